/** A program on the GPU: its pipelines, and the pages that it is bound to. */
import { RunError } from '../../../errors.js';
import type { Program } from '../../lowering/program.js';
import type { BoundKernel, DeviceBuffer, Kernel } from '../device.js';
import type { Launch } from './launch.js';
import type { Limits } from './limits.js';
import type { Memory, Page, PagedBuffer } from './memory.js';
import { FIRST_PAGE_BINDING, type Placement, pageCount, printShader } from './shader.js';

const COMPUTE_STAGE = 0x4;

export interface Pipelines {
  readonly layout: GPUBindGroupLayout;
  readonly stages: Readonly<Partial<Record<Launch['stage'], GPUComputePipeline>>>;
}

export interface BoundGpuKernel extends BoundKernel {
  readonly kernel: GpuKernel;
  /** In the program's order, then the constants. */
  readonly buffers: readonly PagedBuffer[];
  readonly pages: readonly Page[];
  readonly placement: Placement;
}

export class GpuKernel implements Kernel {
  private readonly constants: PagedBuffer;
  private readonly compiled = new Map<string, Promise<Pipelines>>();

  constructor(
    readonly program: Program,
    private readonly memory: Memory,
    private readonly limits: Limits,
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

  /** The code names pages, so each placement has its own. All but the largest runs have every buffer in one page. */
  pipelines(placement: Placement = Array(this.program.buffers.length + 1).fill([0])): Promise<Pipelines> {
    const key = placement.join(' ');
    const pipelines = this.compiled.get(key) ?? this.compile(placement);
    this.compiled.set(key, pipelines);
    return pipelines;
  }

  private async compile(placement: Placement): Promise<Pipelines> {
    const { program } = this;
    const { session } = this.memory;
    const { gpu } = session;
    const entries = Array.from({ length: FIRST_PAGE_BINDING + pageCount(placement) }, (_, binding) => {
      const buffer: GPUBufferBindingLayout = binding
        ? { type: 'storage' }
        : { type: 'uniform', hasDynamicOffset: true };
      return { binding, visibility: COMPUTE_STAGE, buffer };
    });
    const code = printShader(program, placement, this.limits);
    const { layout, pending } = session.watch(() => {
      const layout = gpu.createBindGroupLayout({ entries });
      const module = gpu.createShaderModule({ code });
      const pipelineLayout = gpu.createPipelineLayout({ bindGroupLayouts: [layout] });
      const pending = (program.sums ? ['rows', 'sums'] : ['rows']).map((entryPoint) =>
        gpu.createComputePipelineAsync({ layout: pipelineLayout, compute: { module, entryPoint } }),
      );
      return { layout, pending };
    });
    const [rows, sums] = await session.wait(
      Promise.all(pending).catch((error: Error) => {
        const cause = error.message.trim().split('\n')[0];
        throw new RunError(`The graphics driver could not compile ${program.name} (${cause}). Use --backend native.`);
      }),
    );
    return { layout, stages: { rows, sums } };
  }
}
