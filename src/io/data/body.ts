/** Goes through all of a table's rows: passes on the data, notes what is skipped, and refuses a row that does not fit. */
import { InputError } from '../../errors.js';
import type { TextFile } from './decode.js';
import { type Layout, maySplitThousands } from './layout.js';
import { excerpt, type Notices } from './notices.js';
import { isNumber, isWord } from './numbers.js';
import { filledCount, type Row, RowSplitter, rowOf, SPACES } from './rows.js';
import { isComment } from './sample.js';
import { isRule, LABELS_A_SUMMARY, MAY_LABEL_A_SUMMARY, OPENS_A_NOTE } from './wording.js';

/** More lines of prose than this are not a footnote. */
const MAX_NOTE_LINES = 200;

/** Watches for rows such as "Total" and "Mean", which would count as observations. */
class Summaries {
  private readonly seen = new Map<string, { line: number; count: number }>();
  /** The labels of the latest rows, for as long as each could be that of a summary. */
  private readonly foot = new Set<string>();
  private footRows = 0;
  /** The rows whose first cell is empty. A total is sometimes left without a label. */
  private readonly unlabelled = { count: 0, line: 0 };
  private lastLine = 0;

  add({ cells, line }: Row): void {
    if (cells[0] === '') Object.assign(this.unlabelled, { count: this.unlabelled.count + 1, line });
    this.lastLine = line;
    const label = cells[0] || (cells.find(Boolean) ?? '');
    const mayBe =
      (label > '9' || label.endsWith('%')) && (LABELS_A_SUMMARY.test(label) || MAY_LABEL_A_SUMMARY.test(label));
    if (mayBe) {
      this.seen.set(label, { line, count: (this.seen.get(label)?.count ?? 0) + 1 });
      this.foot.add(label);
      this.footRows++;
    } else if (this.footRows > 0) {
      this.foot.clear();
      this.footRows = 0;
    }
  }

  /** A label that recurs is a category, and a table of nothing but statistics is data. */
  check(rowCount: number, file: string, notices: Notices): void {
    if (this.footRows === rowCount) return;
    const single = [...this.seen].filter(([, { count }]) => count === 1);
    const atFoot = single.filter(([label]) => this.foot.has(label));
    if (atFoot.length > 1 || atFoot.some(([label]) => LABELS_A_SUMMARY.test(label))) {
      const [[label, { line }]] = atFoot;
      throw new InputError(`Line ${line} of ${file} ("${label}") looks like a summary of the rows above; remove it.`);
    }
    if (this.unlabelled.count === 1 && this.unlabelled.line === this.lastLine && this.footRows === 0) {
      notices.guess(`line ${this.lastLine} has no first cell, and is read as data; remove it if it sums up other rows`);
    }
    const doubtful = atFoot[0] ?? [...this.seen].find(([label]) => LABELS_A_SUMMARY.test(label));
    if (!doubtful) return;
    notices.guess(
      `line ${doubtful[1].line} (${excerpt(doubtful[0])}) is read as data; remove it if it sums up other rows`,
    );
  }
}

class Body {
  count = 0;
  readonly summaries = new Summaries();
  /** The cells that a row must have. A header may end in empty ones. */
  private readonly width: number;
  /** Whether the rows of data end in a separator as a rule. */
  private readonly isPadded: boolean;
  /** Rows that are a footnote if no data follows them. */
  private prose: Row[] = [];
  private blanks: Row[] = [];
  private lastLine = 0;

  constructor(
    private readonly layout: Layout,
    private readonly file: string,
    private readonly notices: Notices,
    private readonly onRow: (row: Row) => void,
  ) {
    const { names, body } = layout;
    this.width = names.findLastIndex(Boolean) + 1;
    this.isPadded = 2 * body.filter(({ cells }) => cells.length > this.width && !cells.at(-1)).length > body.length;
  }

  add(whole: Row): void {
    const { layout, notices } = this;
    if (whole.line === layout.header?.line) return;
    // Most rows open with a digit, and need none of the tests on words.
    const opensWithDigit = whole.cells[0] >= '0' && whole.cells[0] < ':';
    if (!opensWithDigit && whole.text.trim() === '') {
      if (this.width === 1 && this.count > 0) this.blanks.push(whole);
      return;
    }
    const reason =
      opensWithDigit && whole.line >= layout.dataLine && !this.repeatsHeader(whole)
        ? undefined
        : this.reasonToSkip(whole);
    if (reason) notices.skip(reason, whole);
    else this.addData(this.withoutRemark(whole), opensWithDigit);
  }

  private addData(row: Row, opensWithDigit: boolean): void {
    if (!opensWithDigit && this.count > 0 && this.prose.length < MAX_NOTE_LINES && this.isProse(row))
      this.prose.push(row);
    else {
      if (this.prose.length > 0) this.acceptProse();
      this.accept(row);
    }
  }

