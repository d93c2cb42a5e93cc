/** Makes the moves that the user wrote for a custom state. */
import { InputError } from '../../errors.js';
import type { CustomTarget } from '../../targets/black-box/target.js';
import type { AcceptStep, Point, Walk } from './walk.js';

async function taken(walk: Walk, from: Point, state: unknown): Promise<Point> {
  if (walk.target.simulator) throw new InputError('The moves of a simulator must return { proposal }, not { state }.');
  const to = await walk.evaluate(state);
  if (walk.logDensity(to) > -Infinity) return walk.settle(from, to, true);
  throw new InputError(
    `A move gave { state } with no density, at ${walk.target.describe(state)}; return it as { proposal } to have it judged.`,
  );
}

export async function makeMoves(walk: Walk, start: Point, moves: CustomTarget['moves'], accept: AcceptStep) {
  const context = { random: walk.random, power: walk.level.s };
  let point = start;
  for (const move of walk.isReversed ? moves.toReversed() : moves) {
    const before = walk.counts.ticks;
    const result = await move(point.state, context);
    if (!result) walk.settle(point, point, false);
    else if ('state' in result) point = await taken(walk, point, result.state);
    else point = await accept(walk, point, result.proposal, result.logRatio ?? 0);
    if (result?.duration !== undefined) walk.counts.ticks = before + result.duration;
  }
  return point;
}
