// Measures rows in alternation, and lays the results out as a Markdown table.
import { Unavailable } from './commands.js';

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/**
 * Takes every measurement once, then all again, so that a change in the machine's speed falls on both sides of a ratio.
 * Gives each row its pairs of values, or the error that stopped it.
 */
export function measure(rows, { repeats, effort, log }) {
  const results = rows.map((row) => ({ row, pairs: [], error: undefined }));
  for (let repeat = 0; repeat < repeats; repeat++) {
    const taken = new Map();
    const take = (measurement, key) => {
      if (!taken.has(measurement)) taken.set(measurement, measurement({ effort, repeat }));
      return key ? taken.get(measurement)[key] : taken.get(measurement);
    };
    for (const result of results.filter(({ error }) => !error)) {
      const { name, ours, theirs, key, theirKey = key, unit } = result.row;
      try {
        // Theirs first, so that a missing baseline wastes no time.
        const pair = { theirs: take(theirs, theirKey), ours: take(ours, key) };
        result.pairs.push(pair);
        log(`${repeat + 1}/${repeats} ${name}: ${figure(pair.ours)} against ${figure(pair.theirs)} ${unit}`);
      } catch (error) {
        result.error = error;
        log(`${error instanceof Unavailable ? 'SKIPPED' : 'FAILED'} ${name}: ${error.message}`);
      }
    }
  }
  return results;
}

export const figure = (value) => value.toLocaleString('en', { maximumSignificantDigits: 3 });
const ratiosOf = (pairs) => pairs.map(({ ours, theirs }) => ours / theirs);

/** Whether a row failed to run, or missed its bound. A row that was skipped did neither. */
export function fallsShort({ row: { atLeast = 0, atMost = Infinity }, pairs, error }) {
  if (error) return !(error instanceof Unavailable);
  const ratio = median(ratiosOf(pairs));
  return !(ratio >= atLeast && ratio <= atMost);
}

function cells(result) {
  const { row, pairs, error } = result;
  const bound = 'atLeast' in row ? `≥ ${row.atLeast}` : 'atMost' in row ? `≤ ${row.atMost}` : '';
  const opening = [`\`${row.name}\``, row.work, row.against];
  if (error) return [...opening, '', error instanceof Unavailable ? `SKIPPED: ${error.message}` : 'FAILED', bound];
  const [ours, theirs] = ['ours', 'theirs'].map((side) => figure(median(pairs.map((pair) => pair[side]))));
  const ratios = ratiosOf(pairs);
  const range = ratios.length > 1 ? ` (${figure(Math.min(...ratios))}–${figure(Math.max(...ratios))})` : '';
  const verdict = fallsShort(result) ? `${bound}, MISSED` : bound;
  return [...opening, `${ours} / ${theirs} ${row.unit}`, `**${figure(median(ratios))}**${range}`, verdict];
}

export const markdown = (heading, lines) =>
  [heading, heading.map(() => '---'), ...lines].map((line) => `| ${line.join(' | ')} |`).join('\n');

export const table = (results) =>
  markdown(['row', 'work', 'against', 'measured', 'ratio (range)', 'bound'], results.map(cells));