  /** Prose at the foot is a note if a blank line sets it off, or if it opens like one. */
  finish(): void {
    const [first] = this.prose;
    const isNote = first && ((this.width > 1 && first.line > this.lastLine + 1) || OPENS_A_NOTE.test(first.cells[0]));
    if (isNote) for (const row of this.prose) this.notices.skip('a note under the table', row);
    else this.acceptProse();
  }

  private reasonToSkip(row: Row): string | undefined {
    const { header, dataLine, sample } = this.layout;
    if (row.text[0] < '0' || row.text[0] > '9') {
      if (isComment(row, sample.hasMarkedLabels)) return 'a comment';
      if (isRule(row)) return 'a ruled line';
    }
    if (row.cells[0] === '' && filledCount(row) === 0) return 'empty';
    if (row.line < dataLine) return header && row.line > header.line ? 'units or the like' : 'text above the table';
    return this.repeatsHeader(row) ? 'a repeat of the header' : undefined;
  }

  private repeatsHeader({ cells }: Row): boolean {
    const names = this.layout.header?.cells;
    if (names?.[0] !== cells[0] || this.width === 1) return false;
    return names.every((name, j) => name === (cells[j] ?? '')) && names.some(isWord);
  }

  /** Drops the end of "1 2 # checked". In a column of text, a "#" may belong to the text. */
  private withoutRemark(row: Row): Row {
    const start = row.text.includes('#') ? row.text.search(/\s#/) : -1;
    if (start < 0) return row;
    const { separator, numeric } = this.layout.sample;
    const cut = rowOf(row.text.slice(0, start), separator, row.line);
    const last = this.width - 1;
    if (cut.cells.length !== this.width || row.quoted?.[last]) return row;
    if (separator !== SPACES && !(numeric.includes(last) && isNumber(cut.cells[last]))) return row;
    this.notices.skip('a comment, from its "#" on', { line: row.line, text: row.text.slice(start) });
    return cut;
  }

  private isProse(row: Row): boolean {
    const { cells } = row;
    const { numeric } = this.layout.sample;
    const isWhole = cells.length === this.width && this.width > 1 && cells[this.width - 1] !== '';
    if (cells[0] < 'A' && !OPENS_A_NOTE.test(cells[0]) && (isWhole || !isWord(cells[0]))) return false;
    if (isWhole) return /^(sources?|notes?):$/i.test(cells[0]);
    if (filledCount(row) === 1) return isWord(cells[0]);
    return cells.length !== this.width && numeric.length > 0 && !numeric.some((j) => isNumber(cells[j] ?? ''));
  }

  private acceptProse(): void {
    for (const row of this.prose.splice(0)) this.accept(row);
  }

  private accept(row: Row): void {
    if (row.cells.length !== this.width) this.checkLength(row);
    if (this.blanks.length > 0) {
      for (const blank of this.blanks.splice(0)) this.notices.skip('blank, where NA would be a missing value', blank);
    }
    this.summaries.add(row);
    this.onRow(row);
    this.count++;
    this.lastLine = row.line;
  }

  private checkLength(row: Row): void {
    const { cells, line } = row;
    const { names, header, sample, body } = this.layout;
    const used = cells.findLastIndex(Boolean) + 1;
    const isUnusual = used > this.width || (!this.isPadded && cells.length > names.length);
    const isSplit = sample.separator === ',' && isUnusual && maySplitThousands(row) && !isWord(cells[this.width]);
    if (cells.length > this.width && used <= names.length && !isSplit) return;
    const model = header
      ? `the header on line ${header.line}`
      : `line ${body.find((row) => row.cells.length === sample.width)?.line}`;
    const remedy = isSplit
      ? 'if it holds a number such as 1,234, remove that comma or put the number in quotes'
      : 'give every row one cell for each column, with quotes around any that holds the separator';
    const count = `${cells.length} cell${cells.length === 1 ? '' : 's'}`;
    throw new InputError(`Line ${line} of ${this.file} has ${count}, but ${model} has ${this.width}; ${remedy}.`);
  }
}

/** Calls `onRow` with each row of data. */
export async function readRows(text: TextFile, layout: Layout, notices: Notices, onRow: (row: Row) => void) {
  const { file } = text;
  const splitter = new RowSplitter(layout.sample.separator);
  const body = new Body(layout, file, notices, onRow);
  for await (const lines of text.lines()) {
    for (const line of lines) {
      const row = splitter.next(line);
      if (row) body.add(row);
    }
    if (splitter.isStuck) break;
  }
  if (splitter.unclosedLine) {
    throw new InputError(
      `${file} has a quotation mark after line ${splitter.unclosedLine - 1} that is never closed; close or remove it.`,
    );
  }
  body.finish();
  if (body.count === 0) throw new InputError(`${file} has column names but no rows of data.`);
  body.summaries.check(body.count, file, notices);
}
