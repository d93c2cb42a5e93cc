/** Tries a user's moves between two made-up levels, before any work. A swap must be right between any two levels. */
import { LuDecomposition } from 'ml-matrix';
import { range } from '../compiler/graph/shape.js';
import { grad, hostFunction, nodeOf, RandomStream, type Tensor, tf, trace } from '../compiler/index.js';
import { InputError } from '../errors.js';
import { type HostRandom, hostRandom } from '../host-random.js';
import { type Blocks, initialWeights, layoutOf, perturbedWeights } from '../networks/weights.js';
import type { Level } from '../paths/path.js';
import { levelOf, type SwapContext, type SwapMoves } from './swap.js';

/** It is not Gaussian and it couples the coordinates, so that no mistake vanishes by symmetry. */
function madeUpDensity(x: Tensor, { s }: Level): Tensor {
  const ripples = x.sub(0.5).cos().sum().add(x.mean().sin());
  return x.square().sum().mul(-0.5).add(ripples.mul(s));
}

/** `onRandom` is told if its random numbers are used. */
function madeUpContext(dim: number, blocks: Blocks, weights: Tensor, onRandom?: () => void): SwapContext {
  const stream = RandomStream.of(tf.zeros([4]));
  const random = new Proxy(stream, {
    get(target, key) {
      onRandom?.();
      return Reflect.get(target, key);
    },
  });
  const path = { logDensity: madeUpDensity };
  const [lower, upper] = [0.3, 0.6].map((s) => levelOf(path, { s: tf.scalar(s), rest: tf.scalar(1 - s) }));
  return {
    weights: layoutOf(blocks).unpack(weights),
    path,
    lower,
    upper,
    random,
    drawReference: () => random.normal([dim]),
  };
}

/** The points at which one swap evaluates the target. A point inside a traced loop counts once. */
export function countEvaluations(moves: SwapMoves, blocks: Blocks, dim: number): number {
  const points = new Set<unknown>();
  const noting =
    <Rest extends unknown[]>(evaluate: (x: Tensor, ...rest: Rest) => Tensor) =>
    (x: Tensor, ...rest: Rest): Tensor => {
      points.add(nodeOf(x));
      return evaluate(x, ...rest);
    };
  trace(
    (weights, a, b) => {
      const plain = madeUpContext(dim, blocks, weights);
      const [lower, upper] = [plain.lower, plain.upper].map((level) => ({
        ...level,
        logDensity: noting(level.logDensity),
        gradient: noting(level.gradient),
      }));
      const context = { ...plain, lower, upper, path: { logDensity: noting(madeUpDensity) } };
      for (const x of [a, b, moves.forward(a, context).x, moves.backward(b, context).x]) points.add(nodeOf(x));
      return [];
    },
    [[layoutOf(blocks).size], [dim], [dim]],
  );
  return Math.max(4, points.size);
}

/** Loose enough for constants that were rounded to float32. */
const TOLERANCE = 1e-4;
/** A determinant costs dim³, so there are fewer points in many dimensions, and beyond this only the inverse is tried. */
const MOST_DIMENSIONS = 1000;
const SHOWN = 12;

const figure = (value: number): string => String(Number(value.toPrecision(6)));
const showPoint = (x: Float64Array): string =>
  `[${[...x.subarray(0, SHOWN)].map(figure).join(', ')}${x.length > SHOWN ? ', ...' : ''}]`;
const largestMagnitude = (values: Float64Array): number =>
  values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);

type Direction = 'forward' | 'backward';

/** One direction of a deterministic swap, on plain numbers. */
function onHost(moves: SwapMoves, name: Direction, blocks: Blocks, dim: number) {
  const move = (weights: Tensor, x: Tensor) => moves[name](x, madeUpContext(dim, blocks, weights));
  const shapes = [[layoutOf(blocks).size], [dim]];
  const value = hostFunction((weights, x) => {
    const moved = move(weights, x);
    return [moved.x, tf.add(moved.logCorrection, 0)];
  }, shapes);
  const row = hostFunction(
    (weights, x, unit) => [grad((at: Tensor) => move(weights, at).x.mul(unit).sum())(x)],
    [...shapes, [dim]],
  );
  /** The sizes of the pivots of the Jacobian, whose product is |det J|. */
  function pivots(weights: Float64Array, x: Float64Array): number[] {
    const jacobian = range(dim).map(
      (i) =>
        row(
          weights,
          x,
          x.map((_, j) => Number(i === j)),
        )[0],
    );
    return new LuDecomposition(jacobian).upperTriangularMatrix.diag().map(Math.abs);
  }
  return { name, value, pivots };
}

