/** What the first rows of a table show of it as a whole. */
import { isNumber, isWord } from './numbers.js';
import { COMMENT_MARK, filledCount, type Row, SPACES } from './rows.js';
import { isRule, OPENS_A_NOTE, SPREADSHEET_ERROR } from './wording.js';

/** The first rows of a file, cut at one separator. */
export interface Sample {
  readonly separator: string;
  /** All that hold anything, but for ruled lines and notes at the foot. */
  readonly rows: readonly Row[];
  /** Those that are not comments. */
  readonly plain: readonly Row[];
  /** The usual number of cells. */
  readonly width: number;
  /** The columns that mostly hold numbers. */
  readonly numeric: readonly number[];
  /** Whether the first column holds labels such as #ff0000, so that "#" opens a comment only before a space. */
  readonly hasMarkedLabels: boolean;
}

export function isComment({ text, cells }: Row, hasMarkedLabels: boolean): boolean {
  if (!COMMENT_MARK.test(text) || (SPREADSHEET_ERROR.test(cells[0]) && !/^[#\s]+$/.test(text))) return false;
  return !hasMarkedLabels || /^\s*[#%/]+(\s|$)/.test(text);
}

function commonest(values: readonly number[]): number {
  const counts = new Map<number, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  // Ties go to the later rows, which are the data.
  return values.reduce((best, value) => ((counts.get(value) ?? 0) >= (counts.get(best) ?? 0) ? value : best), 0);
}

export function sampleOf(all: readonly Row[], separator: string): Sample {
  const filled = all.filter((row) => filledCount(row) > 0 && !isRule(row));
  const isNote = ({ text }: Row): boolean => OPENS_A_NOTE.test(text) && !COMMENT_MARK.test(text) && !/\d/.test(text);
  const end = filled.findLastIndex((row) => !isNote(row)) + 1;
  const rows = end > 1 ? filled.slice(0, end) : filled;
  const unmarked = rows.filter((row) => !isComment(row, false));
  const marked = rows.filter((row) => isComment(row, false) && !isComment(row, true) && row.line > unmarked[0]?.line);
  const hasMarkedLabels =
    marked.length >= unmarked.length &&
    marked.every(({ cells }) => cells.length === marked[0].cells.length) &&
    !unmarked.some(({ cells }) => isNumber(cells[0]));
  const plain = rows.filter((row) => !isComment(row, hasMarkedLabels));
  const uncommented = (row: Row): number => row.cells.findIndex((cell, j) => j > 0 && cell === '#');
  const width = commonest(
    plain.map((row) => (separator === SPACES && uncommented(row) > 0 ? uncommented(row) : row.cells.length)),
  );
  const lower = plain.slice(Math.floor(plain.length / 2)).filter(({ cells }) => cells.length >= width);
  const numeric = Array.from({ length: width }, (_, j) => j).filter((j) => {
    const numbers = lower.filter(({ cells }) => isNumber(cells[j])).length;
    return numbers > 0 && numbers >= lower.filter(({ cells }) => isWord(cells[j])).length;
  });
  return { separator, rows, plain, width, numeric, hasMarkedLabels };
}
