/** A refitted path often differs from the last only in its inputs. Its ladder then takes over the kernels, untraced. */

import type { Kernel } from '../../compiler/backends/device.js';
import { sum } from '../../numbers.js';
import type { LinearDesign } from '../../paths/linear.js';
import type { Scheme } from './scheme.js';
import type { LadderDevice } from './spread.js';

export interface CompiledStep {
  readonly kernel: Kernel;
  /** The names of its buffers. */
  readonly uses: readonly string[];
}

export type SharedKernels = WeakMap<LadderDevice, Map<string, CompiledStep>>;

/** It goes by the scheme's identity, so one that is made from a copy, with other parts, shares nothing. */
const shared = new WeakMap<Scheme, SharedKernels>();

export function shareKernels(scheme: Scheme, kernels: SharedKernels): Scheme {
  shared.set(scheme, kernels);
  return scheme;
}

/** Those that have been compiled for this scheme or one like it, on this device, by name. */
export function kernelsFor(scheme: Scheme, device: LadderDevice): Map<string, CompiledStep> {
  const kernels = shared.get(scheme)?.get(device) ?? new Map();
  shared.get(scheme)?.set(device, kernels);
  return kernels;
}

/** All of a design that its code depends on: the lengths of its arrays, its flags, and whether it has a wide part. */
export const structureOf = ({ varianceRatio: _, ...design }: LinearDesign): string =>
  JSON.stringify([design, sum(design.reference.fitted.weights) === 1], (_key, value) =>
    value instanceof Float64Array ? `${value.length}` : typeof value === 'number' ? 0 : value,
  );
