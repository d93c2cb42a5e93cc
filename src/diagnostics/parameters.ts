/** Each parameter's mean, spread and quantiles, with rank-normalised split R-hat, bulk and tail ESS, and MCSE. */
import { circularSummary } from './columns/circular.js';
import { undefinedSummary } from './columns/column-summary.js';
import { ExactSummariser } from './columns/exact.js';
import { isWeighted } from './columns/passes.js';
import { StreamedSummariser } from './columns/streamed.js';
import { circlesOf, type DrawSource } from './draws.js';
import type { ParameterSummary } from './results.js';

/** The most draws of one column, over all copies, that are held in memory and ranked exactly. */
export const MOST_EXACT_DRAWS = 2 ** 21;

/** Copies are R-hat's chains. A figure that the draws leave undefined is NaN, as R-hat is for a constant. */
export function columnSummariser(source: DrawSource): (column: number) => ParameterSummary {
  const size = source.length * source.copies;
  if (size === 0) return (column) => ({ name: source.names[column], ...undefinedSummary });
  const streams = isWeighted(source) || size > MOST_EXACT_DRAWS;
  const summariserOf = (draws: DrawSource) => (streams ? new StreamedSummariser(draws) : new ExactSummariser(draws));
  const [summariser, circles] = [summariserOf(source), circlesOf(source.variables)];
  return (column) => {
    const circle = circles[column];
    const summary = circle
      ? circularSummary(source, column, circle, (cut) => summariserOf(cut).summarise(column))
      : summariser.summarise(column);
    return { name: source.names[column], ...summary };
  };
}

export function summariseDraws(source: DrawSource): ParameterSummary[] {
  const summarise = columnSummariser(source);
  return source.names.map((_, column) => summarise(column));
}

/** An error that all the draws of a replicate share can be too faint for their autocorrelations to show. */
export const allowingForReplicates = (parameters: readonly ParameterSummary[], errors: readonly number[] = []) =>
  parameters.map((one, i): ParameterSummary => {
    const share = (one.mcseMean / errors[i]) ** 2;
    if (!(share > 0 && share < 1)) return one;
    return { ...one, mcseMean: errors[i], essBulk: share * one.essBulk };
  });
