/** Delimited text to columns by name: numbers where a column holds numbers, and otherwise text. */
import type { Dataset } from './dataset.js';
import { type DecodedText, looksMisdecoded } from './decode.js';
import { findLayout } from './layout.js';
import { type DecimalMark, isMissing, provenMarks, type Readings, readBothWays } from './numbers.js';

interface Column {
  readonly name: string;
  readonly cells: readonly string[];
  readonly readings: Readings;
  /** The rows that hold neither a number nor a missing value. */
  readonly words: readonly number[];
  readonly numeric: boolean;
}

function columnOf(name: string, cells: readonly string[]): Column {
  const readings = readBothWays(cells);
  const present = [...cells.keys()].filter((i) => !isMissing(cells[i]));
  const words = present.filter((i) => (readings['.'][i] ?? readings[','][i]) === undefined);
  return { name, cells, readings, words, numeric: 2 * words.length <= present.length };
}

const sole = (marks: readonly DecimalMark[]): DecimalMark | undefined =>
  new Set(marks).size === 1 ? marks[0] : undefined;

/** The numbers of a column, or the first row that could be either of two: 1,234 or 1.234. */
function numbersOf({ cells, readings }: Column, fileMarks: DecimalMark[], separator: string): number[] | number {
  const own = provenMarks(readings);
  const marks = own.length > 0 ? own : fileMarks;
  // With no sign of a decimal comma, and no semicolons, a point is a decimal point.
  const plain = marks.length === 0 && separator !== ';' && !cells.some((cell) => cell.includes(','));
  const mark = plain ? '.' : sole(marks);
  const values: number[] = [];
  for (const i of cells.keys()) {
    const [point, comma] = [readings['.'][i], readings[','][i]];
    if (!mark && point !== undefined && comma !== undefined && point !== comma) return i;
    values.push(readings[mark ?? '.'][i] ?? point ?? comma ?? Number.NaN);
  }
  return values;
}

export function readTable({ text, guessed }: DecodedText, file: string): Dataset {
  const { separator, header, rows } = findLayout(text, file);
  const names = header.cells.map((name, j) => (j === 0 ? name.replace(/^#\s+/, '') : name).replace(/\s+/g, ' '));
  const cellsOf = (j: number): string[] => rows.map(({ cells }) => cells[j] ?? '');
  // A column with no name is a row index, or the trace of a trailing separator.
  const columns = names.flatMap((name, j) => (name === '' ? [] : [columnOf(name, cellsOf(j))]));
  const fileMarks = columns.flatMap(({ numeric, readings }) => (numeric ? provenMarks(readings) : []));

  const values = new Map<string, readonly (number | string)[]>();
  const [faults, gaps] = [new Map<string, string>(), new Map<string, string>()];
  for (const column of columns) {
    const { name, cells, words, numeric } = column;
    const fault = (row: number, reason: string): void => {
      const cell = JSON.stringify(cells[row].slice(0, 40));
      faults.set(name, `Line ${rows[row].line} of ${file} has ${cell} in the column ${name}, ${reason}.`);
    };
    const numbers = numeric && words.length === 0 ? numbersOf(column, fileMarks, separator) : undefined;
    const garbled = guessed ? cells.findIndex(looksMisdecoded) : -1;
    if (values.has(name)) faults.set(name, `${file} has more than one column named ${name}; rename all but one.`);
    else if (typeof numbers === 'number') {
      fault(
        numbers,
        'whose mark may be decimal or may group thousands; save the file with decimal points and no grouping',
      );
    } else if (numeric && !numbers)
      fault(words[0], 'which otherwise holds numbers; correct it, or write NA if it is missing');
    else if (garbled >= 0) fault(garbled, 'in a code page that cannot be told; save the file as UTF-8');
    values.set(name, Array.isArray(numbers) ? numbers : cells);
    const gap = Array.isArray(numbers) ? numbers.findIndex(Number.isNaN) : -1;
    if (gap >= 0) gaps.set(name, `line ${rows[gap].line}`);
  }
  return { value: Object.fromEntries(values), source: file, faults, gaps };
}
