/**
 * A swap between the reference and the target themselves, as a proposal. The reference is drawn afresh for every swap, so
 * the move up is an independent proposal q, and the swap's log weight is log target − log q. Neither move needs the target.
 */
import { type Item, type RandomStream, type Tensor, tf } from '../compiler/index.js';
import type { WithInputs } from '../compiler/inputs.js';
import { InputError } from '../errors.js';
import type { Weights } from '../networks/weights.js';
import type { Level } from '../paths/path.js';
import { standardise } from '../references/coordinates.js';
import { type ReferenceDesign, tracedReference } from '../references/reference.js';
import type { CompiledTarget } from '../targets/target.js';
import type { SwapDesign, SwapKind } from './kind.js';
import { transportOf } from './swap.js';

export type ProposalDesign = SwapDesign & { readonly reference: ReferenceDesign };

/** Points are in the target's own coordinates. If the moves are random, so is log q, and a point must keep its value. */
export interface TracedProposal {
  draw(random: RandomStream): { x: Tensor; logDensity: Tensor };
  logDensity(x: Tensor, random: RandomStream): Tensor;
}

export function tracedProposal(
  kind: SwapKind,
  target: Pick<CompiledTarget, 'dim' | 'prior'>,
  design: ProposalDesign,
): WithInputs & { bind(item: Item, weights: Weights): TracedProposal } {
  const whitening = standardise({ logDensity: (x) => x }, design.coordinates);
  const [reference, moves] = [tracedReference(target, design.reference), kind.moves(design, 0)];
  return {
    inputs: { ...whitening.inputs, ...reference.inputs },
    bind(item, weights) {
      const frame = whitening.bind(item);
      const start = reference.bind(item, frame);
      const [lower, upper] = [0, 1].map((s): Level => ({ s: tf.scalar(s), rest: tf.scalar(1 - s) }));
      const densities = (ofTarget: () => Tensor) => (z: Tensor, level: Level) =>
        level.s === lower.s ? start.logDensity(z) : ofTarget();
      const refuse = (): never => {
        throw new InputError(
          `The ${kind.name} swap asks for the density of a level above the reference, which a black box cannot trace. ` +
            'Let its moves use only `lower`, or write the target with defineTarget.',
        );
      };
      const path = { logDensity: densities(refuse), drawReference: start.sample };
      const ends = { logDensity: densities(() => frame.logDeterminant) };
      const { up, down } = transportOf(moves, weights, path, { index: tf.scalar(0), lower, upper }, ends);
      return {
        draw(random) {
          const { state, logWeight } = up(start.sample(random), random);
          return { x: frame.toTarget(state), logDensity: logWeight.neg() };
        },
        logDensity: (x, random) => down(frame.fromTarget(x), random).logWeight.neg(),
      };
    },
  };
}
