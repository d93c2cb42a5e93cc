/**
 * Scans the prior along each axis through the heaviest mode. A frequency or a position may be right in only a thousandth
 * of its range, which few climbs would reach, and a scan finds it at one call for each try.
 */
import { range } from '../../compiler/graph/shape.js';
import { withProgress } from '../../driver/recipe.js';
import type { Part } from '../../driver/state.js';
import type { BlackBoxPhase } from '../../engines/black-box/engine.js';
import type { BatchEvaluator } from '../../engines/evaluator.js';
import { endToEnd, median, variance } from '../../numbers.js';
import { CountedRandom, keyOf } from '../../targets/black-box/random.js';
import type { Random, VectorTarget } from '../../targets/black-box/target.js';
import { MODES } from '../search/state.js';
import type { Point, Task } from '../search/step.js';
import { climbFrom, FORM } from './exchanges.js';

/** A line is scanned at these numbers of points in turn, for as long as more points show more peaks. */
const POINTS = [16, 64, 256];
/** One with more peaks than this is rugged, and gets so many more points. */
const RUGGED = { peaks: 32, points: 6000, starts: 4 };
const STARTS = 2;
/** In log density. */
const FAR_HIGHER = 10;
/** In log density. A lower bump is rounding. */
const LEAST_BUMP = 1e-6;
const AT_A_TIME = 64;

class Scanner {
  constructor(
    private readonly prior: NonNullable<VectorTarget['plainPrior']>,
    private readonly evaluator: BatchEvaluator,
    private readonly random: Random,
  ) {}

  /** Copies of x, each with the axes that `axesOf` gives drawn from the prior. It stops early at one that is high `enough`. */
  private async *redrawn(
    x: Float64Array,
    count: number,
    axesOf: () => readonly number[],
    enough = Infinity,
  ): Task<Point[]> {
    const points: Point[] = [];
    while (points.length < count && !points.slice(-AT_A_TIME).some(({ logDensity }) => logDensity > enough)) {
      const some = range(Math.min(AT_A_TIME, count - points.length)).map(() => {
        const [drawn, axes] = [this.prior.draw(this.random), axesOf()];
        return x.map((value, i) => (axes.includes(i) ? drawn[i] : value));
      });
      const { logDensities } = await this.evaluator.evaluateRows(endToEnd(some), false);
      // The prior's own slope would hide the likelihood's bumps.
      points.push(
        ...some.map((each, k) => ({ x: each, logDensity: logDensities[k] - this.prior.logDensity([...each]) })),
      );
      yield;
    }
    return points;
  }

  /** The axes that matter little once `axis` is off its peak, as a signal's phase does at a wrong frequency. */
  private async *idleAxes(line: readonly Point[], others: readonly number[]): Task<number[]> {
    const heights = line.map(({ logDensity }) => logDensity).filter(Number.isFinite);
    const middle = median(heights);
    const spread = Math.sqrt(variance(heights.filter((height) => height >= middle)));
    const { x } = line.find(({ logDensity }) => logDensity === middle) as Point;
    const idle: number[] = [];
    for (const other of others) {
      const tried = yield* this.redrawn(x, 5, () => [other]);
      if (median(tried.map(({ logDensity }) => logDensity)) > middle - 4 * spread - 1) idle.push(other);
    }
    return idle;
  }

  /** The highest peaks along `axis`, other than the one at x. */
  async *startsAlong(x: Float64Array, axis: number, axes: readonly number[], effort: number) {
    const [centre] = yield* this.redrawn(x, 1, () => []);
    let [line, peaks]: Point[][] = [[centre], []];
    for (const count of POINTS) {
      const before = peaks.length;
      line = [...line, ...(yield* this.redrawn(x, count - line.length, () => [axis]))].sort(
        (a, b) => a.x[axis] - b.x[axis],
      );
      const isAbove = (i: number, j: number) => line[i].logDensity > (line[j]?.logDensity ?? -Infinity) + LEAST_BUMP;
      peaks = line.filter((point, i) => point !== centre && isAbove(i, i - 1) && isAbove(i, i + 1));
      if (peaks.length <= 1.5 * before) break;
    }
    const enough = centre.logDensity + FAR_HIGHER;
    const isRugged = peaks.length > RUGGED.peaks;
    if (isRugged) {
      const idle = yield* this.idleAxes(line, axes.toSpliced(axes.indexOf(axis), 1));
      const axesOf = () => [axis, ...idle.filter(() => this.random.uniform() < 0.5)];
      peaks.push(...(yield* this.redrawn(x, Math.ceil(effort * RUGGED.points), axesOf, enough)));
    }
    // Of points that fall in one gap of the first scan, only the highest is kept.
    const gaps = new Set<number>();
    const isFirstInGap = (point: Point): boolean => {
      const gap = line.findIndex((other) => other.x[axis] >= point.x[axis]);
      return !gaps.has(gap) && !!gaps.add(gap);
    };
    const highest = peaks.sort((a, b) => b.logDensity - a.logDensity).filter(isFirstInGap);
    return {
      isRugged,
      isFarHigher: highest[0]?.logDensity > enough,
      starts: highest.slice(0, isRugged ? RUGGED.starts : STARTS),
    };
  }
}

/** The log mass of the latest mode that was scanned, the axes done so far, and the starts that they gave. */
const SCANS: Part<{ count: number; logMass: number; axes: number; starts: Point[] }> = {
  id: 'lineScans',
  initial: () => ({ count: 0, logMass: -Infinity, axes: 0, starts: [] }),
};

/** In log mass. A mode that is heavier than the last by this much is scanned in its turn. */
const CLEARLY_HEAVIER = 2;
const MOST_SCANS = 8;
const MOST_CLIMBS = 8;

export const scanLines: BlackBoxPhase = {
  activity: 'scanning for modes',
  weight: 1,
  async *take(run) {
    const { plainPrior, prior, dim } = run.engine.target as VectorTarget;
    const [own, effort] = [run.state.of(SCANS), Math.min(run.engine.settings.warmup, 1)];
    const axes = plainPrior && effort > 0 ? range(dim).filter((axis) => !prior?.flat.includes(axis)) : [];
    while (plainPrior && own.count < MOST_SCANS && !run.isLate) {
      const [{ peak, logMass }] = run.state.of(MODES).modes;
      if (own.axes === 0 && !(logMass > own.logMass + CLEARLY_HEAVIER)) return;
      for (; own.axes < axes.length && !run.isLate; own.axes++) {
        const random = new CountedRandom(keyOf(run.options.seed, 'lines'), own.count, own.axes, 0);
        const scanner = new Scanner(plainPrior, await run.engine.openEvaluator(), random);
        const scan = scanner.startsAlong(peak.shift, axes[own.axes], axes, effort);
        const { starts, isRugged, isFarHigher } = yield* withProgress(scan, () => own.axes / axes.length);
        own.starts.push(...starts);
        run.state.of(FORM).isRugged ||= isRugged;
        // The rest of the scan would be through a mode that is about to be superseded.
        if (isFarHigher) [own.starts, own.axes] = [starts.slice(0, STARTS), axes.length];
      }
      const highest = own.starts.toSorted((a, b) => b.logDensity - a.logDensity).slice(0, MOST_CLIMBS);
      yield* climbFrom(
        run,
        highest.map(({ x }) => x),
      );
      Object.assign(own, { count: own.count + 1, logMass, axes: 0, starts: [] });
    }
  },
};
