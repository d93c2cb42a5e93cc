/** The latest draws of the target, each with the gradient of its log density: what an energy is trained on. */
import {
  type Coordinates,
  fromTarget,
  gradientFromTarget,
  gradientToTarget,
  toTarget,
} from '../../references/coordinates.js';

/** Plain data, changed in place. A record is a point and then its gradient; a new one replaces the oldest. */
export interface Pool {
  readonly dim: number;
  readonly records: Float64Array;
  /** Records ever added. */
  added: number;
}

/** A pool is part of every checkpoint, so its size is bounded. */
const MOST_VALUES = 2 ** 21;
const FEWEST_RECORDS = 512;

export function emptyPool(dim: number, most = 2 ** 15): Pool {
  const capacity = Math.min(most, Math.max(FEWEST_RECORDS, Math.floor(MOST_VALUES / (2 * dim))));
  return { dim, records: new Float64Array(2 * dim * capacity), added: 0 };
}

export const poolSize = ({ dim, records, added }: Pool): number => Math.min(added, records.length / (2 * dim));

export const poolRecord = ({ dim, records }: Pool, index: number): Float64Array =>
  records.subarray(2 * dim * index, 2 * dim * (index + 1));

export function addToPool(pool: Pool, record: ArrayLike<number>): void {
  pool.records.set(record, (2 * pool.dim * pool.added++) % pool.records.length);
}

export const poolColumn = (pool: Pool, element: number): Float64Array =>
  new Float64Array(poolSize(pool)).map((_, index) => pool.records[2 * pool.dim * index + element]);

export function convertPool(pool: Pool, from: Coordinates, to: Coordinates): Pool {
  const converted = { ...pool, records: new Float64Array(pool.records.length) };
  for (let index = 0; index < poolSize(pool); index++) {
    const [old, record] = [poolRecord(pool, index), poolRecord(converted, index)];
    record.set(fromTarget(to, toTarget(from, old.subarray(0, pool.dim))));
    record.set(gradientFromTarget(to, gradientToTarget(from, old.subarray(pool.dim))), pool.dim);
  }
  return converted;
}

export const poolPoints = (pool: Pool): Float64Array[] =>
  Array.from({ length: poolSize(pool) }, (_, index) => poolRecord(pool, index).subarray(0, pool.dim));
