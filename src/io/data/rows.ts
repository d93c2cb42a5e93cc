/** Cuts lines into cells, leniently: spaces may surround quotes, and a stray quote inside a cell is part of it. */

export interface Row {
  /** The line on which the row starts, from 1. */
  readonly line: number;
  readonly text: string;
  /** Trimmed, and without their quotes. */
  readonly cells: readonly string[];
  /** Which cells had quotes, if any had. */
  readonly quoted?: readonly boolean[];
}

/** As a separator, any run of white space. */
export const SPACES = ' ';
/** Never in the text, so each line is one cell. */
export const NONE = '\0';

/** What a comment opens with: in most languages, in MATLAB, and in C. */
export const COMMENT_MARK = /^\s*(#+|%+|\/\/)/;

export const filledCount = ({ cells }: Row): number => cells.reduce((count, cell) => count + Number(cell !== ''), 0);

function plainCells(text: string, separator: string): string[] {
  if (separator === SPACES) return text.match(/\S+/g) ?? [''];
  const cells: string[] = [];
  let start = 0;
  for (let end = text.indexOf(separator); end >= 0; end = text.indexOf(separator, start)) {
    cells.push(text.slice(start, end).trim());
    start = end + 1;
  }
  cells.push(text.slice(start).trim());
  return cells;
}

/** The quote that closes the one at `open`, or −1. A doubled quote stands for one. */
function closingQuote(text: string, open: number): number {
  let close = text.indexOf('"', open + 1);
  while (close >= 0 && text[close + 1] === '"') close = text.indexOf('"', close + 2);
  return close;
}

/** Undefined if a quote is still open at the end of `text`. */
function quotedRow(whole: string, separator: string, line: number): Row | undefined {
  const text = separator === SPACES ? whole.replace(/[^\S\n]/g, SPACES).trim() : whole;
  const endOfCell = (from: number): number => {
    const end = text.indexOf(separator, from);
    return end < 0 ? text.length : end;
  };
  const [cells, quoted]: [string[], boolean[]] = [[], []];
  for (let start = 0, end = 0; start <= text.length; start = end + 1) {
    end = endOfCell(start);
    if (separator === SPACES && end === start) continue;
    let cell = text.slice(start, end).trim();
    let isQuoted = false;
    if (cell[0] === '"') {
      const open = text.indexOf('"', start);
      const close = closingQuote(text, open);
      if (close < 0) return undefined;
      if (close > end) end = endOfCell(close);
      isQuoted = close + 1 === end || text.slice(close + 1, end).trim() === '';
      cell = (isQuoted ? text.slice(open + 1, close) : text.slice(open, end)).trim();
      if (isQuoted && cell.includes('""')) cell = cell.replaceAll('""', '"');
    }
    cells.push(cell);
    quoted.push(isQuoted);
  }
  // pandas writes a missing value so in a table of one column.
  return { line, text: whole, cells: cells.length === 1 && cells[0] === '' ? ['NA'] : cells, quoted };
}

/** The row of a text that is taken to be complete. */
export const rowOf = (text: string, separator: string, line: number): Row =>
  (text.includes('"') && quotedRow(text, separator, line)) || { line, text, cells: plainCells(text, separator) };

/** A quoted cell may hold line breaks, but one that goes on for this many lines was never closed. */
const MAX_LINES_IN_ROW = 2000;

/** Turns successive lines into rows. */
export class RowSplitter {
  private line = 0;
  private open: string[] = [];

  constructor(private readonly separator: string) {}

  /** The line on which a row starts whose quote has not been closed. */
  get unclosedLine(): number | undefined {
    return this.open.length > 0 ? this.line - this.open.length + 1 : undefined;
  }

  get isStuck(): boolean {
    return this.open.length > MAX_LINES_IN_ROW;
  }

  /** The row that this line completes, if it does. */
  next(text: string): Row | undefined {
    const { open, separator } = this;
    const line = ++this.line - open.length;
    const hasQuotes = text.includes('"');
    if (open.length === 0 && (!hasQuotes || COMMENT_MARK.test(text))) return rowOf(text, separator, line);
    const row = hasQuotes ? quotedRow(open.length > 0 ? [...open, text].join('\n') : text, separator, line) : undefined;
    if (!row) open.push(text);
    else if (open.length > 0) this.open = [];
    return row;
  }
}
