/** Works out from a table's first lines how it is laid out: its separator, its names, and whether its rows have names. */
import { InputError } from '../../errors.js';
import type { TextFile } from './decode.js';
import { findHeading, type Heading } from './header.js';
import { isMissing, isNumber } from './numbers.js';
import { COMMENT_MARK, NONE, type Row, RowSplitter, SPACES } from './rows.js';
import { type Sample, sampleOf } from './sample.js';
import { NAMES_THE_ROWS } from './wording.js';

export interface Layout extends Heading {
  readonly sample: Sample;
  /** The rows of data among those sampled. */
  readonly body: readonly Row[];
  /** One for each cell of a row. It is empty where the header gives none. */
  readonly names: readonly string[];
  readonly hasRowNames: boolean;
}

const SAMPLED = { rows: 300, lines: 10_000, characters: 2 ** 18, leastRows: 6 };
const MAX_COLUMNS = 100_000;

async function firstLines(text: TextFile): Promise<string[]> {
  const lines: string[] = [];
  let [rows, characters] = [0, 0];
  for await (const batch of text.lines(true)) {
    for (const line of batch) {
      lines.push(line);
      if (line.trim() === '') continue;
      if (!COMMENT_MARK.test(line)) [rows, characters] = [rows + 1, characters + line.length];
      const isLong = characters > SAMPLED.characters && rows >= SAMPLED.leastRows;
      if (rows >= SAMPLED.rows || isLong || (lines.length >= SAMPLED.lines && rows > 0)) return lines;
    }
  }
  return lines;
}

/** Whether a row of a comma-separated table may hold a number such as 1,234 with no quotes around it. */
export const maySplitThousands = ({ cells, quoted }: Row): boolean =>
  cells.some(
    (cell, j) => /^\d{3}(\.\d+)?$/.test(cell) && /^-?[1-9]\d{0,2}$/.test(cells[j - 1] ?? '') && !quoted?.[j - 1],
  );

/** Fewer rows than this may count 1, 2, 3 by chance. */
const CONVINCING_COUNT = 10;

/**
 * R's `write.table` heads every column but the first, which names the rows. A wrong guess would shift every column, so
 * the names must be quoted as R quotes them, or else count from 1 while nothing else explains the extra cell.
 */
function hasRowNames(header: Row, body: readonly Row[], separator: string): boolean {
  const rows = body.filter(({ cells }) => cells.length > 1);
  const labels = rows.map(({ cells }) => cells[0]);
  const areLonger = rows.length > 0 && rows.every(({ cells }) => cells.length === header.cells.length + 1);
  if (!areLonger || new Set(labels).size < labels.length) return false;
  const filled = rows.filter(({ cells }) => cells.at(-1) !== '').length;
  const quotesNumbers = rows.some(({ cells, quoted }) =>
    cells.some((cell, j) => j > 0 && quoted?.[j] && isNumber(cell)),
  );
  const counts = (j: number): boolean => rows.every(({ cells }, i) => cells[j] === String(i + 1));
  const isFirstNamed = NAMES_THE_ROWS.test(header.cells[0]) && !counts(1);
  const isSplit = separator === ',' && rows.every(maySplitThousands);
  if (header.quoted?.every(Boolean) && rows.every(({ quoted }) => quoted?.[0]) && !quotesNumbers) {
    return filled > 0 && (labels.every(isNumber) || !(isSplit || (isFirstNamed && !rows[0].quoted?.[1])));
  }
  if (!counts(0) || 2 * filled <= rows.length || isSplit) return false;
  if (/^(id|idx|index|i|no\.?|nr|row|obs)$/i.test(header.cells[0]) && isFirstNamed && isNumber(rows[0].cells[1]))
    return false;
  const maySplitDecimals =
    separator === ',' && rows.every(({ cells }) => /^\d+$/.test(cells[1]) && !cells.some((cell) => /\.\d/.test(cell)));
  return !maySplitDecimals || counts(1) || rows.length >= CONVINCING_COUNT;
}

