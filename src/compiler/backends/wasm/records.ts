/** WebAssembly text for each lane's access to its own record. */
import type { Vectors } from './instructions.js';

export const get = (local: number | string): string => `(local.get ${local})`;
export const set = (local: number | string, value: string): string => `(local.set ${local} ${value})`;
export const int = (value: number): string => `(i32.const ${value})`;
export const plus = (a: string, b: string): string => `(i32.add ${a} ${b})`;
export const times = (a: string, b: string): string => `(i32.mul ${a} ${b})`;

/** The locals that hold an address. */
export interface Address {
  readonly planar: boolean;
  /** A vector of each lane's record, as a byte address, and the first lane's alone. */
  readonly places: number;
  readonly first: number;
  /** The bytes from one element of a record to the next. */
  readonly stride: number;
  /** Whether the lanes hold neighbouring planar records, or all one packed record. */
  readonly even: number;
}

/** A buffer of records of `size` numbers. The rest are the text of whole numbers. */
export interface Records {
  readonly size: number;
  readonly start: string;
  readonly count: string;
  readonly byRecord: string;
}

export function locate(
  on: Vectors,
  address: Address,
  record: string,
  { size, start, count, byRecord }: Records,
  offsets?: string,
): string {
  const { planar, places, first, stride, even } = address;
  const splat = (value: string): string => `(i32x4.splat ${value})`;
  const whole = `(i32x4.max_s ${on.instruction('toBits', [record])} ${on.bits(0)})`;
  const clamped = `(i32x4.min_s ${whole} ${splat(plus(count, int(-1)))})`;
  const steps = [0, 1, 2, 3].map((lane) => (planar ? lane * on.realBytes : 0)).join(' ');
  const differing = `(i32x4.bitmask (i32x4.ne ${get(places)} (i32x4.add ${splat(get(first))} (v128.const i32x4 ${steps}))))`;
  const spacing = (together: string, apart: string): string =>
    times(planar ? `(select ${together} ${apart} ${byRecord})` : together, int(on.realBytes));
  return [
    set(places, `(i32x4.add ${splat(start)} (i32x4.mul ${clamped} ${splat(spacing(int(size), int(1)))}))`),
    set(stride, spacing(int(1), count)),
    offsets ? set(places, `(i32x4.add ${get(places)} (i32x4.mul ${offsets} ${splat(get(stride))}))`) : '',
    set(first, `(i32x4.extract_lane 0 ${get(places)})`),
    set(even, `(i32.eqz (i32.and ${differing} ${int(2 ** on.lanes.length - 1)}))`),
  ].join('\n');
}

const laneAddress = ({ places }: Address, lane: number): string =>
  plus(`(i32x4.extract_lane ${lane} ${get(places)})`, get('$shift'));

export function loadRecord(on: Vectors, address: Address, element: string): string {
  const bits = 8 * on.realBytes;
  const first = `(v128.load${bits}_splat ${plus(get(address.first), get('$shift'))})`;
  const gathered = on.lanes
    .slice(1)
    .reduce((rest, lane) => `(v128.load${bits}_lane ${lane} ${laneAddress(address, lane)} ${rest})`, first);
  const atOnce = address.planar ? `(v128.load ${plus(get(address.first), get('$shift'))})` : first;
  return `(block (result v128) ${set('$shift', times(element, get(address.stride)))}
(if (result v128) ${get(address.even)} (then ${atOnce}) (else ${gathered})))`;
}

/** Another thread may own the record of a lane that is masked off, so that lane is not touched. */
export function storeRecord(on: Vectors, address: Address, element: string, value: string, when: string): string {
  const scattered = on.lanes.map(
    (lane) => `(if (i32x4.extract_lane ${(lane * on.realBytes) / 4} ${when})
(then (v128.store${8 * on.realBytes}_lane ${lane} ${laneAddress(address, lane)} ${value})))`,
  );
  const whole = address.planar ? `(i32.and ${get(address.even)} (i32x4.all_true ${when}))` : int(0);
  return `${set('$shift', times(element, get(address.stride)))}
(if ${whole} (then (v128.store ${plus(get(address.first), get('$shift'))} ${value})) (else ${scattered.join('\n')}))`;
}
