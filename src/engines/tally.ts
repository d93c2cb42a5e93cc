/**
 * Counts a compiled target's evaluations. Kernels keep no count, so whoever runs one says how many it makes, and that is
 * added to the tally of the run that the device was opened for.
 */
import type { Device } from '../compiler/backends/device.js';

type Tally = Record<'density' | 'gradient', number>;

const tallies = new WeakMap<Device, Tally>();

export function tallied(device: Device, tally: Tally): Device {
  tallies.set(device, tally);
  return device;
}

/** `points` is whole, so that the total does not depend on how a run is cut into pieces. */
export function countOn(device: Device, points: number, kind: keyof Tally = 'gradient'): void {
  const tally = tallies.get(device);
  if (tally) tally[kind] += points;
}
