/**
 * Jumps between labelled modes (Pompe, Holmes and Łatuszyński, 2020). A state (x, i) has the density
 * π(x)·w_i Q_i(x) / Σ_j w_j Q_j(x), for t densities Q_j about the modes, so x has the target's law whatever they are.
 */

import { type RandomStream, type Tensor, tf } from '../compiler/index.js';
import { metropolis } from '../paths/policy.js';
import { rowOf, type TracedMixture } from '../references/gaussians.js';
import { drawLabel, logChanceOf } from '../references/labels.js';

const JUMPS = ['deterministic', 'normal', 't'] as const;
export type JumpKind = (typeof JUMPS)[number];

const DEGREES = 7;

const logStudent = (squaredDistance: Tensor, dim: number): Tensor =>
  squaredDistance
    .div(DEGREES)
    .log1p()
    .mul(-(DEGREES + dim) / 2);

/** log w_j Q_j(x) for each mode j, up to a constant. */
export const labelShares = (modes: TracedMixture, x: Tensor): Tensor =>
  modes.logHeights.add(logStudent(modes.squaredDistances(x), x.size));

export type Labelled = { readonly x: Tensor; readonly label: Tensor };

export interface JumpSetting {
  readonly kind: JumpKind;
  readonly modes: TracedMixture;
  /** The log probability that each mode is proposed. */
  readonly logChoices: Tensor;
  logDensity(x: Tensor): Tensor;
}

export interface JumpProposal extends Labelled {
  /** The logarithms of the factors of the Hastings ratio. */
  readonly terms: Record<'target' | 'label' | 'choice' | 'volume' | 'proposal', Tensor>;
}

/** Where a jump lands in its mode's own coordinates, and the log density of landing there from anywhere. */
function landing(kind: JumpKind, from: Tensor, random: RandomStream): [Tensor, (u: Tensor) => Tensor] {
  if (kind === 'deterministic') return [from, () => tf.scalar(0)];
  const normal = random.normal(from.shape);
  if (kind === 'normal') return [normal, (u) => u.square().sum().mul(-0.5)];
  return [normal.mul(random.normal([DEGREES]).square().mean().rsqrt()), (u) => logStudent(u.square().sum(), u.size)];
}

export function proposeJump(setting: JumpSetting, from: Labelled, random: RandomStream): JumpProposal {
  const { kind, modes, logChoices, logDensity } = setting;
  const label = drawLabel(logChoices, random);
  const [here, there] = [modes.frame(from.label), modes.frame(label)];
  const before = here.whiten(from.x);
  const [after, logLanding] = landing(kind, before, random);
  const x = there.place(after);
  const terms = {
    target: logDensity(x).sub(logDensity(from.x)),
    label: logChanceOf(label, labelShares(modes, x)).sub(logChanceOf(from.label, labelShares(modes, from.x))),
    choice: rowOf(logChoices, from.label).sub(rowOf(logChoices, label)),
    volume: there.logDeterminant.sub(here.logDeterminant),
    proposal: logLanding(before).sub(logLanding(after)),
  };
  return { x, label, terms };
}

export function acceptJump(from: Labelled, { x, label, terms }: JumpProposal, random: RandomStream) {
  const { chance, accepted } = metropolis(tf.addN(Object.values(terms)), random);
  return { x: tf.where(accepted, x, from.x), label: tf.where(accepted, label, from.label), chance };
}
