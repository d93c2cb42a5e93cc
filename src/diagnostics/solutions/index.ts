/**
 * Lists each solution once, with its share of the draws. A solution is a mode together with its relabellings, and a mode
 * is one or more of the pieces that the search fitted.
 */
import { range } from '../../compiler/graph/shape.js';
import { hostFunction } from '../../compiler/index.js';
import { hostRandom } from '../../host-random.js';
import { logSumExp } from '../../numbers.js';
import { toTarget } from '../../references/coordinates.js';
import type { VectorTarget } from '../../targets/black-box/target.js';
import { layOut, type ParameterLayout } from '../../targets/parameters.js';
import type { ContinuousTarget, Target } from '../../targets/target.js';
import { unwrapped } from '../columns/circular.js';
import type { Judged } from '../draw-warnings.js';
import { circlesOf, type DrawSource } from '../draws.js';
import type { ModeShare } from '../results.js';
import { contrasts, type Place } from './contrast.js';
import type { FoundModes, Piece } from './found.js';
import { labelDraws } from './labels.js';
import { relabelledPairs } from './relabellings.js';
import { joinRidges } from './ridges.js';
import { judgedIndicators, shareOf } from './shares.js';

export interface Solution extends ModeShare {
  /** The log of its mass, as the search estimated it. It errs low. */
  readonly logMass: number;
  /** Its centre in a few words: the parameters that tell it from the others. */
  readonly place: string;
  readonly hasRelabellings: boolean;
}

export interface Solutions {
  /** Heaviest first, and then those that have no draws. */
  readonly solutions: readonly Solution[];
  /** Whether there is more to show than one mode. */
  readonly isTabled: boolean;
  /** What the run is judged by, beside its parameters. */
  readonly indicators: readonly Judged[];
  /** How many independent draws the shares are worth. */
  readonly effectiveDraws: number;
}

/** Labelling a draw on the host costs about as much as making it, so of a long run only a part is labelled. */
const LABELLED = { fewest: 2 ** 15, share: 1 / 8, most: 2 ** 19 };
const SPREAD_POINTS = 16;

/** The values of all the target's names at a point. */
function reporter(target: ContinuousTarget): (x: Float64Array) => number[] {
  if (target.kind !== 'compiled') return (x) => [...target.report([...x])];
  const interpreted = hostFunction((x) => [target.report(x)], [[target.dim]]);
  return (x) => [...interpreted(x)[0]];
}

/** The values of the parameters at a piece's centre, and then at some draws of its Gaussian. */
function valuesAbout(layout: ParameterLayout, { gaussian }: Piece): number[][] {
  const random = hostRandom(0, 'spread');
  const draws = range(SPREAD_POINTS).map(() => toTarget(gaussian, random.normals(layout.dim)));
  return [gaussian.shift, ...draws].map(layout.valuesAt);
}

/** The sd of each parameter, from `valuesAbout`. */
function spreadOf(layout: ParameterLayout, [middle, ...draws]: readonly number[][]): number[] {
  const circles = circlesOf(layout.variables);
  return middle.map((centre, i) => {
    const gaps = draws.map((draw) => (circles[i] ? unwrapped(draw[i], centre, circles[i]) : draw[i]) - centre);
    return Math.hypot(...gaps) / Math.sqrt(SPREAD_POINTS);
  });
}

/** x to about a tenth of `sd`. */
function toPartOfSd(x: number, sd: number): number {
  const digits = Math.floor(Math.log10(Math.abs(x))) - Math.floor(Math.log10(sd)) + 2;
  return digits < 1 ? 0 : Number(x.toPrecision(Number.isFinite(digits) ? Math.min(digits, 15) : 6));
}

/**
 * `ess` is the effective sample size that the run is to reach. It gives nothing for a target that is not a vector.
 * `outside` has the `valuesAbout` each piece, if they are to be shown as other than the target's own parameters.
 */
