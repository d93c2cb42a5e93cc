/** Finds the table in delimited text: its separator, its header under any title, and its rows above any footnote. */
import { CsvError, parse } from 'csv-parse/sync';
import { InputError } from '../../errors.js';
import { isMissing, isNumber } from './numbers.js';

export interface Row {
  readonly line: number;
  readonly cells: readonly string[];
}

export interface Layout {
  readonly separator: string;
  readonly header: Row;
  readonly rows: readonly Row[];
}

const SPACES = ' ';
/** Never in the text, so each line is one cell. */
const NONE = '\0';
const SAMPLED_LINES = 300;
const MAX_COLUMNS = 100_000;

const filledCount = ({ cells }: Row): number => cells.filter((cell) => cell !== '').length;

/** One space between cells. A "#" stays with the first, so that NumPy's header has as many cells as its rows. */
const singleSpaced = (line: string): string =>
  line
    .trim()
    .replace(/("[^"]*")|\s+/g, (_, quoted) => quoted ?? SPACES)
    .replace(/^# /, '#\u00A0');

/** The rows that hold anything. A lone `""` is a missing value, as pandas writes one in a table of one column. */
function split(text: string, separator: string, file: string, lenient = false): Row[] {
  const lines = text.split('\n').map((line) => {
    if (line.trim() === '""') return 'NA';
    if (separator === SPACES) return singleSpaced(line);
    // Spaces outside quotes would make the quotes part of the text.
    return line.includes('"') ? line.replace(paddedQuotes(separator), '$1') : line;
  });
  const rows: Row[] = [];
  try {
    parse(lines.join('\n'), {
      delimiter: separator,
      record_delimiter: '\n',
      relax_quotes: true,
      relax_column_count: true,
      skip_records_with_error: lenient,
      on_record(cells: string[], { lines: line }) {
        const row = { line, cells: cells.map((cell) => cell.trim()) };
        if (filledCount(row) > 0) rows.push(row);
        return null;
      },
    });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    throw new InputError(
      `${file} has a quotation mark after line ${rows.at(-1)?.line ?? 0} that is never closed; close or remove it.`,
    );
  }
  return rows.filter(({ cells }, i) => !isComment(cells, rows[i + 1]));
}

const paddedQuotes = (separator: string): RegExp =>
  new RegExp(`(?<=^|[${separator}])[^\\S\\t]*("(?:[^"]|"")*")[^\\S\\t]*(?=$|[${separator}])`, 'g');

/** A line that opens with "#", unless it fits the table, as NumPy's header and Excel's "#N/A" do. */
const isComment = (cells: readonly string[], next: Row | undefined): boolean =>
  /^#(\s|$)/.test(cells[0]) && cells.length !== next?.cells.length;

function commonest(values: readonly number[]): number {
  const counts = new Map<number, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  // Ties go to the later rows, which are the data.
  return values.reduce((best, value) => ((counts.get(value) ?? 0) >= (counts.get(best) ?? 0) ? value : best));
}

const SPOILT_NUMBER = /^#[A-Z/0]+[!?]$|(^|\s)[^\p{L}\s]?\d+[.,]\d/u;

/** A second line of the header: "(kg)", "[m]", "-". */
const isUnits = ({ cells }: Row): boolean => cells.every((cell) => /^(|-|\(\D.*\)|\[\D.*\])$/.test(cell));

/** The header is the row, above the first row of data, with most words over the columns that hold numbers. */
function findHeader(rows: readonly Row[], width: number): number {
  const lower = rows.slice(Math.floor(rows.length / 2)).filter(({ cells }) => cells.length >= width);
  const isWord = (cell = ''): boolean => !isMissing(cell) && !isNumber(cell);
  const numeric = Array.from({ length: width }, (_, j) => j).filter((j) => {
    const numbers = lower.filter(({ cells }) => isNumber(cells[j])).length;
    return numbers > 0 && numbers >= lower.filter(({ cells }) => isWord(cells[j])).length;
  });
  let [header, best] = [-1, 0];
  for (const [i, row] of rows.entries()) {
    const words = numeric.filter((j) => isWord(row.cells[j])).length;
    const fits = row.cells.length >= width - Number(hasRowNames(row, rows[i + 1])) && filledCount(row) <= width;
    if (numeric.length === 0 && fits && filledCount(row) >= width - 1) return i;
    const isData = words === 0 && numeric.some((j) => isNumber(row.cells[j] ?? ''));
    if (isData && header >= 0 && 2 * filledCount(rows[header]) > width) break;
    if (header >= 0 && (isUnits(row) || numeric.some((j) => SPOILT_NUMBER.test(row.cells[j] ?? '')))) continue;
    const score = words * width + filledCount(row);
    if (fits && words > 0 && score >= best && i < rows.length - 1) [header, best] = [i, score];
  }
  return header;
}

/** R's `write.table` heads every column but the first, which names the rows. */
const hasRowNames = (header: Row, first: Row | undefined): boolean =>
  header.cells.length > 1 && first?.cells.length === header.cells.length + 1 && first.cells[0] === '1';

function trySeparator(sample: string, separator: string, file: string) {
  const rows = split(sample, separator, file, true);
  if (rows.length === 0) return undefined;
  const width = commonest(rows.map(({ cells }) => cells.length));
  if (width > MAX_COLUMNS)
    throw new InputError(`${file} has more than ${MAX_COLUMNS} columns; give such data as JSON.`);
  const header = findHeader(rows, width);
  if (header < 0 || (width === 1 && separator !== NONE)) return undefined;
  const body = rows.slice(header + 1);
  const cells = body.flatMap((row) => (row.cells.length === width ? row.cells : []));
  return {
    separator,
    headerLine: rows[header].line,
    numbers: cells.filter(isNumber).length,
    wordless: cells.every((cell) => isNumber(cell) || isMissing(cell)),
    ragged: body.some((row) => row.cells.length < width),
  };
}

function detect(text: string, file: string, declared?: string) {
  const sample = text.replace(/^[^\S\n]+$/gm, '').match(new RegExp(`^(?:\\n*[^\\n]+){0,${SAMPLED_LINES}}`))?.[0] ?? '';
  const bestOf = (separators: string[]) =>
    separators
      .filter((separator) => separator === NONE || sample.includes(separator))
      .flatMap((separator) => trySeparator(sample, separator, file) ?? [])
      .sort((a, b) => b.numbers - a.numbers || a.headerLine - b.headerLine)[0];
  const found = bestOf(declared ? [declared] : ['\t', ';', ',', '|']) ?? bestOf([SPACES, NONE]);
  // A comma in the title, and decimal commas below, can make one column pass for two.
  const column = found?.ragged && found.separator === ',' ? bestOf([NONE]) : undefined;
  if (column?.wordless && column.headerLine > found.headerLine) return column;
  // Read as one column, a table with no header would give its first row for a name.
  const headless = found?.separator === NONE && found.numbers === 0 && /\d[\s,;|]+[-+]?\d/.test(sample);
  if (found && !headless) return found;
  throw new InputError(`${file} has no row of column names that matches its data; put one name above each column.`);
}

const SUMMARY_LABEL = /^((grand |sub)?totals?|sum|average):?$/i;

/** Lines of one cell at the foot, set off by a blank line or opening like a note, are not data. */
function withoutFootnotes(rows: readonly Row[], width: number): readonly Row[] {
  const isProse = (row: Row): boolean => filledCount(row) === 1 && !isMissing(row.cells[0]) && !isNumber(row.cells[0]);
  const start = rows.findLastIndex((row) => !isProse(row)) + 1;
  if (start === 0 || start === rows.length) return rows;
  const setOff = width > 1 && rows[start].line > rows[start - 1].line + 1;
  return setOff || /^(#|\*|sources?\b|notes?\b)/i.test(rows[start].cells[0]) ? rows.slice(0, start) : rows;
}

export function findLayout(whole: string, file: string): Layout {
  // Excel's own hint. Its line is kept, empty, so that line numbers hold.
  const hint = /^"?sep=([\t;,|])"?[\t;,|]*$/im.exec(whole.slice(0, 100));
  const text = hint ? whole.replace(hint[0], '') : whole;
  const { separator, headerLine } = detect(text, file, hint?.[1]);
  const [named, ...below] = split(text, separator, file).filter(({ line }) => line >= headerLine);
  const header = hasRowNames(named, below[0]) ? { ...named, cells: ['', ...named.cells] } : named;
  const width = header.cells.findLastIndex((cell) => cell !== '') + 1;
  const repeatsHeader = ({ cells }: Row): boolean =>
    width > 1 && named.cells.every((cell, j) => cell === (cells[j] ?? ''));
  const rows = withoutFootnotes(below, width).filter((row, i) => !repeatsHeader(row) && !(i === 0 && isUnits(row)));
  if (rows.length === 0) throw new InputError(`${file} has column names but no rows of data.`);

  for (const { line, cells } of rows) {
    if (cells.length < width || cells.slice(header.cells.length).some((cell) => cell !== '')) {
      throw new InputError(
        `Line ${line} of ${file} has ${cells.length} cell${cells.length === 1 ? '' : 's'}, but the header on line ${header.line} has ${width}; ` +
          'give every row one cell for each column, with quotes around any that holds the separator.',
      );
    }
  }
  const last = rows[rows.length - 1];
  const label = last.cells.find((cell) => cell !== '') ?? '';
  if (SUMMARY_LABEL.test(label) && rows.filter(({ cells }) => cells.includes(label)).length === 1) {
    throw new InputError(
      `Line ${last.line} of ${file} ("${label}") looks like a summary of the rows above; remove it.`,
    );
  }
  return { separator, header, rows };
}
