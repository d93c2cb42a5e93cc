/** The summary of a run, laid out for a terminal. */
import type { Summary, Warning } from '../diagnostics/results.js';
import { type Cell, figuresOf, findingTable, parameterTable, settingsOf, type Table, verdictOf } from './overview.js';
import { counted, harmless, shorten, widthOf } from './text.js';

export interface SummaryFormat {
  readonly colour?: boolean;
  /** In terminal columns. */
  readonly width?: number;
}

const MOST_ROWS = 40;
const MOST_CURVE_ROWS = 12;
const gap = '  ';
/** The columns that a narrow terminal does without, in turn. */
const dispensable = ['50%', 'mcse', 'ESS tail', 'estimated weight'];

const codes = { bold: 1, dim: 2, green: 32, yellow: 33 };
type Paint = (style: keyof typeof codes, text: string) => string;

function wrap(words: readonly string[], width: number): string[] {
  const lines: string[] = [];
  for (const word of words) {
    const last = lines.at(-1);
    if (last !== undefined && widthOf(last) + 1 + widthOf(word) <= width) lines[lines.length - 1] += ` ${word}`;
    else lines.push(word);
  }
  return lines;
}

const wordsOf = (text: string) => text.split(/[ \n]+/).map(harmless);

function tableLines({ columns, rows }: Table, width: number, paint: Paint, optional: readonly string[] = []): string[] {
  const filled = rows.filter((row) => typeof row !== 'number');
  const widths = columns.map((title, i) => Math.max(widthOf(title), ...filled.map((row) => widthOf(row[i].text))));
  let shown = [...columns.keys()];
  const roomForNames = () => shown.slice(1).reduce((room, i) => room - gap.length - widths[i], width);
  const leastForNames = Math.min(widths[0], 16);
  for (const title of optional) if (roomForNames() < leastForNames) shown = shown.filter((i) => columns[i] !== title);
  widths[0] = Math.min(widths[0], Math.max(roomForNames(), leastForNames));

  const padded = ({ text, flagged }: Cell, i: number) => {
    const fitted = shorten(text, widths[i]);
    const padding = ' '.repeat(widths[i] - widthOf(fitted));
    return i === 0 ? fitted + padding : padding + (flagged ? paint('yellow', fitted) : fitted);
  };
  const line = (row: readonly Cell[]) => shown.map((i) => padded(row[i], i)).join(gap);
  return [
    paint('bold', line(columns.map((text) => ({ text })))),
    ...rows.map((row) =>
      typeof row === 'number' ? paint('dim', `… ${counted(row, 'more row')} in summary.json`) : line(row),
    ),
  ];
}

export const painter =
  (colour = false): Paint =>
  (style, text) =>
    colour ? `\x1b[${codes[style]}m${text}\x1b[0m` : text;

export const titledTable = (title: string, note: string, table: Table, width: number, paint: Paint): string[] => [
  paint('bold', harmless(title)),
  ...wrap(wordsOf(note), width).map((line) => paint('dim', line)),
  ...tableLines(table, width, paint, dispensable),
];

export const warningLines = (warnings: readonly Warning[], width: number, paint: Paint): string[] =>
  warnings.flatMap(({ code, message }) =>
    wrap(wordsOf(`[${code}] ${message}`), width - 4).map(
      (line, i) => (i === 0 ? `  ${paint('yellow', '!')} ` : '    ') + line,
    ),
  );

function verdictLines(summary: Summary, width: number, paint: Paint): string[] {
  const warnings = warningLines(summary.warnings, width, paint);
  return [paint('bold', paint(warnings.length > 0 ? 'yellow' : 'green', verdictOf(summary))), ...warnings];
}

function figureLines(summary: Summary, width: number, paint: Paint): string[] {
  const figures = figuresOf(summary);
  const labelWidth = Math.max(...figures.map(({ label }) => label.length)) + gap.length;
  const valueWidth = Math.max(...figures.map(({ value }) => value.length)) + gap.length;
  const indent = labelWidth + valueWidth;
  return figures.flatMap(({ label, value, detail }) => {
    const room = Math.max(width - indent, 20);
    const [first, ...rest] = wrap(
      detail.split(/(?<=,) /).map((part) => shorten(part, room)),
      room,
    ).map((line) => paint('dim', line));
    const head = label.padEnd(labelWidth) + (detail ? value.padEnd(valueWidth) + first : value);
    return [head, ...rest.map((line) => ' '.repeat(indent) + line)];
  });
}

/** The text has no line break at its end. */
export function formatSummary(summary: Summary, { colour = false, width = 100 }: SummaryFormat = {}): string {
  const paint = painter(colour);
  // A terminal that does not know its size reports none.
  const columns = width > 0 ? width : 100;
  const settings = settingsOf(summary).map((phrase, i, all) => (i + 1 < all.length ? `${phrase},` : phrase));
  const blocks = [
    [paint('bold', harmless(summary.target)), ...wrap(settings, columns).map((line) => paint('dim', line))],
    verdictLines(summary, columns, paint),
    figureLines(summary, columns, paint),
    tableLines(parameterTable(summary.parameters, MOST_ROWS), columns, paint, dispensable),
    ...Object.values(summary.findings ?? {}).map((finding) => {
      const table = findingTable(finding, finding.show === 'line' ? MOST_CURVE_ROWS : MOST_ROWS);
      return titledTable(finding.title, finding.note, table, columns, paint);
    }),
  ];
  return blocks.map((lines) => lines.join('\n')).join('\n\n');
}
