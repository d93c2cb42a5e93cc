/** WebAssembly text for lanes that hold the elements of one item. `start` is the address of the place that is named. */
import { range } from '../../graph/shape.js';
import { VECTOR_BYTES, type Vectors } from './instructions.js';
import { int, plus, times } from './records.js';

export interface Places {
  readonly start: string;
  /** Of one number. */
  readonly bytes: number;
  readonly consecutive?: true;
  readonly offsets?: string;
}

const laneAddress = ({ start, bytes, offsets }: Places, lane: number): string =>
  plus(start, offsets ? times(`(i32x4.extract_lane ${lane} ${offsets})`, int(bytes)) : int(lane * bytes));

export function loadLanes(on: Vectors, places: Places): string {
  if (places.consecutive) return `(v128.load ${places.start})`;
  const load = `v128.load${8 * places.bytes}`;
  if (!places.offsets) return `(${load}_splat ${places.start})`;
  return on.lanes
    .slice(1)
    .reduce(
      (rest, lane) => `(${load}_lane ${lane} ${laneAddress(places, lane)} ${rest})`,
      `(${load}_splat ${laneAddress(places, 0)})`,
    );
}

export function storeLanes(places: Places, value: string, count: number): string {
  if (places.consecutive && count * places.bytes === VECTOR_BYTES) return `(v128.store ${places.start} ${value})`;
  return range(count)
    .map((lane) => `(v128.store${8 * places.bytes}_lane ${lane} ${laneAddress(places, lane)} ${value})`)
    .join(' ');
}

/** Lane l takes lane l xor `partner`. */
export const partnerOf = (on: Vectors, value: string, partner: number): string =>
  `(i8x16.shuffle ${range(VECTOR_BYTES)
    .map((byte) => byte ^ (partner * on.realBytes))
    .join(' ')} ${value} ${value})`;
