// What counts as a right answer, and what a run is called.

export const VERDICTS = ['right', 'false alarm', 'warned', 'silently wrong', 'failed'];

export const totalVariation = (shares, truths) =>
  shares.reduce((sum, share, k) => sum + Math.abs(share - truths[k]) / 2, 0);

/** Within four standard errors, or 0.03. The truth may have an error of its own. */
export const isLogZRight = (logZ, truth, truthError = 0) =>
  logZ !== null &&
  Math.abs(logZ.estimate - truth) <= Math.max(4 * Math.hypot(logZ.standardError || 0, truthError), 0.03);

const isHealthy = ({ rhat, essBulk, essTail }) => rhat <= 1.01 && Math.min(essBulk, essTail) >= 400;

/** A false alarm is a right answer, with healthy diagnostics, that came with a warning. */
export function verdictOf(isRight, { warnings, parameters }) {
  if (!isRight) return warnings.length > 0 ? 'warned' : 'silently wrong';
  return warnings.length > 0 && parameters.every(isHealthy) ? 'false alarm' : 'right';
}

export function tally(verdicts) {
  const count = (verdict) => verdicts.filter((each) => each === verdict).length;
  const [right, alarms, warned, silent, failed] = VERDICTS.map(count);
  return `${right + alarms} of ${verdicts.length} right (${alarms} false alarms), ${warned} warned, ${silent} silently wrong, ${failed} failed`;
}
