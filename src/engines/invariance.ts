/**
 * The invariance test of a swap or an explorer: start from exact draws, move them, and see whether any mean has drifted.
 *
 * A target has no exact draws, but a part must be right at every level, whatever its density. So the level that is
 * tested is N(0, width²·I)·a(x), where a(x) ≤ 1 rises with the target's log density. Keeping a Gaussian draw with
 * probability a(x) gives an exact draw of that. The level below it, for a swap, is another Gaussian.
 */
import type { Device } from '../compiler/backends/device.js';
import { range } from '../compiler/graph/shape.js';
import { constant, defineKernel, type Item, RandomStream, seedKey, type Tensor, tf } from '../compiler/index.js';
import type { Explorer } from '../explorers/explorer.js';
import { hostRandom } from '../host-random.js';
import { type Blocks, initialWeights, layoutOf, perturbedWeights } from '../networks/weights.js';
import type { Level } from '../paths/path.js';
import { metropolis } from '../paths/policy.js';
import { HALF_LOG_TWO_PI } from '../references/gaussians.js';
import { type SwapMoves, transportOf } from '../swaps/swap.js';
import type { CompiledTarget } from '../targets/target.js';

export type TestedPart = { explorer: Explorer } | { moves: SwapMoves; blocks: Blocks };

export interface Drift {
  /** The largest change of a mean, in standard errors, what it is the mean of, and the most that chance explains. */
  readonly drift: number;
  readonly quantity: string;
  readonly limit: number;
  /** The moves that were accepted, out of `draws`. */
  readonly accepted: number;
  readonly draws: number;
}

/** The chance, at most, that a sound reversible part fails. */
const FALSE_ALARM = 1e-4;
/** The least a(x), so that a target with no density near 0 still gives draws. */
const FLOOR = 0.02;
const PILOT_DRAWS = 512;

/** `reach` scales an explorer's steps, or the gap between a swap's levels. `noise` is added to the weights. */
const TRIALS = [
  { width: 1, reach: 1, noise: 0 },
  { width: 1, reach: 2.5, noise: 0.3 },
  { width: 0.3, reach: 2.5, noise: 0 },
  { width: 0.3, reach: 0.4, noise: 0.1 },
  { width: 0.3, reach: 5, noise: 0 },
  { width: 0.1, reach: 2.5, noise: 0 },
  { width: 3, reach: 1, noise: 0.1 },
];

const SCALARS = ['width', 'reach', 'median', 'spread', 'trial'];

const streamOf = (item: Item): RandomStream =>
  RandomStream.of(item.readPacked('key', 0, [4])).fork(item.scalars.trial, item.row);

const logNormal = (x: Tensor, sd: Tensor): Tensor =>
  x.div(sd).square().mul(-0.5).sub(sd.log().add(HALF_LOG_TWO_PI)).sum();

interface TestLevel {
  logDensity(x: Tensor): Tensor;
  /** It is an exact draw where `isKept`. */
  readonly draw: Tensor;
  readonly isKept: Tensor;
}

function targetLevel(target: CompiledTarget, { scalars }: Item, random: RandomStream): TestLevel {
  const { width, median, spread } = scalars;
  const chance = (x: Tensor): Tensor => {
    const height = target.logDensity(x).sub(median).div(spread);
    return tf
      .where(tf.isFinite(height), height.sigmoid(), 0)
      .mul(1 - FLOOR)
      .add(FLOOR);
  };
  const draw = random.normal([target.dim]).mul(width);
  return {
    logDensity: (x) => logNormal(x, width).add(chance(x).log()),
    draw,
    isKept: random.uniform().less(chance(draw)),
  };
}

/** Changes in means, by what they are the means of. All are 0 on average for a sound part. */
type Changes = Record<string, Tensor>;

function changesAt(name: string, level: TestLevel, after: Tensor, isMoved: Tensor, width: Tensor): Changes {
  const quantities = (x: Tensor): Changes => {
    const u = x.div(width);
    return {
      'the log density': level.logDensity(x),
      'the sum of x': u.sum(),
      'the sum of x²': u.square().sum(),
      'the square of the sum of x': u.sum().square(),
      'a coordinate of x': u,
      'the size of a coordinate of x': u.abs(),
    };
  };
  const [old, now] = [level.draw, after].map(quantities);
  return Object.fromEntries(
    Object.keys(old).map((key) => [`the mean of ${key}${name}`, tf.where(isMoved, now[key].sub(old[key]), 0)]),
  );
}

function explorerTrial(explorer: Explorer, target: CompiledTarget, item: Item) {
  const { width, reach } = item.scalars;
  const random = streamOf(item);
  const level = targetLevel(target, item, random);
  // Unequal scales show up a move that misuses them.
  const scales = constant(range(target.dim).map((i) => (i % 2 === 0 ? 0.7 : 1.2))).mul(width);
  const tuning = { stepSize: reach.mul(0.6 / target.dim ** 0.25), duration: tf.scalar(1), scales };
  const { state } = explorer.explore(level.draw, {
    logDensity: level.logDensity,
    tuning,
    random,
    jitter: tf.scalar(0.5),
  });
  const isMoved = level.isKept.logicalAnd(state.notEqual(level.draw).any());
  return { isMoved, changes: changesAt('', level, state, isMoved, width) };
}

