/** Tells which of a table's first rows names its columns, and where its data begins. */
import { isNumber, isWord } from './numbers.js';
import { COMMENT_MARK, filledCount, type Row, rowOf, SPACES } from './rows.js';
import type { Sample } from './sample.js';
import { isPhrase, isRule, isTitle, NAMES_THE_ROWS, unitsVerdict } from './wording.js';

export interface Heading {
  /** Absent if the table has no names. It may be of the wrong length, which is reported with the first row of data. */
  readonly header?: Row;
  /** Whether the names stand in a comment, as NumPy writes them. */
  readonly isCommented?: boolean;
  /** A comment that has a word for each column, but reads as a phrase. */
  readonly phrase?: Row;
  /** The line from which on rows are data. */
  readonly dataLine: number;
}

const wordCount = (row: Row, { numeric }: Sample): number => numeric.filter((j) => isWord(row.cells[j])).length;
const numberCount = (row: Row, { numeric }: Sample): number =>
  numeric.filter((j) => isNumber(row.cells[j] ?? '')).length;

/** A row of data in which a number has gone wrong: "#DIV/0!", "$1.50", "<0.01". */
const isSpoilt = (row: Row, { numeric }: Sample): boolean =>
  numeric.some(
    (j) => isWord(row.cells[j]) && /^#[A-Z/0]+[!?]$|(^|\s)[^\p{L}\s]?\d+[.,]\d|^[<>≤≥]\s?\d/u.test(row.cells[j] ?? ''),
  );

/** Whether a first row with numbers over the numbers names the columns all the same, as years or wavelengths do. */
function numbersAreNames(row: Row, below: readonly Row[], { numeric, separator }: Sample): boolean {
  if (below.length === 0) return false;
  if (numeric.every((j) => row.quoted?.[j] && !below.some(({ quoted }) => quoted?.[j]))) return true;
  const names = numeric.map((j) => Number(row.cells[j] || Number.NaN)).filter((name) => !Number.isNaN(name));
  const steps = names.slice(1).map((name, i) => name - names[i]);
  if (!steps.every((step) => step * steps[0] > 0)) return false;
  const values = below.flatMap(({ cells }) => numeric.map((j) => Number(cells[j]?.replace(',', '.'))));
  const isEven = steps.every((step) => Math.abs(step / steps[0] - 1) < 1e-9);
  const labels = row.cells.filter((_, j) => !numeric.includes(j));
  const isRepeated = below.some(({ cells }) => cells[0] === row.cells[0]);
  if (labels.some((label) => label.length > 1 && NAMES_THE_ROWS.test(label)) && !isRepeated) return true;
  // pandas leaves the corner empty, and numbers nameless columns from 0.
  const isCount = isEven && names[0] === 0 && names[1] === 1;
  if (row.cells[0] === '' && !isRepeated && isEven && (isCount || !numeric.includes(0))) return true;
  if (isCount && separator === ',' && names.length > 2 && !values.some(Number.isInteger)) return true;
  const isYear = (value: number): boolean => Number.isInteger(value) && value >= 1800 && value <= 2200;
  const areYears = names.length > 1 && names.every(isYear) && steps.every((step) => Math.abs(step) <= 10);
  if (areYears) return 2 * values.filter(isYear).length < values.length;
  const [least, most] = [Math.min(names[0], ...names.slice(-1)), Math.max(names[0], ...names.slice(-1))];
  return labels.some(isWord) && isEven && names.length > 2 && !values.some((x) => x >= least / 2 && x <= 2 * most);
}

/** Titles and the keys of a preamble tend to have capitals or spaces. */
const arePlainNames = ({ cells }: Row): boolean => cells.every((cell) => /^(\p{Ll}\S*|\S{0,2})$/u.test(cell));

