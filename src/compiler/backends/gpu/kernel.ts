/** A kernel on the GPU: the code of each of its shapes, and the pages that it is bound to. */
import { range } from '../../graph/shape.js';
import type { BoundKernel, DeviceBuffer, Kernel } from '../device.js';
import type { Memory, Page, PagedBuffer } from './memory.js';
import { whyTooLarge } from './plan.js';
import { ENOUGH_THREADS, type ShapedProgram, type Shapes } from './shapes.js';
import { type Placement, printSource } from './source.js';

type Buffers = Readonly<Record<string, DeviceBuffer>>;

interface Binding {
  readonly kernel: ShapedKernel;
  /** In the program's order, then the constants. */
  readonly buffers: readonly PagedBuffer[];
  readonly pages: readonly Page[];
  readonly placement: Placement;
}

class ShapedKernel {
  private readonly constants: PagedBuffer;
  private readonly compiled = new Map<string, Promise<unknown>>();

  constructor(
    readonly program: ShapedProgram,
    private readonly memory: Memory,
  ) {
    this.constants = memory.allocate(program.constants.length);
    this.constants.write(program.constants);
  }

  bind(named: Buffers): Binding {
    const { program, memory } = this;
    const buffers = program.buffers.map(({ name }) => {
      if (!named[name]) throw new Error(`The kernel ${program.name} needs a buffer named ${name}.`);
      return named[name] as PagedBuffer;
    });
    buffers.push(this.constants);
    const pages = [...new Set(buffers.flatMap(({ extents }) => extents.map(({ page }) => page)))];
    if (pages.length > memory.reach) throw memory.tooLarge(buffers.reduce((sum, { length }) => sum + length, 0));
    const placement = buffers.map(({ extents }) => extents.map(({ page }) => pages.indexOf(page)));
    return { kernel: this, buffers, pages, placement };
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

export interface BoundGpuKernel extends BoundKernel {
  shapedFor(items: number): Binding;
}

export class GpuKernel implements Kernel {
  readonly usual: ShapedKernel;
  /** Made when a run first needs it. */
  private crowded?: ShapedKernel;

  constructor(
    private readonly shapes: Shapes,
    private readonly memory: Memory,
  ) {
    const error = whyTooLarge(shapes.usual, memory.driver.limits);
    if (error) throw error;
    this.usual = new ShapedKernel(shapes.usual, memory);
  }

  bind(named: Buffers): BoundGpuKernel {
    const { shapes, memory } = this;
    const usual = this.usual.bind(named);
    let crowded: Binding | undefined;
    const shapedFor = (items: number): Binding => {
      const other = shapes.crowded;
      if (!other || items < ENOUGH_THREADS || whyTooLarge(other, memory.driver.limits)) return usual;
      this.crowded ??= new ShapedKernel(other, memory);
      crowded ??= this.crowded.bind(named);
      return crowded;
    };
    return { name: shapes.usual.name, shapedFor };
  }
}