function swapTrial(moves: SwapMoves, blocks: Blocks, target: CompiledTarget, item: Item) {
  const { width, reach } = item.scalars;
  const random = streamOf(item);
  const upper = targetLevel(target, item, random);
  // The levels overlap about equally in any number of dimensions.
  const gap = reach.mul(0.4 / Math.sqrt(target.dim));
  const [mean, sd] = [gap.mul(width), gap.exp().mul(width)];
  const draw = random.normal([target.dim]).mul(sd).add(mean);
  const lower = { logDensity: (x: Tensor) => logNormal(x.sub(mean), sd), draw, isKept: tf.scalar(true) };

  const logDensity = (x: Tensor, { s, rest }: Level) => lower.logDensity(x).mul(rest).add(upper.logDensity(x).mul(s));
  const [bottom, top] = [0, 1].map((s) => ({ s: tf.scalar(s), rest: tf.scalar(1 - s) }));
  const { unpack, size } = layoutOf(blocks);
  const weights = unpack(item.readPacked('weights', 0, [size]));
  const drawReference = (stream: RandomStream): Tensor => stream.normal([target.dim]).mul(sd).add(mean);
  const transport = transportOf(
    moves,
    weights,
    { logDensity, drawReference },
    { index: tf.scalar(0), lower: bottom, upper: top },
  );
  const [up, down] = [transport.up(lower.draw, random), transport.down(upper.draw, random)];
  const isMoved = upper.isKept.logicalAnd(metropolis(up.logWeight.sub(down.logWeight), random).accepted);

  // log Z rests on E_up[σ(w)·h(w)] = Z·E_down[σ(−w)·h(w)] (Bennett, 1976; Crooks, 2000), which asks more than invariance.
  const term = (w: Tensor, counts: Tensor): Tensor => tf.where(counts, tf.stack([tf.scalar(1), w.tanh()]), 0);
  const upward = term(up.logWeight, random.uniform().less(up.logWeight.sigmoid()));
  const downward = term(down.logWeight, upper.isKept.logicalAnd(random.uniform().less(down.logWeight.neg().sigmoid())));
  const changes = {
    ...changesAt(' at the lower level', lower, down.state, isMoved, width),
    ...changesAt(' at the upper level', upper, up.state, isMoved, width),
    'the balance of the log weights up and down, which gives log Z,': upward.sub(downward),
  };
  return { isMoved, changes };
}

/** The median of the finite values, and a quarter of the range of their middle half. */
function locate(values: Float64Array): { median: number; spread: number } {
  const sorted = values.filter(Number.isFinite).sort();
  const at = (share: number): number => sorted[Math.floor(share * sorted.length)] ?? 0;
  return { median: at(0.5), spread: (at(0.75) - at(0.25)) / 4 || 1 };
}

/**
 * Under a reversible move, each change is as likely as its opposite. Then Σd/√Σd² exceeds t with a chance below
 * 2·exp(−t²/2), however few moves are accepted and however heavy the tails (Efron, 1969).
 */
export async function measureDrift(
  device: Device,
  part: TestedPart,
  target: CompiledTarget,
  seed: number,
): Promise<Drift> {
  const quantities: string[] = [];
  const pilot = defineKernel({ name: 'pilot', scalars: SCALARS }, (item) => {
    item.write('heights', item.row, target.logDensity(streamOf(item).normal([target.dim]).mul(item.scalars.width)));
  });
  const test = defineKernel({ name: 'invariance', scalars: SCALARS }, (item) => {
    const { isMoved, changes } =
      'explorer' in part
        ? explorerTrial(part.explorer, target, item)
        : swapTrial(part.moves, part.blocks, target, item);
    for (const [name, { size }] of Object.entries(changes)) quantities.push(...Array<string>(size).fill(name));
    const all = tf.concat(Object.values(changes).map((change) => change.reshape([-1])));
    item.sum('sums', tf.concat([all, all.square(), isMoved.toFloat().reshape([1])]));
  });

  const blocks = 'blocks' in part ? part.blocks : {};
  const random = hostRandom(seed, 'invariance');
  const first = initialWeights(blocks, random.uniform);
  const count = quantities.length;
  const lengths = { key: 4, heights: PILOT_DRAWS, sums: 2 * count + 1, weights: Math.max(1, first.length) };
  const buffers = Object.fromEntries(Object.entries(lengths).map(([name, length]) => [name, device.buffer(length)]));
  buffers.key.write(seedKey(seed, 'invariance'));
  const [piloting, testing] = await Promise.all([device.compile(pilot), device.compile(test)]);

  const rows = target.dim <= 100 ? 2 ** 15 : 2 ** 14;
  const limit = Math.sqrt(2 * Math.log((2 * count * TRIALS.length) / FALSE_ALARM));
  const found = { drift: 0, quantity: quantities[0], limit, accepted: 0, draws: rows * TRIALS.length };
  for (const [n, { width, reach, noise }] of TRIALS.entries()) {
    await device.run([
      { kernel: piloting.bind(buffers), groups: 1, rows: PILOT_DRAWS, scalars: [width, 0, 0, 0, 2 * n] },
    ]);
    const { median, spread } = locate(await buffers.heights.read());
    buffers.weights.write(
      perturbedWeights(blocks, first, noise * Math.min(1, 2 / Math.sqrt(target.dim)), random.normal),
    );
    const scalars = [width, reach, median, spread, 2 * n + 1];
    await device.run([{ kernel: testing.bind(buffers), groups: 1, rows, scalars }]);
    const sums = await buffers.sums.read();
    found.accepted += sums[2 * count];
    quantities.forEach((quantity, i) => {
      const drift = sums[i] === 0 ? 0 : Math.abs(sums[i]) / Math.sqrt(sums[count + i]);
      if (drift > found.drift || Number.isNaN(drift)) Object.assign(found, { drift, quantity });
    });
  }
  return found;
}