/** Of two rows of words, whether the first has the names and the second describes them. If not, the first is a title. */
function describes(second: Row, first: Row, { separator }: Sample): boolean {
  const width = filledCount(first);
  const verdict = unitsVerdict(second);
  if (second.cells.every((cell) => /^(-*|[([].*[)\]])$/.test(cell))) return true;
  if (isTitle(first, second, separator) && (verdict !== 'surely' || separator !== SPACES || first.cells.some(isNumber)))
    return false;
  if (verdict === 'surely') return true;
  if (verdict === 'possibly') return width > 1 || arePlainNames(first);
  const isShorter = first.cells.join('').length <= second.cells.join('').length;
  return width > 1 && separator !== SPACES && arePlainNames(first) && isShorter;
}

/** One cell short is let through, for R's row names and for a separator at the end of each row of data. */
function fits(row: Row, next: Row | undefined, { width, separator, plain, numeric }: Sample): boolean {
  if (filledCount(row) > width) return false;
  if (row.cells.length >= width) return true;
  const endsEmpty = plain.slice(-3).every(({ cells }) => cells.slice(row.cells.length).every((cell) => cell === ''));
  if (endsEmpty) return true;
  const mayHaveRowName = numeric.length > 0 || next?.quoted?.[0] || next?.cells[0] === '1';
  const isPlausible = next?.cells.length === width && Boolean(mayHaveRowName) && !isTitle(row, next, separator);
  return row.cells.length === width - 1 && (width > 2 || Boolean(row.quoted?.[0] && next?.quoted?.[0])) && isPlausible;
}

/** Above a header, this many rows of numbers can still be a preamble. */
const MAX_NUMERIC_PREAMBLE = 2;

/** The row, above the data, with most words over the columns of numbers. */
function plainHeader(sample: Sample): Row | undefined {
  const { plain, width, numeric } = sample;
  if (numeric.length === 0)
    return plain.find((row, i) => fits(row, plain[i + 1], sample) && filledCount(row) >= width - 1);
  let header: Row | undefined;
  let [best, dataRows] = [0, 0];
  for (const [i, row] of plain.slice(0, -1).entries()) {
    const words = wordCount(row, sample);
    const isFull = header !== undefined && 2 * filledCount(header) > width;
    if (words === 0 && numberCount(row, sample) > 0) {
      const mayName =
        dataRows === 0 && fits(row, plain[i + 1], sample) && (!header || filledCount(header) < filledCount(row));
      if (mayName && !isFull && numbersAreNames(row, plain.slice(i + 1), sample)) return row;
      if (isFull) break;
      if (row.cells.length >= width) dataRows++;
    }
    if (words === 0 || !fits(row, plain[i + 1], sample)) continue;
    const isSetOff = i > 0 && row.line > plain[i - 1].line + 1;
    if (dataRows > 0 && (words < numeric.length || (dataRows > MAX_NUMERIC_PREAMBLE && !isSetOff))) continue;
    if (isSpoilt(row, sample) && (header || numberCount(row, sample) >= words)) continue;
    // A blank line sets a title off, unless one follows every row.
    const isJoined = !isSetOff || plain[i + 1].line > row.line + 1 || unitsVerdict(row) === 'surely';
    if (header && isJoined && filledCount(header) >= filledCount(row) && describes(row, header, sample)) continue;
    const score = words * width + filledCount(row);
    if (score >= best) [header, best] = [row, score];
  }
  // A spreadsheet pads its title with separators.
  return header && filledCount(header) === 1 && header.cells[0] !== '' && numeric.length > 1 && width > 2
    ? undefined
    : header;
}