function layoutWith(lines: readonly string[], separator: string, file: string): Layout | undefined {
  const splitter = new RowSplitter(separator);
  const rows = lines.flatMap((line) => splitter.next(line) ?? []);
  if (rows.some(({ cells }) => cells.length > MAX_COLUMNS)) {
    throw new InputError(`${file} has more than ${MAX_COLUMNS} columns; give such data as JSON.`);
  }
  const sample = sampleOf(rows, separator);
  const heading = sample.width > 1 || separator === NONE ? findHeading(sample) : undefined;
  if (!heading) return undefined;
  const { header, dataLine } = heading;
  const body = sample.plain.filter(({ line }) => line >= dataLine);
  if (!header) {
    const used = Math.max(...body.map(({ cells }) => cells.slice(0, sample.width).findLastIndex(Boolean) + 1));
    return { ...heading, sample, body, names: Array.from({ length: used }, (_, j) => String(j)), hasRowNames: false };
  }
  const names = header.cells.map((name) => name.replace(/\s+/g, ' '));
  const isShifted = hasRowNames(header, body, separator);
  return { ...heading, sample, body, names: isShifted ? ['', ...names] : names, hasRowNames: isShifted };
}

/** How well a layout explains the rows. */
function judged(layout: Layout) {
  const { body, sample, header, names, hasRowNames } = layout;
  const cells = body.flatMap((row) => (row.cells.length === sample.width ? row.cells : []));
  const numbers = cells.filter(isNumber).length;
  const present = cells.filter((cell) => !isMissing(cell)).length;
  const isWhole = ({ cells }: Row): boolean => cells.slice(names.length).every((cell) => cell === '');
  return {
    layout,
    numbers,
    share: numbers / Math.max(present, 1),
    isRagged: body.some((row) => row.cells.length < sample.width),
    isNamed: header !== undefined && (hasRowNames || 2 * body.filter(isWhole).length >= body.length),
    headerLine: header?.line ?? 0,
  };
}

function bestLayout(lines: readonly string[], separators: readonly string[], file: string): Layout | undefined {
  const tried = [...separators, SPACES, NONE]
    .filter((separator) => separator === NONE || lines.some((line) => line.includes(separator) || separator === SPACES))
    .flatMap((separator) => layoutWith(lines, separator, file) ?? [])
    .map(judged);
  const named = (among: readonly string[]) =>
    tried
      .filter(({ layout, isNamed }) => isNamed && among.includes(layout.sample.separator))
      .sort((a, b) => b.numbers - a.numbers || a.headerLine - b.headerLine)[0];
  const column = named([NONE]);
  const [cut, spaced] = [named(separators), named([SPACES])];
  // Decimal commas in columns that are set apart by spaces can pass for separators.
  const hasDecimalCommas =
    cut?.layout.sample.separator === ',' &&
    spaced?.share >= cut.share &&
    spaced.numbers > cut.numbers &&
    !spaced.layout.header?.text.includes(',');
  const found = hasDecimalCommas ? spaced : (cut ?? named([SPACES, NONE]));
  // A comma in the title, and decimal commas below, can make one column pass for two.
  const isCutInTwo = found?.isRagged && found.layout.sample.separator === ',';
  if (isCutInTwo && column?.share === 1 && column.headerLine > found.headerLine) return column.layout;
  const [other] = tried.filter(({ isNamed }) => !isNamed).sort((a, b) => b.share - a.share);
  if (!found || !other) return (found ?? other)?.layout;
  const isHeaderData = other.layout.body.some((row) => row.line <= found.headerLine && row.cells.some(isNumber));
  const explainsMore = other.share > found.share || other.numbers > 2 * found.numbers;
  if (isHeaderData && (found === column || explainsMore)) return other.layout;
  if (found !== column) return (found.numbers === 0 && other.share === 1 ? other : found).layout;
  // Any table can be read as one column, with its first line for a name.
  const { header, isCommented } = column.layout;
  const isOneName = !isCommented && /^[^\s,;|]+$/.test(header?.text.trim() ?? '') && !other.layout.header;
  const isColumn = isCommented ? column.share > other.share : column.share >= other.share && column.numbers > 0;
  return (isColumn || other.numbers === 0 || (isOneName && other.share <= 0.5) ? column : other).layout;
}

export async function findLayout(text: TextFile): Promise<Layout> {
  const lines = await firstLines(text);
  if (lines.every((line) => line.trim() === '')) throw new InputError(`The data file ${text.file} is empty.`);
  // Excel's own hint at the separator.
  const hints = lines.slice(0, 3).map((line) => /^"?sep=([\t;,|])"?[\t;,|]*$/i.exec(line)?.[1]);
  const hint = hints.find(Boolean);
  const rest = lines.map((line, i) => (hints[i] ? '' : line));
  const layout = bestLayout(rest, hint ? [hint] : ['\t', ';', ',', '|'], text.file);
  if (layout) return layout;
  throw new InputError(`${text.file} holds no table that can be made out; put one name above each column of data.`);
}
