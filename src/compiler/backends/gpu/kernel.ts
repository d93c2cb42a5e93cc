/** A program on the GPU: its code, and the pages that it is bound to. */
import { range } from '../../graph/shape.js';
import type { Program } from '../../lowering/program.js';
import type { BoundKernel, DeviceBuffer, Kernel } from '../device.js';
import type { Memory, Page, PagedBuffer } from './memory.js';
import { type Placement, printSource } from './source.js';

export interface BoundGpuKernel extends BoundKernel {
  readonly kernel: GpuKernel;
  /** In the program's order, then the constants. */
  readonly buffers: readonly PagedBuffer[];
  readonly pages: readonly Page[];
  readonly placement: Placement;
}

export class GpuKernel implements Kernel {
  private readonly constants: PagedBuffer;
  private readonly compiled = new Map<string, Promise<unknown>>();

  constructor(
    readonly program: Program,
    private readonly memory: Memory,
  ) {
    this.constants = memory.allocate(program.constants.length);
    this.constants.write(program.constants);
  }

  bind(named: Readonly<Record<string, DeviceBuffer>>): BoundGpuKernel {
    const { program, memory } = this;
    const buffers = program.buffers.map(({ name }) => {
      if (!named[name]) throw new Error(`The kernel ${program.name} needs a buffer named ${name}.`);
      return named[name] as PagedBuffer;
    });
    buffers.push(this.constants);
    const pages = [...new Set(buffers.flatMap(({ extents }) => extents.map(({ page }) => page)))];
    if (pages.length > memory.reach) throw memory.tooLarge(buffers.reduce((sum, { length }) => sum + length, 0));
    const placement = buffers.map(({ extents }) => extents.map(({ page }) => pages.indexOf(page)));
    return { name: program.name, kernel: this, buffers, pages, placement };
  }

  /** The code names pages, so each placement has its own. All but the largest runs have the usual one. */
  code(placement = this.usualPlacement()): Promise<unknown> {
    const { driver } = this.memory;
    const key = placement.join(' ');
    const code = this.compiled.get(key) ?? driver.build(printSource(this.program, placement, driver));
    this.compiled.set(key, code);
    return code;
  }

  private usualPlacement(): Placement {
    return range(this.program.buffers.length + 1).map((buffer) => [this.memory.sharesPages ? 0 : buffer]);
  }
}
