/**
 * One column as its cells arrive. To save memory it keeps them in one form only, as numbers or as text, and meanwhile
 * collects the evidence for which form is right.
 */
import { looksMisdecoded } from './decode.js';
import { type DecimalMark, isMissing, readNumber } from './numbers.js';
import { PlainNumber } from './plain-number.js';

/** Numbers with this decimal mark, or text. */
export type Form = DecimalMark | 'text';

export interface Cell {
  readonly line: number;
  readonly text: string;
}

/** Labels recur, so up to this many are stored once each. */
const SHARED_LABELS = 10_000;
/** A quick test that most words and dates fail. */
const MAY_BE_NUMBER = /^(?!\d+[-/:]\d)(?![a-z]{2}.*[^a-z])(?![a-z]+\d)/i;

export class Column {
  /** The marks that some cell proves to be in use, by being a number with that mark alone. */
  readonly proves = { '.': false, ',': false };
  /** The first cell of each kind. An unclear one is another number with the other mark: 1,234 or 1.234. */
  readonly first: { word?: Cell; gap?: Cell; unclear?: Cell; unclearComma?: Cell; garbled?: Cell } = {};
  private count = 0;
  private words = 0;
  private gaps = 0;
  // Two arrays, because the engine would box every number of an array that shared its code with one of text.
  // This one starts with a float, so that it is not copied when it gets its first.
  private readonly numbers = [Number.NaN];
  private readonly texts: string[];
  private readonly labels = new Map<string, string>();
  private readonly plain = new PlainNumber();
  private readonly mark: DecimalMark;
  private readonly markCode: number;

  /** `room` is the expected number of rows, and `mayBeGarbled` says that the file's encoding was guessed. */
  constructor(
    readonly form: Form,
    room: number,
    private readonly mayBeGarbled: boolean,
  ) {
    this.numbers.length = form === 'text' ? 0 : room;
    this.texts = new Array(form === 'text' ? room : 0);
    this.mark = form === ',' ? ',' : '.';
    this.markCode = this.mark.charCodeAt(0);
  }

  add(text: string, line: number): void {
    if (this.form !== 'text') this.numbers[this.count++] = this.numberOf(text, line);
    else this.texts[this.count++] = this.labelOf(text, line);
  }

  /** Whether at least half of what is present is numbers. */
  get isNumeric(): boolean {
    return 2 * this.words <= this.count - this.gaps;
  }

  get isEmpty(): boolean {
    return this.gaps === this.count;
  }

  get values(): number[] | string[] {
    const values = this.form === 'text' ? this.texts : this.numbers;
    values.length = this.count;
    return values;
  }

  private labelOf(text: string, line: number): string {
    const known = this.labels.get(text);
    if (known !== undefined) {
      this.words++;
      return known;
    }
    const { words } = this;
    this.numberOf(text, line);
    if (this.words > words && this.labels.size < SHARED_LABELS) this.labels.set(text, text);
    if (this.mayBeGarbled && looksMisdecoded(text)) this.first.garbled ??= { line, text };
    return text;
  }

  private numberOf(text: string, line: number): number {
    const { plain, first, mark } = this;
    if (plain.read(text, this.markCode)) {
      if (plain.mark === 'clear') this.proves[mark] = true;
      else if (plain.mark === 'unclear') this.noteUnclear(mark, text, line);
      return plain.value;
    }
    if (isMissing(text)) {
      this.gaps++;
      first.gap ??= { line, text };
      return Number.NaN;
    }
    const [point, comma] = MAY_BE_NUMBER.test(text) ? [readNumber(text, '.'), readNumber(text, ',')] : [];
    if (point === undefined && comma === undefined) {
      this.words++;
      first.word ??= { line, text };
    } else if (point === undefined || comma === undefined) this.proves[point === undefined ? ',' : '.'] = true;
    else if (point !== comma) this.noteUnclear(text.includes(',') ? ',' : '.', text, line);
    return (mark === ',' ? comma : point) ?? point ?? comma ?? Number.NaN;
  }

  private noteUnclear(mark: DecimalMark, text: string, line: number): void {
    this.first.unclear ??= { line, text };
    if (mark === ',') this.first.unclearComma ??= { line, text };
  }
}
