/** A swap transports one state up a level and another down. Swaps differ only in how they do that. */
import { grad, type Item, type RandomStream, type Tensor, tf } from '../compiler/index.js';
import type { WithInputs } from '../compiler/inputs.js';
import { type Blocks, layoutOf, type Weights } from '../networks/weights.js';
import type { Level, TracedPath } from '../paths/path.js';
import { usableGradient } from '../paths/policy.js';

/** One of a pair's two levels. */
export interface PairLevel extends Level {
  logDensity(x: Tensor): Tensor;
  /** Of `logDensity`. An element that is not finite is given as 0. */
  gradient(x: Tensor): Tensor;
}

export interface SwapContext<SwapWeights = Weights> {
  /** The pair's own. */
  readonly weights: SwapWeights;
  readonly lower: PairLevel;
  readonly upper: PairLevel;
  /** The density at any position, for a move that passes through positions between the two levels. */
  readonly path: Pick<TracedPath, 'logDensity'>;
  readonly random: Pick<RandomStream, 'normal' | 'uniform' | 'fork'>;
  /** A fresh draw of the density at position 0. */
  drawReference(): Tensor;
}

export interface Moved {
  readonly x: Tensor;
  /** log |det J| of the map just applied or, for a random move from x to y, log q(x | y) − log q(y | x). */
  readonly logCorrection: Tensor | number;
  /** The lower level's log density at the move's lower end. Giving it saves an evaluation. */
  readonly lowerLogDensity?: Tensor;
}

/** What every swap is written as, built in or not. x is one point, in the sampler's coordinates. */
export interface SwapMoves<SwapWeights = Weights> {
  /** From the lower level to the upper one. */
  forward(x: Tensor, context: SwapContext<SwapWeights>): Moved;
  backward(x: Tensor, context: SwapContext<SwapWeights>): Moved;
  /** One swap's term of the training loss, from the log weights of its two moves. */
  loss?(swap: { readonly up: Tensor; readonly down: Tensor; readonly weights: SwapWeights }): Tensor;
}

export interface Pair {
  /** Pair n joins levels n and n + 1. */
  readonly index: Tensor;
  readonly lower: Level;
  readonly upper: Level;
}

export interface Transported {
  readonly state: Tensor;
  /** log π_upper(b) − log π_lower(a) + the correction of going up from a to b, whichever end the move started at. */
  readonly logWeight: Tensor;
}

export interface Transport {
  up(z: Tensor, random: RandomStream): Transported;
  down(z: Tensor, random: RandomStream): Transported;
}

/** A swap as an engine runs it. */
export interface Swap extends WithInputs {
  /** Set if each pair reads much of its own, such as a network: a tile of rows then keeps to one pair. */
  readonly grouped?: boolean;
  /** Of the target, in one swap, counting both states' own points. */
  readonly evaluations: number;
  bind(item: Item, path: TracedPath, pair: Pair): Transport;
}

type Densities = SwapContext['path'];

/** log π_upper(b) − log π_lower(a): the part of the log weight that every move from a to b has. */
export const endpointWeight = (path: Densities, { lower, upper }: Pair, a: Tensor, b: Tensor): Tensor =>
  path.logDensity(b, upper).sub(path.logDensity(a, lower));

export function levelOf(path: Densities, level: Level): PairLevel {
  const logDensity = (x: Tensor): Tensor => path.logDensity(x, level);
  return { ...level, logDensity, gradient: (x) => usableGradient(grad(logDensity)(x)) };
}

/** Adds the levels' densities to the corrections of `moves`. `ends` gives those densities, if `path` is not to. */
export function transportOf(
  moves: SwapMoves,
  weights: Weights,
  path: Omit<TracedPath, 'caches'>,
  pair: Pair,
  ends: Densities = path,
): Transport {
  const [lower, upper] = [levelOf(path, pair.lower), levelOf(path, pair.upper)];
  const contextOf = (random: RandomStream): SwapContext => ({
    weights,
    path,
    lower,
    upper,
    random,
    drawReference: () => path.drawReference(random),
  });
  const logDensityRatio = (a: Tensor, b: Tensor, { lowerLogDensity }: Moved): Tensor =>
    lowerLogDensity ? ends.logDensity(b, pair.upper).sub(lowerLogDensity) : endpointWeight(ends, pair, a, b);
  return {
    up(a, random) {
      const moved = moves.forward(a, contextOf(random));
      return { state: moved.x, logWeight: logDensityRatio(a, moved.x, moved).add(moved.logCorrection) };
    },
    down(b, random) {
      const moved = moves.backward(b, contextOf(random));
      return { state: moved.x, logWeight: logDensityRatio(moved.x, b, moved).add(tf.neg(moved.logCorrection)) };
    },
  };
}

/** A swap that evaluates nothing on the way still has two moves, each with two ends. */
const END_POINTS = 4;

/** `values` holds a record of `blocks` for each pair. */
export function swapFrom(moves: SwapMoves, weights?: { blocks: Blocks; values: Float64Array }): Swap {
  if (!weights)
    return { inputs: {}, evaluations: END_POINTS, bind: (_, path, pair) => transportOf(moves, {}, path, pair) };
  const { unpack, size } = layoutOf(weights.blocks);
  return {
    inputs: { weights: weights.values },
    grouped: true,
    evaluations: END_POINTS,
    bind: (item, path, pair) => transportOf(moves, unpack(item.readPacked('weights', pair.index, [size])), path, pair),
  };
}

const stay = (x: Tensor): Moved => ({ x, logCorrection: 0 });

/** The classic swap exchanges the two states as they are. */
export const classicMoves: SwapMoves = { forward: stay, backward: stay };

export const classicSwap: Swap = { ...swapFrom(classicMoves), evaluations: 2 };
