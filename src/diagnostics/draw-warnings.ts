/** Whether the draws can be trusted, and if not, what to do about it. */
import { isWeighted } from './columns/passes.js';
import type { DrawSource } from './draws.js';
import type { ParameterSummary, Warning } from './results.js';

/** The limits that Vehtari et al. (2021) recommend. */
export const RHAT_LIMIT = 1.01;
export const ESS_LIMIT = 400;

/** A parameter, or the indicator of a mode. */
export type Judged = Pick<ParameterSummary, 'name' | 'mean' | 'sd' | 'rhat' | 'essBulk' | 'essTail'>;

const isConstant = ({ sd }: Judged) => sd === 0;
const hasMean = ({ mean }: Judged) => Number.isFinite(mean);

/** A discrete quantity may have no tail ESS. Draws too few to give even a bulk ESS count for none. */
export function leastEss({ essBulk, essTail }: Judged): number {
  return Number.isFinite(essBulk) ? Math.min(essBulk, Number.isFinite(essTail) ? essTail : Infinity) : 0;
}

export function hasConverged(parameters: readonly Judged[], ess = ESS_LIMIT): boolean {
  return parameters.every((one) => isConstant(one) || (one.rhat < RHAT_LIMIT && leastEss(one) >= ess));
}

/** About how many times as long a run must be for this to converge. ESS grows with the length, and R-hat² − 1 falls. */
export const timesLonger = (one: Judged, ess = ESS_LIMIT): number =>
  Math.max(1, ess / Math.max(leastEss(one), 1), Math.min((one.rhat ** 2 - 1) / (RHAT_LIMIT ** 2 - 1), 1e3) || 1);

/** The first of `parameters` by name, and the count of the rest. */
function naming(parameters: readonly Judged[]): string {
  const others = parameters.length - 1;
  return parameters[0].name + (others ? ` (and ${others} other${others > 1 ? 's' : ''})` : '');
}

function disagreement(varying: readonly Judged[], copies: number): Warning | undefined {
  const failing = varying.filter(({ rhat }) => rhat >= RHAT_LIMIT).sort((a, b) => b.rhat - a.rhat);
  if (failing.length === 0) return undefined;
  const { rhat } = failing[0];
  return {
    code: 'copies-disagree',
    message:
      `The ${copies > 1 ? 'copies' : 'two halves of the run'} disagree about ${naming(failing)}: R-hat is ` +
      `${rhat < 100 ? rhat.toFixed(3) : 'over 100'}, and should be below ${RHAT_LIMIT}. Run more scans ` +
      '(gept resume <run> --scans N); if it stays high, modes are not being exchanged, so try more --chains.',
  };
}

function scarcity(varying: readonly Judged[], source: DrawSource, ess: number): Warning | undefined {
  const failing = varying.filter((one) => leastEss(one) < ess).sort((a, b) => leastEss(a) - leastEss(b));
  if (failing.length === 0) return undefined;
  const least = leastEss(failing[0]);
  const cause = least
    ? `For ${naming(failing)}, the draws are worth only ${Math.round(least)} independent ones`
    : `For ${naming(failing)}, there are too few draws to tell how many independent ones they are worth`;
  const longer = least ? `at least ${Math.ceil((1.25 * ess) / least)} times as many` : 'many more';
  return {
    code: 'low-ess',
    message:
      `${cause}${isWeighted(source) ? ', given their weights' : ''}; ${ess === ESS_LIMIT ? 'reliable estimates need' : '--ess asks for'} ${ess}. ` +
      `Run ${longer} scans (gept resume <run> --scans N).`,
  };
}

function nonFinite(parameters: readonly Judged[], source: DrawSource): Warning | undefined {
  const failing = parameters.filter((one) => !hasMean(one));
  if (failing.length === 0) return undefined;
  return {
    code: 'non-finite-draws',
    message:
      `Some draws of ${naming(failing)}${isWeighted(source) ? ', or their weights,' : ''} are NaN or infinite, so ` +
      'there is no summary of them. Look for an overflow, a division by zero or the log of a negative number, in ' +
      '`derived` too, and check that the target is proper.',
  };
}

function standstill(parameters: readonly Judged[]): Warning | undefined {
  if (parameters.length === 0 || !parameters.every(isConstant)) return undefined;
  return {
    code: 'constant-draws',
    message:
      'Every draw is the same point, so the sampler never moved. Check that the density is finite around that ' +
      'point, and try --precision f64.',
  };
}

export function drawWarnings(parameters: readonly Judged[], source: DrawSource, ess = ESS_LIMIT): Warning[] {
  if (source.length === 0) {
    return [{ code: 'low-ess', message: 'No draws were kept. Run more scans (gept resume <run> --scans N).' }];
  }
  const varying = parameters.filter((one) => hasMean(one) && !isConstant(one));
  return [
    nonFinite(parameters, source),
    standstill(parameters),
    disagreement(varying, source.copies),
    scarcity(varying, source, ess),
  ].filter((warning) => warning !== undefined);
}
