/** The scan of ../scan.ts and its variants, which differ in who swaps with whom. Each is a list of plain actions. */
import { range } from '../../compiler/graph/shape.js';
import { threefry } from '../../compiler/graph/threefry.js';
import { type Communicate, type Explore, scan } from '../scan.js';

/** Rules that pick one pair of neighbours at a time, whatever the states are. */
export interface Picking {
  readonly rule: 'random-pair' | 'line' | 'circle';
  /** In each scan. The lifted rules have a pointer for each. */
  readonly attempts: 1 | 2;
}

/** Rules that look at the states of many levels, and move them unchanged. */
export type Rearranging =
  /** Of blocks of this many levels. If `weighted`, the whole top block is recorded. */
  | { readonly rule: 'permutation'; readonly block: number; readonly weighted: boolean }
  | { readonly rule: 'similar-pair' }
  /** A worker is chosen by its likelihood to this power. */
  | { readonly rule: 'particle'; readonly power: number };

export type Exchange =
  | { readonly rule: 'even-odd' }
  | { readonly rule: 'random-parity'; readonly key: readonly number[] }
  /** The target's level takes `moves` moves in each scan. The others take part in one scan of `every`. */
  | { readonly rule: 'occasional'; readonly every: number; readonly moves: number }
  /** The lowest pair alone tries `swaps` times in each scan. It suits two levels, if each try proposes a fresh state. */
  | { readonly rule: 'repeated'; readonly swaps: number }
  | Picking
  | Rearranging
  | { readonly rule: 'transition' };

/** Consecutive levels. */
export interface Block {
  readonly first: number;
  readonly count: number;
}

export type Action =
  | Explore
  | Communicate
  | { readonly kind: 'pick'; readonly by: Picking }
  /** The blocks of a partition do not overlap. */
  | { readonly kind: 'rearrange'; readonly by: Rearranging; readonly partitions: readonly (readonly Block[])[] }
  /** A leg of a tempered transition: it copies a state across a pair. The leg up to the target is accepted or rejected. */
  | { readonly kind: 'transport'; readonly pair: number; readonly up: boolean };

/** Blocks from the target down: one of `firstSize` levels, then others of `size`. */
function partition(chains: number, firstSize: number, size: number): Block[] {
  const blocks: Block[] = [];
  for (let end = chains, count = firstSize; end > 1; end -= count, count = size) {
    blocks.push({ first: Math.max(end - count, 0), count: Math.min(count, end) });
  }
  return blocks.filter(({ count }) => count > 1);
}

/** A long ladder has two staggered partitions, so that states cross between blocks. The last partition has a whole block at the target. */
function partitionsOf(by: Rearranging, chains: number): Block[][] {
  if (by.rule !== 'permutation' || chains <= by.block) return [[{ first: 0, count: chains }]];
  return [partition(chains, by.block >> 1, by.block), partition(chains, by.block, by.block)];
}

const coin = ([a, b]: readonly number[], t: number): number => threefry(a, b, 0, t >>> 0)[0] & 1;

/**
 * Neal's (1996) order: weigh and then move on the way down, move and then weigh on the way up. The two moves at the
 * bottom are made as one, whose direction is tossed so that it is its own reversal.
 */
function transition(chains: number, t: number): Action[] {
  const explore = (first: number, reversed: boolean): Action => ({ kind: 'explore', first, count: 1, reversed });
  const pairs = range(chains - 1);
  return [
    ...pairs
      .toReversed()
      .flatMap((pair): Action[] => [explore(pair + 1, false), { kind: 'transport', pair, up: false }]),
    ...pairs.flatMap((pair): Action[] => [
      explore(pair, pair > 0 || coin([0, 0], t) === 1),
      { kind: 'transport', pair, up: true },
    ]),
  ];
}

/** The actions of scan number `t`. */
export function actionsOf(exchange: Exchange, chains: number, t: number): Action[] {
  if (exchange.rule === 'even-odd') return scan(t, chains);
  const [explore] = scan(t, chains);
  switch (exchange.rule) {
    case 'random-parity':
      return scan(coin(exchange.key, t), chains);
    case 'occasional': {
      const { every, moves } = exchange;
      const alone = range(moves).map((repeat): Action => ({ kind: 'explore', first: chains - 1, count: 1, repeat }));
      return t % every === 0 ? [...scan(t / every, chains), ...alone.slice(1)] : alone;
    }
    case 'repeated':
      return [explore, ...range(exchange.swaps).map((): Action => ({ kind: 'swap', first: 0, count: 1 }))];
    case 'random-pair':
    case 'line':
    case 'circle':
      return [explore, ...range(exchange.attempts).map((): Action => ({ kind: 'pick', by: exchange }))];
    case 'transition':
      return transition(chains, t);
    default:
      return [explore, { kind: 'rearrange', by: exchange, partitions: partitionsOf(exchange, chains) }];
  }
}

/** How many levels, from the target down, give a weighted draw in a kept scan; 0 if the draws are not weighted. */
export const weightedLevels = (exchange: Exchange, chains: number): number =>
  exchange.rule === 'permutation' && exchange.weighted ? Math.min(exchange.block, chains) : 0;
