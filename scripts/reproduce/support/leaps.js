// Runs a method that leaps, and then the default sampler for as long, on one thread each.
import { sample } from 'gept';

/** What is kept of a run. `measure(draws)` adds figures of its own. */
async function measured(target, options, measure) {
  const { summary, draws } = await sample(target, { seed: 1, threads: 1, ...options });
  const { logZ, parameters, findings = {}, seconds, warnings } = summary;
  return {
    logZ,
    means: parameters.map(({ mean, mcseMean }) => ({ estimate: mean, standardError: mcseMean })),
    ess: Math.round(Math.min(...parameters.map(({ essBulk }) => essBulk))),
    tables: Object.fromEntries(Object.entries(findings).map(([key, { rows }]) => [key, rows])),
    seconds: seconds.total,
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

export const within = (label, ours, published, tolerance) => ({
  label,
  ours,
  published,
  holds: Math.abs((ours?.estimate ?? ours) - published) <= tolerance,
});

export const costRows = ({ ours, pt }) => [
  { label: 'least ESS', ours: ours.ess },
  { label: 'least ESS, pt at equal time', ours: pt.ess },
  { label: 'seconds, and those of pt', ours: `${ours.seconds.toFixed(1)}, ${pt.seconds.toFixed(1)}` },
  { label: 'warnings', ours: ours.warnings.join(', ') || 'none' },
  { label: 'warnings of pt', ours: pt.warnings.join(', ') || 'none' },
];
