/** Delimited text to columns by name: numbers where a column holds numbers, and otherwise text. */
import { readRows } from './body.js';
import { type Cell, Column, type Form } from './column.js';
import type { Dataset } from './dataset.js';
import type { TextFile } from './decode.js';
import { findLayout, type Layout } from './layout.js';
import { excerpt, Notices } from './notices.js';
import { type DecimalMark, isNumber, readNumber } from './numbers.js';
import { COMMENT_MARK, type Row } from './rows.js';

/** Beyond this length, an array made at its full size is a slow hash table, so it is left to grow. */
const MAX_ROOM = 2 ** 25;

const provenMarks = (columns: readonly Column[]): DecimalMark[] =>
  (['.', ','] as const).filter((mark) => columns.some((column) => column.isNumeric && column.proves[mark]));

/** What the column's own numbers prove, or else the file's, or else what goes with the separator. */
function decimalMark(column: Column, fileMarks: DecimalMark[], separator: string): DecimalMark | undefined {
  const own = provenMarks([column]);
  const marks = own.length > 0 ? own : fileMarks;
  if (marks.length > 0) return marks.length === 1 ? marks[0] : undefined;
  if (separator === ';') return column.first.unclearComma && ',';
  return column.first.unclearComma ? undefined : '.';
}

/** For each column, the form that the evidence calls for. It is undefined if the decimal mark cannot be told. */
function formsOf(columns: readonly Column[], { names, sample }: Layout): (Form | undefined)[] {
  const fileMarks = provenMarks(columns.filter((_, j) => names[j] !== ''));
  return columns.map((column) => (column.isNumeric ? decimalMark(column, fileMarks, sample.separator) : 'text'));
}

/** Whether reading a column again in `form` would change it. */
const differs = (column: Column, form: Form | undefined): boolean =>
  form !== column.form && (form === 'text' || column.form === 'text' || (form !== undefined && !!column.first.unclear));

const fill = (columns: readonly Column[], { cells, line }: Row): void => {
  for (let j = 0; j < columns.length; j++) columns[j].add(cells[j] ?? '', line);
};

/** Reads the columns in the forms that the first rows suggest, and once more if the rest prove those wrong. */
async function readColumns(text: TextFile, layout: Layout) {
  const read = async (forms: readonly (Form | undefined)[]) => {
    const room = Math.min(text.lineCount, MAX_ROOM, Math.floor(2 ** 28 / forms.length));
    const columns = forms.map((form) => new Column(form ?? '.', room, text.guessed));
    const notices = new Notices(text.file);
    await readRows(text, layout, notices, (row) => fill(columns, row));
    return { columns, notices, forms: formsOf(columns, layout) };
  };
  const sampled = layout.names.map(() => new Column('.', 0, false));
  for (const row of layout.body) fill(sampled, row);
  const first = await read(formsOf(sampled, layout));
  return first.columns.some((column, j) => differs(column, first.forms[j])) ? read(first.forms) : first;
}

function noteHeading({ header, isCommented, names, hasRowNames, sample }: Layout, notices: Notices): void {
  const listed = names.length > 4 ? `${names.slice(0, 3).join(', ')}, …` : names.join(', ');
  if (!header) {
    const range = names.length > 1 ? `data[0] to data[${names.length - 1}]` : 'data[0]';
    notices.guess(`there is no row of names, so the columns go by number: ${range}`);
  } else if (isCommented) notices.guess(`the comment on line ${header.line} is taken to name the columns: ${listed}`);
  else if (names.some(isNumber))
    notices.guess(`line ${header.line} holds numbers, but is taken to name the columns: ${listed}`);
  if (hasRowNames)
    notices.guess("the rows have one cell more than the header, so the first is dropped as R's row name");
  if (sample.hasMarkedLabels)
    notices.guess('most rows open with "#" or the like, so they are read as data, not as comments');
}

/** Where a comment may or may not name the columns, both its words and the columns' numbers lead to them. */
function aliasesOf({ names, phrase, isCommented }: Layout): Map<string, string> {
  const others = phrase?.cells ?? (isCommented ? names.map((_, j) => String(j)) : []);
  const pairs = others.map((other, j): [string, string] => [other, names[j]]);
  return new Map(isCommented ? [...pairs, [names[0].replace(COMMENT_MARK, ''), names[0]]] : pairs);
}

function faultOf({ first, isNumeric }: Column, form: Form | undefined): [Cell, string] | undefined {
  if (!isNumeric) return first.garbled && [first.garbled, 'in a code page that cannot be told; save the file as UTF-8'];
  if (first.word) return [first.word, 'which otherwise holds numbers; correct it, or write NA if it is missing'];
  if (form || !first.unclear) return undefined;
  return [
    first.unclear,
    'whose mark may be decimal or may group thousands; save the file with decimal points and no grouping',
  ];
}

export async function readTable(text: TextFile): Promise<Dataset> {
  const { file } = text;
  const layout = await findLayout(text);
  const { columns, forms, notices } = await readColumns(text, layout);
  if (text.guessed) notices.guess('it is not UTF-8, and is read as Windows-1252');
  noteHeading(layout, notices);

  const values = new Map<string, readonly (number | string)[]>();
  const [faults, gaps] = [new Map<string, string>(), new Map<string, string>()];
  const marksGuessed: string[] = [];
  for (const [j, column] of columns.entries()) {
    const [name, form] = [layout.names[j], forms[j]];
    if (name === '') {
      if (!column.isEmpty && !(j === 0 && layout.hasRowNames))
        notices.guess(`column ${j + 1} has no name, and is left out`);
      continue;
    }
    const [cell, reason] = faultOf(column, form) ?? [];
    if (values.has(name)) faults.set(name, `${file} has more than one column named ${name}; rename all but one.`);
    else if (cell)
      faults.set(name, `Line ${cell.line} of ${file} has ${excerpt(cell.text)} in the column ${name}, ${reason}.`);
    values.set(name, column.values);
    if (form !== 'text' && column.first.gap) gaps.set(name, `line ${column.first.gap.line}`);
    // 1.234 is plain enough as a decimal. Any other reading is a guess, unless the column itself proves its mark.
    const unclear = form === ',' ? column.first.unclear : column.first.unclearComma;
    if (unclear && !cell && (form === '.' || form === ',') && !column.proves[form]) {
      marksGuessed.push(`${excerpt(unclear.text)} in the column ${name} is read as ${readNumber(unclear.text, form)}`);
    }
  }
  if (marksGuessed.length > 0)
    notices.guess(`${marksGuessed.slice(0, 3).join(', and ')}, going by the rest of the file`);
  const value = Object.fromEntries(values);
  return { value, source: file, faults, gaps, notices: notices.lines, aliases: aliasesOf(layout) };
}
