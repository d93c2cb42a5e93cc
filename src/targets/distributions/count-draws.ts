/** Exact draws of counts inside a kernel, elementwise: by inversion where the mean is small, and otherwise by rejection. */
import * as graph from '../../compiler/graph/index.js';
import { add, apply, div, less, mul, type Node, neg, select, square, sub } from '../../compiler/graph/index.js';
import { exp } from '../../compiler/graph/logarithms.js';
import { type RandomStream, tensorOf } from '../../compiler/index.js';
import { firstAccepted, standardUniform } from '../variates.js';
import { sumAll } from '../vectors.js';
import { betaLog, gammaLog } from './gamma-density.js';

const LARGE_MEAN = 10;

/** Adds up masses from 0 until they pass a uniform number. `ratio` is the mass at k + 1 over that at k. */
function byInversion(random: RandomStream, first: Node, ratio: (k: Node) => Node): Node {
  // Rounding may leave the total just short, so the search also ends where the masses have died away.
  const isShort = ([, mass, left]: Node[]): Node => mul(less(mass, left), less(1e-9, mass));
  return graph.whileLoop(
    [graph.filled(first.shape, 0), first, standardUniform(random, first.shape)],
    (carries) => sumAll(isShort(carries)),
    (carries, k) => {
      const [count, mass, left] = carries;
      return [add(count, isShort(carries)), mul(mass, ratio(k)), select(isShort(carries), sub(left, mass), 0)];
    },
    64,
  )[0];
}

interface Hat {
  readonly a: Node;
  readonly b: Node;
  readonly centre: Node;
  readonly most: graph.Operand;
  /** The log mass at k, over the height of the hat. */
  logShare(k: Node): Node;
}

/** Hörmann's (1993) transformed rejection. */
function byRejection(random: RandomStream, isWanted: Node, { a, b, centre, most, logShare }: Hat): Node {
  const { shape } = isWanted;
  const propose = (own: RandomStream) => {
    const u = sub(standardUniform(own, shape), 0.5);
    const edge = sub(0.5, apply('abs', u));
    const value = apply('floor', add(mul(add(div(mul(a, 2), edge), b), u), centre));
    const height = apply('log', div(standardUniform(own, shape), add(div(a, square(edge)), b)));
    const isInside = mul(apply('lessEqual', 0, value), apply('lessEqual', value, most));
    return { value, isAccepted: mul(isInside, apply('lessEqual', height, logShare(value))) };
  };
  return firstAccepted(random, shape, propose, { isWanted });
}

export function poissonDraw(random: RandomStream, rate: Node): Node {
  const isLarge = apply('lessEqual', LARGE_MEAN, rate);
  const low = select(isLarge, 0, rate);
  const b = add(mul(apply('sqrt', rate), 2.53), 0.931);
  const logHeight = apply('log', add(div(1.1328, sub(b, 3.4)), 1.1239));
  const large = byRejection(random, isLarge, {
    a: sub(mul(b, 0.02483), 0.059),
    b,
    centre: add(rate, 0.43),
    most: Infinity,
    logShare: (k) => sub(gammaLog(rate, add(k, 1), graph.literal(1)), logHeight),
  });
  const small = byInversion(random, exp(neg(low)), (k) => div(low, add(k, 1)));
  return select(less(rate, LARGE_MEAN), small, large);
}

/** n and `chance` have one shape. */
export function binomialDraw(random: RandomStream, n: Node, chance: Node): Node {
  const p = apply('min', chance, sub(1, chance));
  const mean = mul(n, p);
  const isLarge = apply('lessEqual', LARGE_MEAN, mean);
  const few = select(isLarge, 0, n);
  const sd = apply('sqrt', mul(mean, sub(1, p)));
  const b = add(mul(sd, 2.53), 1.15);
  const logMass = (k: Node): Node => betaLog(p, add(k, 1), add(sub(n, k), 1));
  const logHeight = add(apply('log', mul(add(div(5.1, b), 2.83), sd)), logMass(apply('floor', add(mean, p))));
  const large = byRejection(random, isLarge, {
    a: add(sub(mul(b, 0.0248), 0.0873), mul(p, 0.01)),
    b,
    centre: add(mean, 0.5),
    most: n,
    logShare: (k) => sub(logMass(k), logHeight),
  });
  const small = byInversion(random, exp(mul(few, apply('log1p', neg(p)))), (k) =>
    mul(div(sub(few, k), add(k, 1)), div(p, sub(1, p))),
  );
  const rarer = select(less(mean, LARGE_MEAN), apply('min', small, n), large);
  return select(less(0.5, chance), sub(n, rarer), rarer);
}

/** Takes the n one at a time. */
export function hypergeometricDraw(random: RandomStream, n: Node, a: Node, b: Node): Node {
  const count = graph.reshape(graph.reduce('max', n, graph.range(n.shape.length)), []);
  return graph.loop({ count, initial: [graph.filled(n.shape, 0)] }, ([found], _, taken) => {
    const u = standardUniform(random.fork(tensorOf(taken)), n.shape);
    return { next: [add(found, mul(less(taken, n), less(mul(u, sub(add(a, b), taken)), sub(a, found))))] };
  }).final[0];
}