/** The comments above `line` that have a word for each column, without their marks. */
function fittingComments(sample: Sample, line: number): Row[] {
  const { rows, plain, separator, width } = sample;
  const used = width - Number(width > 1 && plain.slice(-3).every(({ cells }) => cells[width - 1] === ''));
  const comments = rows.filter((row) => row.line < line && !plain.includes(row));
  return comments
    .map((row) => {
      // Before a comma or a tab, "#" alone is the name of a column that counts the rows.
      if (
        row.cells.length >= used &&
        row.cells.length <= width &&
        !/^[#%/]+\s/.test(separator === SPACES ? row.text.trim() : row.cells[0])
      )
        return row;
      return rowOf(row.text.replace(COMMENT_MARK, '').replace(/^ *(columns?:)? */i, ''), separator, row.line);
    })
    .filter((row) => row.cells.length >= used && filledCount(row) <= used && !isRule(row))
    .filter((row) => row.cells.some((cell) => isWord(cell.replace(COMMENT_MARK, ''))) && !isSpoilt(row, sample));
}

function commentedHeading(sample: Sample, dataLine: number): Heading {
  const { separator, width } = sample;
  const comments = fittingComments(sample, dataLine);
  const isProse = (row: Row): boolean => {
    if (width === 1 || separator === SPACES)
      return isPhrase(row.text.replace(COMMENT_MARK, '').trim().split(/\s+/)) || row.cells.some(isNumber);
    return row.text.includes(`${separator} `) && row.cells.some((cell) => isPhrase(cell.split(/\s+/)));
  };
  const named = comments.filter((row) => !isProse(row));
  if (named.length === 0) return { phrase: comments.at(-1), dataLine };
  const header = named.reduce((first, second) => (describes(second, first, sample) ? first : second));
  return { header, isCommented: true, dataLine };
}

/** The line after the header and any rows of units under it. */
function endOfHeading(header: Row, sample: Sample): number {
  const below = sample.plain.filter(({ line }) => line > header.line);
  const isUnits = (row: Row): boolean => {
    if (row.cells.every((cell) => /^(-*|\(\D.*\)|\[\D.*\])$/.test(cell)))
      return row === below[0] || row.cells.some(isWord);
    if (wordCount(row, sample) === 0 || isSpoilt(row, sample)) return false;
    return (
      unitsVerdict(row) !== 'no' || (wordCount(row, sample) > 1 && wordCount(row, sample) === sample.numeric.length)
    );
  };
  const first = below.findIndex((row) => !isUnits(row));
  return (first > 0 ? below[first - 1] : header).line + 1;
}

/** Names in a comment may stand under a title, or above units or text, any of which can pass for the header. */
function headingAround(header: Row, sample: Sample): Heading {
  const { rows, plain, numeric, separator, width } = sample;
  const above = commentedHeading(sample, header.line);
  const below = commentedHeading(sample, plain[plain.indexOf(header) + 1]?.line ?? 0);
  if (below.header && below.header.line > header.line) {
    const isSetOff = rows[rows.indexOf(header) + 1].line > header.line + 1;
    const isWeaker = width === 1 ? !arePlainNames(header) : filledCount(header) < filledCount(below.header);
    if (
      isSetOff ||
      ((isWeaker || isTitle(header, below.header, separator)) && !describes(below.header, header, sample))
    ) {
      return { ...below, dataLine: endOfHeading(below.header, sample) };
    }
  }
  const isOverUnits = numeric.length > 0 && unitsVerdict(header) === 'surely';
  const isOverText =
    numeric.length === 0 &&
    separator !== SPACES &&
    (width > 1 || !above.header?.cells[0].includes(' ')) &&
    !header.quoted;
  const chosen = above.header?.line === header.line - 1 && (isOverUnits || isOverText) ? above : { header };
  return { ...chosen, dataLine: endOfHeading(chosen.header as Row, sample) };
}

export function findHeading(sample: Sample): Heading | undefined {
  const { plain, separator, width } = sample;
  const header = plainHeader(sample);
  if (header) return headingAround(header, sample);
  const start = plain.findIndex((row) => numberCount(row, sample) > 0 && wordCount(row, sample) === 0);
  if (start < 0) return undefined;
  const justAbove = commentedHeading(sample, plain[start].line);
  if (justAbove.header && justAbove.header.line > (plain[start - 1]?.line ?? 0)) return justAbove;
  // Rows just above that could be data are not passed over: one of the wrong length is reported.
  const isPreamble = (row: Row): boolean =>
    row.cells.some(isWord) && (row.cells.length !== width || numberCount(row, sample) === 0);
  const first = plain.findLastIndex((row, i) => i < start && isPreamble(row)) + 1;
  const commented = commentedHeading(sample, plain[first].line);
  const above = plain[first - 1];
  const areNames = above && filledCount(above) > 1 && !isTitle(above, plain[first], separator);
  return areNames && !commented.header ? { header: above, dataLine: above.line + 1 } : commented;
}
