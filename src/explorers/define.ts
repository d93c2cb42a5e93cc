/** `defineExplorer`: a user's move within a level. gept accepts or rejects it, and tunes its step size and scales. */

import { choose, isTensor, type RandomStream, repeat, type Tensor, tf } from '../compiler/index.js';
import { isInvalid, metropolis, usableGradient } from '../paths/policy.js';
import { checkDefinition, checkedMove, checkedVector, tracingMove } from '../targets/own-parts.js';
import { type Explorer, type Move, noMoves, type Point, pointAt } from './explorer.js';

export interface ExplorerContext {
  /** An element of the gradient that is not finite is given as 0. */
  readonly level: { logDensity(x: Tensor): Tensor; gradient(x: Tensor): Tensor };
  readonly random: Pick<RandomStream, 'normal' | 'uniform' | 'fork'>;
  /** A scalar that is tuned to the share of moves accepted, and each coordinate's width at this level. */
  readonly stepSize: Tensor;
  readonly scales: Tensor;
}

export interface ExplorerDefinition {
  /**
   * A proposal y, with log q(x | y) − log q(y | x). A move that leaves its level invariant by itself returns its new
   * point alone.
   */
  move(x: Tensor, context: ExplorerContext): { x: Tensor; logCorrection: Tensor | number } | Tensor;
}

export type OwnExplorer = ExplorerDefinition & { readonly part: 'explorer' };

export function defineExplorer(definition: ExplorerDefinition): OwnExplorer {
  checkDefinition('defineExplorer', definition, { required: ['move'] });
  return { ...definition, part: 'explorer' };
}

function propose(definition: OwnExplorer, from: Point, { logDensity, tuning, random }: Move) {
  const at = (x: Tensor): Point => (x === from.z ? from : pointAt(logDensity, x));
  const level = {
    logDensity: (x: Tensor) => at(x).logDensity,
    gradient: (x: Tensor) => usableGradient(at(x).gradient),
  };
  const context = { level, random, stepSize: tuning.stepSize, scales: tuning.scales };
  const result = tracingMove('move', () => definition.move(from.z, context));
  if (isTensor(result)) {
    const to = at(checkedVector('The point that move returns', result, from.z.shape));
    return { to, logRatio: tf.where(tf.isFinite(to.logDensity), 0, to.logDensity) };
  }
  const { x, logCorrection } = checkedMove('move', result, from.z);
  const to = at(x);
  return { to, logRatio: to.logDensity.sub(from.logDensity).add(logCorrection) };
}

/** It makes `moves` moves in a scan. */
export const explorerOf = (definition: OwnExplorer, moves: number): Explorer => ({
  initial: { stepSize: 0.5, duration: 1 },
  isTuned: true,
  evaluations: () => 1 + moves,
  explore(z, move) {
    const zero: Tensor = tf.scalar(0);
    const initial = { point: pointAt(move.logDensity, z), offender: z, acceptedMoves: zero, invalidProposals: zero };
    const { point, offender, ...counts } = repeat(moves, initial, (before, index) => {
      const random = move.random.fork(index);
      const { to, logRatio } = propose(definition, before.point, { ...move, random });
      const { chance, accepted } = metropolis(logRatio, random);
      // A proposal that is not finite is no fault of the target.
      const isFault = isInvalid(to.logDensity).logicalAnd(tf.isFinite(to.z).all());
      return {
        point: choose(accepted, to, before.point),
        offender: tf.where(isFault, to.z, before.offender),
        acceptedMoves: before.acceptedMoves.add(chance),
        invalidProposals: before.invalidProposals.add(isFault.toFloat()),
      };
    });
    move.logDensity.keep?.(point);

    return { state: point.z, offender, counts: { ...noMoves(), ...counts, moves: tf.scalar(moves) } };
  },
});
