/** R's `dump` and `dput`, and Stan's dump format: `y <- c(1, 2)`, with matrices as `structure(c(...), .Dim = c(2, 3))`. */
import { InputError } from '../../errors.js';
import { type Dataset, datasetOfArrays, nested, stridesOf } from './dataset.js';
import { excerpt } from './notices.js';
import type { Source } from './source.js';

const SPACE = /(?:[\s;]+|#.*)*/y;
const NUMBER = /([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)L?(?![\w.])/iy;
const WORD = /[+-]?[\p{L}.][\p{L}\d._]*/uy;
const QUOTED = /"((?:[^"\\]|\\.)*)"|'([^']*)'|`([^`]*)`/y;
const NAMED = new RegExp(`(?:${QUOTED.source}|([\\p{L}.][\\p{L}\\d._]*))\\s*(?:<-|=)`, 'uy');

const CONSTANTS: [RegExp, number][] = [
  [/^\+?inf(inity)?$/i, Infinity],
  [/^-inf(inity)?$/i, -Infinity],
  [/^([+-]?nan|NA(_\w+_)?)$/i, Number.NaN],
  [/^T(RUE)?$/, 1],
  [/^F(ALSE)?$/, 0],
];

const MAX_DEPTH = 64;
const MAX_LENGTH = 2 ** 26;
const CHARACTERS_BETWEEN_PAUSES = 2 ** 20;

interface Arguments {
  readonly values: unknown[];
  /** By position among the values. */
  readonly names: Map<number, string>;
}

const entriesOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : [value]);

class Parser {
  hasMatrix = false;
  private at = 0;
  private pausedAt = 0;

  constructor(
    private readonly text: string,
    private readonly source: Source,
  ) {}

  /** Assignments by name, or the one value of a file that has none. */
  async file(): Promise<{ value: unknown; isAssigned: boolean }> {
    const fields = new Map<string, unknown>();
    for (let name = this.name(); name !== undefined; name = this.name()) fields.set(name, await this.value(0));
    const value = fields.size > 0 ? Object.fromEntries(fields) : await this.value(0);
    if (!this.take(/$/y)) this.fail('an assignment such as y <- c(1, 2)');
    return { value, isAssigned: fields.size > 0 };
  }

  private take(pattern: RegExp): RegExpExecArray | null {
    SPACE.lastIndex = this.at;
    SPACE.test(this.text);
    this.at = pattern.lastIndex = SPACE.lastIndex;
    const match = pattern.exec(this.text);
    if (match) this.at = pattern.lastIndex;
    return match;
  }

  private fail(expected: string): never {
    const line = this.text.slice(0, this.at).split('\n').length;
    const found =
      this.at < this.text.length ? excerpt(this.text.slice(this.at, this.at + 50).split('\n')[0]) : 'nothing more';
    throw new InputError(
      `Line ${line} of ${this.source.file} has ${found} where ${expected} should be; ` +
        "an R file is not run, so write it with R's dump() or rstan's stan_rdump().",
    );
  }

  private name(): string | undefined {
    return this.take(NAMED)
      ?.slice(1)
      .find((part) => part !== undefined);
  }

  /** A number, or a range such as 1:10. */
  private numbers(): number | number[] | undefined {
    const first = this.take(NUMBER);
    if (!first) return undefined;
    const from = Number(first[1]);
    if (this.text[this.at] === ',' || !this.take(/:/y)) return from;
    const to = Number((this.take(NUMBER) ?? this.fail('the end of a range'))[1]);
    return this.vector(Math.floor(Math.abs(to - from)) + 1, (i) => (to < from ? from - i : from + i));
  }

  private vector(length: number, entry: (i: number) => number): number[] {
    if (!(length >= 0 && length <= MAX_LENGTH)) this.fail(`a length of at most ${MAX_LENGTH}`);
    return Array.from({ length }, (_, i) => entry(i));
  }

  private async value(depth: number): Promise<unknown> {
    const numbers = this.numbers();
    if (numbers !== undefined) return numbers;
    const quoted = this.take(QUOTED);
    if (quoted) return (quoted[1] ?? quoted[2] ?? quoted[3]).replace(/\\(["\\])/g, '$1');
    const start = this.at;
    const word = this.take(WORD)?.[0] ?? '';
    const constant = CONSTANTS.find(([pattern]) => pattern.test(word));
    if (constant) return constant[1];
    if (word === 'NULL') return [];
    const result = depth < MAX_DEPTH && this.take(/\(/y) ? this.call(word, await this.arguments(depth + 1)) : undefined;
    if (result !== undefined) return result;
    this.at = start;
    return this.fail('a number, c(...), list(...) or structure(...)');
  }

  private async arguments(depth: number): Promise<Arguments> {
    const given: Arguments = { values: [], names: new Map() };
    if (this.take(/\)/y)) return given;
    do {
      const numbers = this.numbers();
      const name = numbers === undefined ? this.name() : undefined;
      if (name !== undefined) given.names.set(given.values.length, name);
      given.values.push(numbers ?? (await this.value(depth)));
      if (this.at - this.pausedAt > CHARACTERS_BETWEEN_PAUSES) {
        this.pausedAt = this.at;
        await this.source.pause(this.at / this.text.length);
      }
    } while (this.take(/,/y));
    return this.take(/\)/y) ? given : this.fail('"," or ")"');
  }

  /** Undefined for a function that is not part of the format. */
  private call(name: string, { values, names }: Arguments): unknown {
    const named = Object.fromEntries([...names].map(([position, key]) => [key, values[position]]));
    if (name === 'c') return values.some(Array.isArray) ? values.flat() : values;
    if (name === 'list') return names.size === values.length ? named : values;
    if (/^(integer|double|numeric|logical)$/.test(name)) return this.vector(Number(values[0] ?? 0), () => 0);
    if (/^as\.(integer|double|numeric)$/.test(name) && entriesOf(values[0]).every(Number.isInteger)) return values[0];
    if (name !== 'structure') return undefined;
    const [contents] = values;
    const labels = named['.Names'] ?? named.names;
    if (labels && Array.isArray(contents) && contents.some(Array.isArray)) {
      return Object.fromEntries(entriesOf(labels).map((label, i) => [label, contents[i]]));
    }
    const dimensions = named['.Dim'] ?? named.dim;
    if (dimensions === undefined) return contents;
    const [shape, entries] = [entriesOf(dimensions) as number[], entriesOf(contents)];
    const isShape = shape.every((n) => Number.isInteger(n) && n >= 0 && n <= MAX_LENGTH);
    if (!isShape || shape.reduce((a, b) => a * b, 1) !== entries.length) {
      throw new InputError(
        `${this.source.file} gives ${entries.length} values for an array of ${shape.join(' by ')}; correct its .Dim.`,
      );
    }
    this.hasMatrix ||= shape.length > 1;
    return nested((offset) => entries[offset], shape, stridesOf(shape, true));
  }
}

export async function readRDump(text: string, source: Source): Promise<Dataset> {
  const parser = new Parser(text, source);
  const { value, isAssigned } = await parser.file();
  // BUGS writes a bare list too, but fills its matrices the other way.
  const doubt = `${source.file}: matrices are filled column by column, as in R; BUGS fills them row by row.`;
  return datasetOfArrays(value, source.file, parser.hasMatrix && !isAssigned ? [doubt] : []);
}
