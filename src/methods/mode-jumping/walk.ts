/** A scan of mode jumping: redraw the label, move within its mode, and try a jump. */

import { range } from '../../compiler/graph/shape.js';
import { fields, type Tensor, tf } from '../../compiler/index.js';
import { packedInput } from '../../compiler/inputs.js';
import { LOG_ZERO } from '../../diagnostics/counters.js';
import { countsRow, faultOf, firstFault, oneHot, type Walk } from '../../engines/walkers/walk.js';
import { type Explorer, MOVE_COUNTS, type Tuning } from '../../explorers/explorer.js';
import { hamiltonian } from '../../explorers/hamiltonian.js';
import { acceptJump, type JumpKind, labelShares, proposeJump } from '../../explorers/jumps.js';
import { randomWalk } from '../../explorers/random-walk.js';
import { exploreInFrame } from '../../explorers/within-mode.js';
import { mean } from '../../numbers.js';
import { isInvalid } from '../../paths/policy.js';
import { type GaussianMixture, paddedCount, rowOf, tracedMixture } from '../../references/gaussians.js';
import { drawLabel, logChanceOf } from '../../references/labels.js';
import type { CompiledTarget } from '../../targets/target.js';

/** The mixture's weights are those of the labels, and its components are in the target's own coordinates. */
export interface JumpDesign extends GaussianMixture {
  readonly kind: JumpKind;
  readonly explorer: 'hmc' | 'walk';
  /** The probability that a jump is to each mode. */
  readonly choices: readonly number[];
  /** For each mode, in its own coordinates. */
  readonly tunings: readonly Omit<Tuning, 'scales'>[];
  /** Until the covariances are learned, each copy keeps to its mode. */
  readonly isJumping: boolean;
}

/** Jumps are counted for each ordered pair of this many modes. The last stands for all the lighter ones too. */
export const MOST_PAIRED_MODES = 24;

export const localExplorer = (name: JumpDesign['explorer'], dim: number): Explorer =>
  name === 'walk' ? randomWalk(dim) : hamiltonian({ moves: 1 });

export function jumpWalk(
  target: CompiledTarget,
  design: JumpDesign,
): Walk<'x' | 'label', 'visits' | 'moves' | 'jumps' | 'acceptedJumps'> {
  const { dim, logDensity } = target;
  const count = design.weights.length;
  const paired = Math.min(count, MOST_PAIRED_MODES);
  const explorer = localExplorer(design.explorer, dim);
  const mixture = tracedMixture(design);
  const input = packedInput(
    'jumping',
    { logChoices: [paddedCount(count)], stepSizes: [count], durations: [count], isJumping: [] },
    {
      logChoices: range(paddedCount(count)).map((k) => (k < count ? Math.log(design.choices[k]) : LOG_ZERO)),
      stepSizes: design.tunings.map(({ stepSize }) => stepSize),
      durations: design.tunings.map(({ duration }) => duration),
      isJumping: Number(design.isJumping),
    },
  );
  return {
    name: 'jump',
    dim,
    inputs: { ...mixture.inputs, ...input.inputs },
    state: fields({ x: [dim], label: [] }),
    counters: fields({
      visits: [count],
      moves: [count, MOVE_COUNTS.length],
      jumps: [paired * paired],
      acceptedJumps: [paired * paired],
    }),
    columns: target.names.length + 1,
    evaluations: mean(design.tunings.map(explorer.evaluations)) + 2,
    scan(item, { x }, random, jitter) {
      const modes = mixture.bind(item);
      const { logChoices, stepSizes, durations, isJumping } = input.read(item);
      const label = drawLabel(labelShares(modes, x), random);
      const tuning = { stepSize: rowOf(stepSizes, label), duration: rowOf(durations, label), scales: tf.ones([dim]) };
      const move = { logDensity, tuning, random, jitter };
      const ofLabel = (y: Tensor): Tensor => logChanceOf(label, labelShares(modes, y));
      const frame = modes.frame(label);
      const local =
        design.explorer === 'walk'
          ? exploreInFrame(explorer, frame, x, { ...move, logDensity: (y) => logDensity(y).add(ofLabel(y)) })
          : exploreInFrame(explorer, frame, x, move, ofLabel);

      const from = { x: local.state, label };
      const proposal = proposeJump({ kind: design.kind, modes, logChoices, logDensity }, from, random);
      const jumped = acceptJump(from, proposal, random);
      const either = (key: 'x' | 'label'): Tensor => tf.where(isJumping.greater(0), jumped[key], from[key]);
      const state = { x: either('x'), label: either('label') };

      const [origin, destination] = [label, proposal.label].map((k) => k.minimum(paired - 1));
      const pair = oneHot(origin.mul(paired).add(destination), paired * paired);
      const invalid = isInvalid(proposal.terms.target).toFloat();
      const counts = countsRow({ ...local.counts, invalidProposals: local.counts.invalidProposals.add(invalid) });
      return {
        state,
        counters: {
          visits: oneHot(state.label, count),
          moves: oneHot(label, count).expandDims(1).mul(counts).flatten(),
          jumps: pair,
          acceptedJumps: pair.mul(jumped.chance),
        },
        draw: tf.concat([target.report(state.x), logDensity(state.x).reshape([1])]),
        fault: firstFault(faultOf(local, local.offender), { seen: invalid, x: proposal.x }),
      };
    },
  };
}
