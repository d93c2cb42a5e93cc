/** A kernel and its buffers. Machine code checks no bounds, so buffers that are too short are refused here. */
import { topologicalOrder } from '../../graph/node.js';
import { sizeOf } from '../../graph/shape.js';
import type { KernelGraph } from '../../kernel-graph.js';
import { bufferNames } from '../../lowering/index.js';
import type { TileCosts } from '../../lowering/lanes/choice.js';
import type { Lanes } from '../../lowering/program.js';
import type { BoundKernel, DeviceBuffer, Kernel } from '../device.js';
import { CpuBuffer } from './buffer.js';
import type { Build } from './build.js';

export interface CpuBoundKernel extends BoundKernel {
  readonly kernel: CpuKernel;
  /** In the program's order. */
  readonly buffers: readonly CpuBuffer[];
  /** The most groups whose sums the buffers can hold. */
  readonly groupLimit: number;
}

/** The size of the largest record that the graph reads from or writes to each buffer. */
function recordSizes({ writes, sums }: KernelGraph): Map<string, number> {
  const roots = [
    ...writes.flatMap(({ record, value, when }) => [record, value, when]),
    ...sums.map((sum) => sum.value),
  ];
  const reads = topologicalOrder(roots).flatMap((node) => (node.op === 'read' ? [{ ...node, value: node }] : []));
  const sizes = new Map<string, number>();
  for (const { buffer, value } of [...reads, ...writes]) {
    sizes.set(buffer, Math.max(sizes.get(buffer) ?? 0, sizeOf(value.shape)));
  }
  return sizes;
}

export class CpuKernel implements Kernel {
  /** Each is lowered when a run first wants it. */
  readonly builds: Partial<Record<Lanes, Build>> = {};
  costs?: TileCosts;
  /** For each buffer, the size of its records if it is planar, and otherwise 0. */
  readonly planarSizes: readonly number[];
  private readonly name: string;
  private readonly bufferNames: string[];
  private readonly recordSizes: Map<string, number>;
  private readonly sums: { buffer: string; stride: number; end: number }[];

  constructor(readonly graph: KernelGraph) {
    this.name = graph.name;
    this.bufferNames = bufferNames(graph);
    this.recordSizes = recordSizes(graph);
    this.planarSizes = this.bufferNames.map((name) =>
      graph.buffers[name] === 'planar' ? (this.recordSizes.get(name) ?? 0) : 0,
    );
    this.sums = graph.sums.map(({ buffer, stride, offset, value }) => ({
      buffer,
      stride,
      end: offset + sizeOf(value.shape),
    }));
  }

  bind(named: Readonly<Record<string, DeviceBuffer>>): CpuBoundKernel {
    const buffers = this.bufferNames.map((name) => {
      const buffer = named[name];
      if (!(buffer instanceof CpuBuffer)) throw new Error(`Kernel ${this.name} needs a buffer named ${name}.`);
      const size = this.recordSizes.get(name) ?? 0;
      if (buffer.length >= size) return buffer;
      throw new Error(`Kernel ${this.name} has records of ${size} in ${name}, whose length is ${buffer.length}.`);
    });
    const limits = this.sums.map(({ buffer, stride, end }) => {
      const spare = (named[buffer]?.length ?? Infinity) - end;
      return spare < 0 ? 0 : stride === 0 ? Infinity : Math.floor(spare / stride) + 1;
    });
    return { name: this.name, kernel: this, buffers: buffers, groupLimit: Math.min(...limits) };
  }
}
