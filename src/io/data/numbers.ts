/** Numbers as people write them: either decimal mark, grouped thousands, truth values, and the words for "missing". */

export type DecimalMark = '.' | ',';

const MISSING = /^(|na|n\/a|n\.a\.|[+-]?nan|null|none|missing|#n\/a|#nv|<na>|\\n|-{2,3}|\.{3}|[.?—–-])$/i;

export const isMissing = (cell: string): boolean => MISSING.test(cell);

const WORDS = new Map([
  ['true', 1],
  ['false', 0],
  ...['inf', 'infinity', '∞'].flatMap((word): [string, number][] => [
    [word, Infinity],
    [`+${word}`, Infinity],
    [`-${word}`, -Infinity],
  ]),
]);

function pattern(mark: DecimalMark): RegExp {
  const other = mark === '.' ? ',' : '.';
  const grouped = `[1-9]\\d{0,2}([${other}'’\\s])\\d{3}(?:\\1\\d{3})*`;
  return new RegExp(`^[+-]?(?:(?:\\d+|${grouped})(?:[${mark}]\\d*)?|[${mark}]\\d+)(?:[eE][+-]?\\d+|[dD][+-]\\d+)?$`);
}

const PATTERNS = { '.': pattern('.'), ',': pattern(',') };
const GROUPING = { '.': /[,'’\s]/g, ',': /[.'’\s]/g };

/** The value of a cell if `mark` is the decimal mark, or undefined if it is then no number. */
export function readNumber(cell: string, mark: DecimalMark): number | undefined {
  // Spreadsheets protect a number as '1.5 or ="1.5", and word processors change its minus sign.
  const text = cell
    .replace(/^'(.*?)'?$|^="(.*)"$/, '$1$2')
    .replace(/[−–]/g, '-')
    .replace(/[＋-９]/g, (fullWidth) => fullWidth.normalize('NFKC'));
  if (!PATTERNS[mark].test(text)) return WORDS.get(text.toLowerCase());
  return Number(text.replace(GROUPING[mark], '').replace(',', '.').replace(/d/i, 'e'));
}

export const isNumber = (cell: string): boolean => (readNumber(cell, '.') ?? readNumber(cell, ',')) !== undefined;

export const isWord = (cell = ''): boolean => !isMissing(cell) && !isNumber(cell);
