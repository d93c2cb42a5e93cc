/** Threefry-2x32-20, from Salmon, Moraes, Dror and Shaw (2011), "Parallel random numbers: as easy as 1, 2, 3". */

/** Unsigned 32-bit arithmetic on some representation of a word: a number here, an instruction in a kernel. */
export interface WordArithmetic<Word> {
  word(value: number): Word;
  add(a: Word, b: Word): Word;
  xor(a: Word, b: Word): Word;
  rotateLeft(a: Word, places: number): Word;
}

const ROTATIONS = [13, 15, 26, 6, 17, 29, 16, 24];
const KEY_PARITY = 0x1bd11bda;

export function threefryWith<Word>(on: WordArithmetic<Word>, k0: Word, k1: Word, c0: Word, c1: Word): [Word, Word] {
  const keys = [k0, k1, on.xor(on.xor(k0, k1), on.word(KEY_PARITY))];
  let x0 = on.add(c0, k0);
  let x1 = on.add(c1, k1);
  for (let round = 1; round <= 20; round++) {
    x0 = on.add(x0, x1);
    x1 = on.xor(on.rotateLeft(x1, ROTATIONS[(round - 1) % 8]), x0);
    if (round % 4 !== 0) continue;
    const injection = round / 4;
    x0 = on.add(x0, keys[injection % 3]);
    x1 = on.add(x1, on.add(keys[(injection + 1) % 3], on.word(injection)));
  }
  return [x0, x1];
}

type Threefry = (k0: number, k1: number, c0: number, c1: number) => [number, number];

/** The rounds as straight JavaScript on signed words, which is about twice as quick as the loop above. */
function printed(): Threefry {
  const lines: string[] = [];
  const named = (expression: string): string => `w${lines.push(`const w${lines.length + 1} = ${expression};`)}`;
  const onText: WordArithmetic<string> = {
    word: String,
    add: (a, b) => named(`(${a} + ${b}) | 0`),
    xor: (a, b) => named(`${a} ^ ${b}`),
    rotateLeft: (a, places) => named(`(${a} << ${places}) | (${a} >>> ${32 - places})`),
  };
  const [x0, x1] = threefryWith(onText, named('k0 | 0'), named('k1 | 0'), named('c0 | 0'), named('c1 | 0'));
  return new Function('k0', 'k1', 'c0', 'c1', `${lines.join('')} return [${x0} >>> 0, ${x1} >>> 0];`) as Threefry;
}

export const threefry = printed();
