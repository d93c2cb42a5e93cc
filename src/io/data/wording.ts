/** What the words of a row say about its job: a title, units, a rule, a note or a summary. */
import { isNumber } from './numbers.js';
import { filledCount, NONE, type Row, SPACES } from './rows.js';

const anyOf = (words: string): string => `(?:${words.trim().split(/\s+/).join('|')})`;
const wholeCell = (pattern: string, flags = 'iu'): RegExp => new RegExp(`^(?:${pattern})$`, flags);

const SYMBOL = `[pnuµμmcdhkMGT]?${anyOf('m g s l L A K N J W V T Hz Pa mol M eV pc Jy yr bar Wh B cal rad as mag Ω')}`;
const UNIT_WORD = anyOf(`
  (?:milli|micro|nano|centi|kilo)?(?:met(?:er|re)|gram|lit(?:er|re)|second|volt|watt|joule)s? secs? mins? minutes? h hrs?
  hours? d days? weeks? wk months? yrs years? deg degrees? °\\s?[cfk]? deg_?[cf] celsius fahrenheit kelvin radians?
  arc(?:sec|min) au [mrl]_?(?:sun|earth|jup) å angstroms? [bhm]?jd utc adu counts? ct ergs? ppm ppb ppt percent pct % ‰
  ft feet in inch(?:es)? mi miles? mph kph knots? lbs? oz t tons? tonnes? ha psi atm mmhg db rpm bpm px pixels? dex c f
  usd eur gbp [$€£] dollars? euros? units? unitless dimensionless a\\.u\\. arb\\.? people persons e- electrons? photons? cells? particles? yyyy\\S* hh:mm\\S*`);
const [IS_SYMBOL, IS_UNIT_WORD] = [wholeCell(SYMBOL, 'u'), wholeCell(UNIT_WORD)];
/** The types that RDB, IPAC and R's tibbles put under the names. */
const IS_TYPE = wholeCell(
  `\\d+[nsd]|<\\w+>|${anyOf('u?int(?:eger|\\d+)? float\\d* double real long numeric number char str(?:ing)? text bool')}`,
);
const IS_BRACKETED = /^(\(.*\p{L}.*\)|\[.*\p{L}.*\]|[([]\D*[)\]])$/u;
/** Units that are just as likely to be the name of a column. */
const IS_ALSO_A_NAME = wholeCell(
  `\\p{L}|${anyOf('day week month year hour minute counts? units? mag [bhm]?jd min long in real number text')}`,
);