type HostMove = ReturnType<typeof onHost>;

/** What is wrong with going `there` from x and `back`; null if nothing is; undefined if rounding leaves no way to tell. */
function faultAt(there: HostMove, back: HostMove, weights: Float64Array, x: Float64Array): string | null | undefined {
  const [y, [claimed]] = there.value(weights, x);
  // Such a move is rejected.
  if (![...y, claimed].every(Number.isFinite)) return undefined;
  const pivots = x.length <= MOST_DIMENSIONS ? there.pivots(weights, x) : undefined;
  const isSaturated = pivots?.some((size) => !(size > 1e-9 * (1 + largestMagnitude(y)) && size < 1e9));
  if (isSaturated && Math.abs(claimed) > 10) return undefined;

  const [returned, [claimedBack]] = back.value(weights, y);
  const misses = returned.map((value, i) => value - x[i]);
  if (!(largestMagnitude(misses) <= TOLERANCE * (1 + largestMagnitude(x)))) {
    const worst = misses.findIndex((miss) => !(Math.abs(miss) < largestMagnitude(misses)));
    const unseen = worst < SHOWN ? '' : `, with ${figure(returned[worst])} for ${figure(x[worst])} at index ${worst}`;
    const journey = `${there.name} takes x = ${showPoint(x)} to ${showPoint(y)}, and ${back.name} takes that to`;
    return `${back.name} does not undo its ${there.name}: ${journey} ${showPoint(returned)}${unseen}`;
  }

  const logDet = pivots?.reduce((total, size) => total + Math.log(size), 0) ?? claimed;
  const claims = [
    { name: there.name, at: x, given: claimed, right: logDet },
    { name: back.name, at: y, given: claimedBack, right: -logDet },
  ];
  const slack = TOLERANCE * (Math.sqrt(x.length) + Math.abs(claimed));
  const wrong = claims.find(({ given, right }) => !(Math.abs(given - right) <= slack));
  if (!wrong) return null;
  return (
    `logCorrection disagrees with the derivative of its ${wrong.name}: at x = ${showPoint(wrong.at)}, ` +
    `logCorrection is ${figure(wrong.given)}, but log |det J| is ${figure(wrong.right)}`
  );
}

/** Traces both moves and the loss, so that their mistakes surface now. */
function drawsRandomNumbers(moves: SwapMoves, blocks: Blocks, dim: number): boolean {
  let isRandom = false;
  trace(
    (weights, x, up, down) => {
      const context = madeUpContext(dim, blocks, weights, () => {
        isRandom = true;
      });
      moves.loss?.({ up, down, weights: context.weights });
      return [moves.forward(x, context).x, moves.backward(x, context).x];
    },
    [[layoutOf(blocks).size], [dim], [], []],
  );
  return isRandom;
}

const pointsFor = (dim: number, random: HostRandom): Float64Array[] =>
  range(dim <= 16 ? 8 : dim <= 100 ? 2 : 1).map((n) => random.normals(dim).map((x) => x * (n % 2 === 0 ? 1 : 2.5)));

/**
 * Throws if a deterministic swap's two maps are not each other's inverses, or if a `logCorrection` is not log |det J|.
 * First weights are often the identity, which hides every mistake, so others are tried too.
 */
export function checkMoves(moves: SwapMoves, blocks: Blocks, dim: number): void {
  if (drawsRandomNumbers(moves, blocks, dim)) return;
  const random = hostRandom(1, 'checking a swap');
  const [forward, backward] = (['forward', 'backward'] as const).map((name) => onHost(moves, name, blocks, dim));
  const first = initialWeights(blocks, random.uniform);
  for (const spread of first.length > 0 ? [0, 0.1, 0.5] : [0]) {
    const weights = perturbedWeights(blocks, first, spread, random.normal);
    const points = pointsFor(dim, random);
    const faults = [
      ...points.map((x) => faultAt(forward, backward, weights, x)),
      ...points.map((x) => faultAt(backward, forward, weights, x)),
    ];
    const fault = faults.find((found) => found);
    const when = spread > 0 ? ', with the weights moved away from their first values' : '';
    if (fault) throw new InputError(`The swap's ${fault}${when}. Its draws would be wrong; correct it.`);
    if (spread === 0 && !faults.includes(null)) {
      const [y, [logCorrection]] = forward.value(weights, points[0]);
      throw new InputError(
        `The swap could never be accepted: forward takes x = ${showPoint(points[0])} to ${showPoint(y)}, with a ` +
          `logCorrection of ${figure(logCorrection)}. Make both finite.`,
      );
    }
  }
}
