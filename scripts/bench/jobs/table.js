// Lays whole jobs out as a Markdown table, gept against one peer.
import { existsSync } from 'node:fs';
import { hasConverged, leastEss } from '../../../dist/diagnostics/draw-warnings.js';
import { largest, mean } from '../../../dist/numbers.js';
import { readJson } from '../../stan/problems.js';
import { figure, markdown, median } from '../table.js';

/** Between two means, in their combined standard errors. */
const gapOf = ([a, b]) => Math.abs(a.mean - b.mean) / Math.hypot(a.mcseMean, b.mcseMean);

/** Of the quantities that both jobs have, and that vary. */
function compared(ours, theirs) {
  const byName = new Map((theirs.parameters ?? []).map((row) => [row.name, row]));
  const varying = (ours.parameters ?? []).filter(({ sd }) => sd > 0);
  const pairs = varying.filter(({ name }) => byName.get(name)?.sd > 0).map((row) => [row, byName.get(row.name)]);
  const sides = [ours, theirs].map(({ seconds, limit }, side) => {
    const rows = pairs.length > 0 ? pairs.map((pair) => pair[side]) : side === 0 ? varying : [...byName.values()];
    const ess = -largest(rows.map((row) => -leastEss(row)));
    return { seconds: seconds ?? limit, isStopped: !seconds, rate: ess / seconds, hasConverged: hasConverged(rows) };
  });
  return { sides, gap: largest(pairs.map(gapOf)), quantities: varying.length };
}

/** The largest gap between gept's means and a published posterior's, for each program that has one. */
export function tableOfReferences(problems, results) {
  const lines = problems.flatMap(({ name, file }) => {
    const path = file.replace(/\.stan$/, '.reference.json');
    const jobs = Object.values(results[name]?.gept ?? {}).filter(({ parameters }) => parameters);
    if (!existsSync(path) || jobs.length === 0) return [];
    const { names, mean: means, mcse_mean: errors } = readJson(path);
    const gaps = jobs.flatMap(({ parameters }) =>
      names.map((quantity, i) =>
        gapOf([parameters.find((row) => row.name === quantity) ?? {}, { mean: means[i], mcseMean: errors[i] }]),
      ),
    );
    return [[`\`${name}\``, names.length, largest(gaps).toFixed(1)]];
  });
  return markdown(['program', 'quantities', 'largest gap from the reference'], lines);
}

export function tableAgainst(peer, results) {
  const ratios = [];
  const lines = Object.entries(results).flatMap(([name, { gept = {}, [peer]: theirs = {} }]) => {
    const runs = Object.keys(gept).flatMap((seed) => (theirs[seed] ? [compared(gept[seed], theirs[seed])] : []));
    if (runs.length === 0) return [];
    const seconds = [0, 1].map((side) => {
      const jobs = runs.map(({ sides }) => sides[side]);
      const shown = figure(median(jobs.map((job) => job.seconds)));
      if (jobs.some(({ isStopped }) => isStopped)) return `over ${shown}`;
      return jobs.every((job) => job.hasConverged) ? shown : `${shown}*`;
    });
    const ratio = median(runs.map(({ sides: [ours, theirs] }) => ours.rate / theirs.rate));
    if (ratio > 0) ratios.push(ratio);
    const gap = largest(runs.map((run) => run.gap));
    return [
      [`\`${name}\``, runs[0].quantities, ...seconds, ratio > 0 ? figure(ratio) : '', gap >= 0 ? gap.toFixed(1) : ''],
    ];
  });
  const heading = ['program', 'quantities', 'gept, s', `${peer}, s`, 'ratio of ESS/s', 'largest gap'];
  const geometricMean = figure(Math.exp(mean(ratios.map(Math.log))));
  return `${markdown(heading, lines)}\n\nThe geometric mean of ${ratios.length} ratios is ${geometricMean}. * Not converged.`;
}
