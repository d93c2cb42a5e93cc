// Runs a method that leaps, and then the default sampler for as long, on one thread each.
import { sample } from 'gept';

/** What is kept of a run. `measure(draws)` adds figures of its own. */
async function measured(target, options, measure) {
  const before = process.cpuUsage();
  const { summary, draws } = await sample(target, { seed: 1, threads: 1, ...options });
  const { user, system } = process.cpuUsage(before);
  const { logZ, parameters, findings = {}, seconds, warnings } = summary;
  return {
    logZ,
    means: parameters.map(({ mean, mcseMean }) => ({ estimate: mean, standardError: mcseMean })),
    ess: Math.round(Math.min(...parameters.map(({ essBulk }) => essBulk))),
    tables: Object.fromEntries(Object.entries(findings).map(([key, { rows }]) => [key, rows])),
    seconds: seconds.total,
    cpuSeconds: (user + system) / 1e6,
    warnings: warnings.map(({ code }) => code).filter((code) => code !== 'stopped-short'),
    ...measure?.(draws),
  };
}

/** More scans than the default sampler gets through in the time. */
const ENDLESS = { scans: 200_000, thin: 4 };

export function leapRunner({ cell, quick }) {
  const run = (key, target, options, measure) => {
    const chosen = quick ? { ...options, scans: 200, set: { ...options.set, warmup: 0.2 } } : options;
    return cell(`${key} ${JSON.stringify(chosen)}`, () => measured(target, chosen, measure));
  };
  /** `ours`, and `pt` stopped at the same time, warm-up included. */
  async function compared(key, target, options, measure) {
    const ours = await run(key, target, options, measure);
    const timed = { dim: options.dim, ...ENDLESS, maxSeconds: ours.seconds };
    return { ours, pt: await cell(`${key} by pt, for as long`, () => measured(target, timed, measure)) };
  }
  return { run, compared };
}

/** The share of the draws, with their weights if they have any, for which `holds(row)`. */
export function shareOf(draws, holds) {
  let share = 0;
  for (let row = 0; row < draws.copy.length; row++)
    if (holds(row)) share += draws.weight?.[row] ?? 1 / draws.copy.length;
  return share;
}

/** The share of the draws that is nearest to each of the centres. */
export const sharesNear = (centres) => (draws) => {
  const columns = centres[0].map((_, i) => draws[`x[${i + 1}]`]);
  const nearest = Array.from(draws.copy, (_, row) => {
    const distances = centres.map((centre) => centre.reduce((sum, at, i) => sum + (columns[i][row] - at) ** 2, 0));
    return distances.indexOf(Math.min(...distances));
  });
  return { shares: centres.map((_, k) => shareOf(draws, (row) => nearest[row] === k)) };
};

/** The mean distance of the shares from equal ones. */
export const shareError = ({ shares }) =>
  shares.reduce((sum, share) => sum + Math.abs(share - 1 / shares.length), 0) / shares.length;

export const within = (label, ours, published, tolerance) => ({
  label,
  ours,
  published,
  holds: Math.abs((ours?.estimate ?? ours) - published) <= tolerance,
});

export const costRows = ({ ours, pt }) => [
  { label: 'least ESS', ours: ours.ess },
  { label: 'least ESS, pt at equal time', ours: pt.ess },
  { label: 'CPU seconds, and those of pt', ours: `${ours.cpuSeconds.toFixed(1)}, ${pt.cpuSeconds.toFixed(1)}` },
  { label: 'warnings', ours: ours.warnings.join(', ') || 'none' },
  { label: 'warnings of pt', ours: pt.warnings.join(', ') || 'none' },
];