export function countSolutions(
  target: Target,
  found: FoundModes,
  source: DrawSource,
  ess: number,
  outside?: readonly number[][][],
): Solutions | undefined {
  if (!('declared' in target && target.declared) || found.modes.length === 0 || source.length === 0) return undefined;
  const pieces = found.modes;
  const [layout, report] = [layOut(target.declared.parameters), reporter(target)];
  const { difference, tellingColumns } = contrasts(circlesOf(layout.variables));
  const placeOf = (k: number): Place => ({
    location: outside?.[k][0] ?? report(pieces[k].gaussian.shift),
    sds: spreadOf(layout, outside?.[k] ?? valuesAbout(layout, pieces[k])),
  });
  /** `members` are the modes of the solution. */
  const described = ({ location, sds }: Place, columns: readonly number[], members: readonly number[]) => ({
    location: Object.fromEntries(source.names.map((name, i) => [name, location[i]])),
    place: columns.map((i) => `${source.names[i]} = ${toPartOfSd(location[i], sds[i])}`).join(', '),
    hasRelabellings: members.length > 1,
    logMass: logSumExp(members.map((k) => pieces[k].logMass)),
  });
  if (pieces.length === 1) {
    const place = placeOf(0);
    const only = { share: 1, standardError: 0, ...described(place, tellingColumns([place]), [0]) };
    return { solutions: [only], isTabled: found.isTabled ?? false, indicators: [], effectiveDraws: 0 };
  }

  const affordable = Math.min(LABELLED.share * source.length * source.copies, LABELLED.most);
  const { draws, samples } = labelDraws(layout, pieces, source, Math.max(LABELLED.fewest, affordable, 8 * ess));
  const partition = joinRidges(found, samples);
  const modes = range(pieces.length).filter((k) => partition.headOf(k) === k);
  for (const [j, k] of relabelledPairs(target, layout, pieces)) partition.join(j, k);

  const totals = new Float64Array(pieces.length);
  for (const [i, piece] of draws.labels.entries()) totals[partition.headOf(piece)] += draws.weights[i];
  const heads = modes.filter((k) => partition.headOf(k) === k).sort((a, b) => totals[b] - totals[a]);
  const solutionOf = pieces.map((_, k) => heads.indexOf(partition.headOf(k)));
  const labelled = { ...draws, labels: draws.labels.map((piece) => solutionOf[piece]) };
  const shares = heads.map((_, rank) => shareOf(labelled, rank));

  // Each solution is shown under the labels that make it most like the heaviest, so that only true differences stand out.
  const first = placeOf(heads[0]);
  const members = heads.map((_, rank) => modes.filter((k) => solutionOf[k] === rank));
  const places = members.map((own) =>
    own.map(placeOf).reduce((best, place) => (difference(place, first) < difference(best, first) ? place : best)),
  );
  const columns = tellingColumns(heads.length > 1 ? places : modes.map(placeOf));
  const indicators = judgedIndicators(labelled, shares);
  return {
    solutions: shares.map(({ share, standardError }, rank) => ({
      share,
      standardError,
      ...described(places[rank], columns, members[rank]),
    })),
    isTabled: found.isTabled ?? modes.length > 1,
    indicators,
    effectiveDraws: Math.min(draws.labels.length, ...indicators.map((indicator) => indicator.essBulk || 0)),
  };
}

/** The same for a target that is sampled in the unit cube, whose coordinates are the last columns of its draws. */
export async function countSolutionsInCube(target: VectorTarget, found: FoundModes, source: DrawSource, ess: number) {
  const { cube, declared } = target as Required<VectorTarget>;
  const layout = layOut(declared.parameters);
  const outside = await Promise.all(found.modes.map((piece) => cube.transform(valuesAbout(layout, piece))));
  const { variables, names, stats, copies, length } = source;
  const read: DrawSource['read'] = (column, first, count) =>
    source.read(column < names.length ? column + stats.length : column, first, count);
  return countSolutions(target, found, { variables, names, stats, copies, length, read }, ess, outside);
}
