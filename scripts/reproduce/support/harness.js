// What every reproduction shares: results saved as they finish, and tables of our figures beside the published ones.
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** The mean of independent replicates, as a figure with its standard error. */
export function meanAndError(values) {
  const estimate = values.reduce((sum, value) => sum + value, 0) / values.length;
  const variance = values.reduce((sum, value) => sum + (value - estimate) ** 2, 0) / (values.length - 1);
  return { estimate, standardError: Math.sqrt(variance / values.length) };
}

/** Whether a figure with a standard error is within four of them of `truth`, which is known to ± `rounding`. */
export const agrees = ({ estimate, standardError }, truth, rounding = 0) =>
  Math.abs(estimate - truth) <= 4 * standardError + rounding;

function show(figure) {
  if (figure === undefined || figure === null) return '';
  if (typeof figure === 'number') return String(Number.isInteger(figure) ? figure : Number(figure.toPrecision(5)));
  if (typeof figure !== 'object') return String(figure);
  return `${show(figure.estimate)} ± ${Number(figure.standardError?.toPrecision(2))}`;
}

function printTable(rows) {
  const widths = rows[0].map((_, j) => Math.max(...rows.map((row) => row[j].length)));
  for (const row of rows) console.log(`  ${row.map((cell, j) => cell.padEnd(widths[j])).join('   ')}`.trimEnd());
}

export function createHarness(name, { quick = false, fresh = false, only = '', out = 'runs/reproduce' } = {}) {
  const file = join(out, `${name}${quick ? '.quick' : ''}.json`);
  const saved = existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : {};
  const bars = { held: 0, missed: 0 };
  const [computed, reused] = [new Set(), new Set()];
  let sections = 0;

  return {
    quick,
    /** The folder for results and pictures. */
    out,

    /** The result of `compute`, which must be JSON, saved under `key`. Put in the key whatever changes the result. */
    async cell(key, compute) {
      if (computed.has(key)) return saved[key];
      if (!fresh && Object.hasOwn(saved, key)) {
        reused.add(key);
        return saved[key];
      }
      console.error(`running ${key}`);
      saved[key] = await compute();
      computed.add(key);
      mkdirSync(out, { recursive: true });
      writeFileSync(`${file}.part`, JSON.stringify(saved));
      renameSync(`${file}.part`, file);
      return saved[key];
    },

    /**
     * Prints the rows that `measure` returns: `{ label, ours, published, holds }`. A figure is a number, text or
     * `{ estimate, standardError }`. `holds` says whether a bar is met; leave it out of a row that is only compared.
     */
    async section(title, measure) {
      if (!title.toLowerCase().includes(only.toLowerCase())) return;
      sections++;
      const rows = await measure();
      const verdict = (holds) => (holds === undefined ? '' : holds ? 'holds' : 'MISSED');
      for (const { holds } of rows) if (holds !== undefined) bars[holds ? 'held' : 'missed']++;
      console.log(`\n${title}`);
      printTable([
        ['', 'ours', 'published', ''],
        ...rows.map(({ label, ours, published, holds }) => [label, show(ours), show(published), verdict(holds)]),
      ]);
    },

    /** Prints the accumulate, and says whether the run passed. A quick run is too short to fail on a bar. */
    finish() {
      if (sections === 0) console.error(`No section's title contains "${only}".`);
      else console.log(`\n${bars.held} of ${bars.held + bars.missed} bars hold${quick ? ', in quick runs' : ''}.`);
      if (reused.size > 0) console.log(`${reused.size} results were read from ${file}; --fresh runs them again.`);
      return sections > 0 && (quick || bars.missed === 0);
    },
  };
}
