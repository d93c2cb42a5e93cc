/**
 * Several GPUs as one, for a ladder. Each runs a stretch of the copies as a shard would, so the draws are those of a
 * single device, and nothing passes between them. The host still sees whole buffers.
 */

import type { BoundKernel, Device, DeviceBuffer, Dispatch, RunOptions } from '../../compiler/backends/device.js';
import type { KernelGraph } from '../../compiler/kernel-graph.js';
import { SCAN_SCALARS } from './scan-numbers.js';

export interface LadderDevice extends Pick<Device, 'compile' | 'run'> {
  /** With `isByCopy`, its last axis is the copies. Otherwise every device has all of it, and the first one's is read. */
  buffer(length: number, isByCopy?: boolean): DeviceBuffer;
}

interface Share {
  readonly device: Device;
  readonly first: number;
  readonly copies: number;
}

type SpreadBuffer = DeviceBuffer & { readonly parts: readonly DeviceBuffer[] };
type SpreadKernel = BoundKernel & { readonly parts: readonly BoundKernel[] };

const [COPIES, FIRST_COPY] = [SCAN_SCALARS.indexOf('copies'), SCAN_SCALARS.indexOf('firstCopy')];

class Spread implements LadderDevice {
  private readonly shares: readonly Share[];

  constructor(
    devices: readonly Device[],
    private readonly copies: number,
  ) {
    const start = (i: number): number => Math.floor((i * copies) / devices.length);
    this.shares = devices.map((device, i) => ({ device, first: start(i), copies: start(i + 1) - start(i) }));
  }

  buffer(length: number, isByCopy = false): SpreadBuffer {
    const { shares, copies: all } = this;
    const parts = shares.map(({ device, copies }) => device.buffer(isByCopy ? (length / all) * copies : length));
    return {
      length,
      parts,
      write: (values, offset = 0) => {
        for (const [i, part] of parts.entries()) {
          if (isByCopy) part.write(this.shareOf(values, shares[i]), (offset / all) * shares[i].copies);
          else part.write(values, offset);
        }
      },
      read: async () => (isByCopy ? this.join(await Promise.all(parts.map((part) => part.read()))) : parts[0].read()),
      dispose: () => {
        for (const part of parts) part.dispose();
      },
    };
  }

  private shareOf(values: ArrayLike<number>, { first, copies }: Share): Float64Array {
    const share = new Float64Array((values.length / this.copies) * copies);
    return share.map((_, i) => values[Math.floor(i / copies) * this.copies + first + (i % copies)]);
  }

  private join(parts: readonly Float64Array[]): Float64Array {
    const rows = parts[0].length / this.shares[0].copies;
    const whole = new Float64Array(rows * this.copies);
    for (const [i, { first, copies }] of this.shares.entries()) {
      for (let row = 0; row < rows; row++)
        whole.set(parts[i].subarray(row * copies, (row + 1) * copies), row * this.copies + first);
    }
    return whole;
  }

  async compile(graph: KernelGraph) {
    const kernels = await Promise.all(this.shares.map(({ device }) => device.compile(graph)));
    const partsOf = (buffers: Readonly<Record<string, DeviceBuffer>>, i: number) =>
      Object.fromEntries(Object.entries(buffers).map(([name, buffer]) => [name, (buffer as SpreadBuffer).parts[i]]));
    return {
      bind: (buffers: Readonly<Record<string, DeviceBuffer>>): SpreadKernel => ({
        name: graph.name,
        parts: kernels.map((kernel, i) => kernel.bind(partsOf(buffers, i))),
      }),
    };
  }

  async run(dispatches: readonly Dispatch[], options?: RunOptions): Promise<void> {
    const running = this.shares.map(({ device, first, copies }, i) => {
      const own = dispatches.map(({ kernel, groups, scalars }) => ({
        kernel: (kernel as SpreadKernel).parts[i],
        groups,
        rows: copies,
        scalars: scalars.with(COPIES, copies).with(FIRST_COPY, scalars[FIRST_COPY] + first),
      }));
      return device.run(own, { ...options, rowsInAll: options?.rowsInAll ?? this.copies });
    });
    // If one fails, the others must end before their buffers are freed.
    await Promise.allSettled(running);
    await Promise.all(running);
  }
}

export function spreadOver(devices: readonly Device[], copies: number): LadderDevice {
  const used = devices.slice(0, copies);
  return used.length > 1 ? new Spread(used, copies) : devices[0];
}
