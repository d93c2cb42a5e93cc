/**
 * A random walk for a chain that independent proposals renew. It spends calls only where those are seldom accepted, which
 * is where the target is far above the reference, and it steps in the coordinates of the component that the state is in.
 */
import { chooser, logSumExp } from '../../numbers.js';
import type { LinearDesign } from '../../paths/linear.js';
import { logDensityOf } from '../../references/components.js';
import { fromTarget, toTarget } from '../../references/coordinates.js';
import type { Random, Vector } from '../../targets/black-box/target.js';
import { accepts, type Point, type Walk } from './walk.js';

/** The best step on a normal, times the root of the dimension (Gelman, Roberts and Gilks, 1996). */
const BEST_STEP = 2.4;
/** A step is up to this many times shorter, at random, since the component is a poor guide where it fits badly. */
const SHORTEST = 5;

/** The log chance of trying a move, where log target − log reference is `excess` above the threshold. */
export const logChanceOfTrying = (excess: number): number => Math.min(2 * excess, 0);

/** The chances of trying and of the label enter the accept step. */
export function componentWalk(
  { coordinates, reference }: LinearDesign,
  threshold: number,
  logReference: (x: Vector, random: Random) => number,
) {
  const { weights, components } = reference.fitted;
  const densities = components.map(logDensityOf);
  function logShares(x: Vector): number[] {
    const z = fromTarget(coordinates, x);
    const terms = densities.map((density, k) => Math.log(weights[k]) + density(z));
    const total = logSumExp(terms);
    return terms.map((term) => term - total);
  }
  const logChance = (point: Point<Vector>): number =>
    logChanceOfTrying(point.logPrior + point.logLikelihood - point.logReference - threshold);

  async function move(walk: Walk<Vector>, from: Point<Vector>): Promise<Point<Vector>> {
    const { random } = walk;
    const shares = logShares(from.state);
    const label = chooser(shares.map(Math.exp))(random.uniform());
    const size = BEST_STEP / Math.sqrt(from.state.length) / SHORTEST ** (random.uniform() ** 2);
    const step = from.state.map(() => size * random.normal());
    const z = toTarget({ shift: fromTarget(coordinates, from.state), factor: components[label].factor }, step);
    const x = [...toTarget(coordinates, z)];
    const to = await walk.evaluate(x, logReference(x, random));
    const logRatio = logChance(to) - logChance(from) + logShares(x)[label] - shares[label];
    return walk.settle(from, to, accepts(walk.logDensity(to) - walk.logDensity(from) + logRatio, random));
  }
  return (walk: Walk<Vector>, from: Point<Vector>) =>
    Math.log(walk.random.uniform()) < logChance(from) ? move(walk, from) : from;
}
