/** A stream of random numbers for each step of each chain, so that no order of work can change them. */

import { threefry } from '../../compiler/graph/threefry.js';
import { RandomStream, seedKey, type Tensor } from '../../compiler/index.js';
import { InputError } from '../../errors.js';
import { plainFunction } from './plain-function.js';
import type { Random } from './target.js';

export type Key = readonly [number, number];

export function keyOf(seed: number | string, purpose: string): Key {
  const [a, b, c, d] = seedKey(seed, purpose);
  return [a * 2 ** 16 + b, c * 2 ** 16 + d];
}

const rotate = (word: number, places: number): number => (word << places) | (word >>> (32 - places));

/** Other libraries take a range or a scale, which must not be ignored. `map` passes three arguments, and may. */
function refuseArguments(usage: string, instead: string): never {
  throw new InputError(`${usage} takes no other arguments; write ${instead}, or wrap it in a function to pass it on.`);
}

/** xoshiro128** (Blackman and Vigna, 2021), started from the Threefry encryption of three counters. */
export class CountedRandom implements Random {
  private a = 0;
  private b = 0;
  private c = 0;
  private d = 0;

  constructor(key: Key, copy: number, step: number, stream: number) {
    const [high, low] = threefry(key[0], key[1], copy, step >>> 0);
    const overflow = 2 * Math.floor(step / 2 ** 32);
    const [a, b] = threefry(high, low, stream, overflow);
    const [c, d] = threefry(high, low, stream, overflow + 1);
    this.a = a | 0;
    this.b = b | 0;
    this.c = c | 0;
    this.d = d | 0;
  }

  private next(): number {
    const result = Math.imul(rotate(Math.imul(this.b, 5), 7), 9);
    const shifted = this.b << 9;
    this.c ^= this.a;
    this.d ^= this.b;
    this.b ^= this.c;
    this.a ^= this.d;
    this.c ^= shifted;
    this.d = rotate(this.d, 11);
    return result;
  }

  private unit(): number {
    return ((this.next() >>> 6) * 2 ** 26 + (this.next() >>> 6) + 0.5) * 2 ** -52;
  }

  // These are bound, so that a user can hand one on as a function.
  readonly uniform = (low?: unknown, _?: unknown, list?: unknown): number => {
    if (low !== undefined && !list) refuseArguments('random.uniform()', 'low + (high - low) * random.uniform()');
    return this.unit();
  };

  readonly normal = (mean?: unknown, _?: unknown, list?: unknown): number => {
    if (mean !== undefined && !list) refuseArguments('random.normal()', 'mean + sd * random.normal()');
    return Math.sqrt(-2 * Math.log(this.unit())) * Math.cos(2 * Math.PI * this.unit());
  };

  readonly integer = (count: number, high?: unknown, list?: unknown): number => {
    if (high !== undefined && !list) refuseArguments('random.integer(count)', 'low + random.integer(high - low + 1)');
    return Math.floor(this.unit() * count);
  };
}

export const KEY_LENGTH = 4;

/** The key of a traced `RandomStream`. */
export const keyFrom = (random: Random): number[] => [0, 1, 2, 3].map(() => random.integer(2 ** 16));

/** A draw that is written on tensors, as a function of a black box's stream, which gives it a key. */
export function plainSampler(sample: (random: RandomStream) => Tensor): (random: Random) => number[] {
  const draw = plainFunction((key) => sample(RandomStream.of(key)), KEY_LENGTH);
  return (random) => draw(keyFrom(random));
}