/** "km", "m/s^2", "kg m-3", "1/s", "(anything)". */
function isUnit(cell: string): boolean {
  if (IS_BRACKETED.test(cell) || IS_TYPE.test(cell) || IS_UNIT_WORD.test(cell)) return true;
  const factors = cell.replace(/(\^|\*\*)-?\d+|-\d\b|(?<=m|\/s)[23]\b|[⁻¹²³]+|^1(?=\/)/g, '').split(/[\s/*·.]+| per /);
  return factors.some(Boolean) && factors.every((part) => !part || IS_SYMBOL.test(part) || IS_UNIT_WORD.test(part));
}

/** How surely the cells of a row are units: "km, m/s" surely are, and "s, m" possibly. */
export function unitsVerdict({ cells }: Row): 'surely' | 'possibly' | 'no' {
  const given = cells.filter((cell) => !/^(-*|1|none|n\/?a)$/i.test(cell));
  if (given.length === 0) return cells.every((cell) => /^-*$/.test(cell)) ? 'surely' : 'no';
  const units = given.filter(isUnit);
  if (given.some(isNumber) || 2 * units.length < given.length) return 'no';
  if (units.some((cell) => !IS_ALSO_A_NAME.test(cell))) return 'surely';
  return units.length === given.length ? 'possibly' : 'no';
}

/** A line drawn with dashes or the like, or Markdown's fence. Two dashes may be a missing value. */
export const isRule = ({ text }: Row): boolean =>
  /^\s*```\w*\s*$/.test(text) || (/^[-=_*~+:|,;\s]+$/.test(text) && /[-=_*~]{3}/.test(text));

const IS_SMALL_WORD = wholeCell(
  anyOf(`
    the an of by on in at for from to with and or per is are was were this these that my our some no not here made taken
    created generated written measured observed saved exported simulated using`),
);
const ENDS_A_TITLE = wholeCell(
  anyOf(
    'data dataset set table file results output measurements observations values series export curve catalog(?:ue)?',
  ),
);
const looksLikeSymbol = (word: string): boolean => /^.{1,2}$|[_([/]|\p{L}\d/u.test(word);

/** Whether words with spaces between them are a phrase, such as "on a day", and not names, such as "t rv err". */
export function isPhrase(words: readonly string[]): boolean {
  const last = words[words.length - 1];
  if (words.length < 2) return last.endsWith(':');
  const isPair = (a: string, b: string): boolean => words.includes(a) && words.includes(b);
  const isNamed = isPair('from', 'to') || isPair('in', 'out') || isPair('on', 'off');
  const small = isNamed ? [] : words.filter((word) => IS_SMALL_WORD.test(word) && word !== word.toUpperCase());
  const symbols = words.filter((word) => looksLikeSymbol(word) && !small.includes(word) && word !== 'a');
  if (words.some((word) => /^=$|[:,]$/.test(word)) || /\p{L}{5}[.!]$/u.test(last)) return true;
  if (small.length > symbols.length || small.length > 1 || /^(of|the|an|for|with|this)$/i.test(words[0])) return true;
  return symbols.length === 0 && ENDS_A_TITLE.test(last);
}

/** Whether a row reads as a title, which happens to hold separators. */
export function isTitle(row: Row, below: Row, separator: string): boolean {
  const { text, cells, quoted } = row;
  if (cells.length > 1 && quoted?.every(Boolean) && separator === SPACES) return false;
  if (separator === NONE || filledCount(row) === 1)
    return isPhrase(cells[0].split(/\s+/)) || /[\s,;|]\d/.test(cells[0]);
  if (separator !== SPACES) {
    const isSpaced = (line: string): boolean => line.includes(`${separator} `);
    return cells.some(isNumber) || cells[0].endsWith(':') || (isSpaced(text) && !isSpaced(below.text));
  }
  const isSentence = /^\p{Lu}\p{Ll}+$/u.test(cells[0]) && cells.slice(1).every((cell) => /^\p{Ll}{4,}$/u.test(cell));
  return isPhrase(cells) || cells.some(isNumber) || (isSentence && cells.length > 1);
}

/** The usual names of a column that labels or counts the rows. */
export const NAMES_THE_ROWS = wholeCell(
  `.*[\\s_.](?:id|name|code|no)|${anyOf(`
    id idx index i no\\.? nr row obs key code name label item unit case subject patient sample group school site station
    country state region city county gene species variable category product dose date wave(?:length)? firm company person year day time t trial run`)}`,
);

export const OPENS_A_NOTE = /^(#|\*|†|sources?\b|notes?\b)/i;

/** What a spreadsheet shows in place of a value. It opens like a comment, but its row is data. */
export const SPREADSHEET_ERROR = /^#(N\/A|NV|[A-Z/0]+[!?]|#{3,})$/;

const SUMMARY = anyOf(`
  totals? sums? averages? avg means? medians? std\\.?\\s?dev\\.? standard\\s(?:deviation|error) variance summe gesamt
  insgesamt mittelwert durchschnitt moyenne somme totale totaal suma promedio 合计 合計 平均`);
export const LABELS_A_SUMMARY = wholeCell(
  `(?:(?:grand|sub|column|overall|weighted|sample)[\\s-]?)?${SUMMARY}(?:\\s?[(±].*|\\s(?:of|value|score|all)\\b.*)?\\s?[:.=]?`,
);
/** One of these alone may be a name: Max, or SD for South Dakota. */
export const MAY_LABEL_A_SUMMARY = wholeCell(
  `${anyOf('min(?:imum)? max(?:imum)? s\\.?d std s\\.?e sem var n count range overall all \\d\\d%')}[:.]?`,
);
