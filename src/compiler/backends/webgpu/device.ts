/** The WebGPU device: it records many dispatches in each submission, and waits only at the end of a run. */
import type { KernelGraph } from '../../kernel-graph.js';
import { lower } from '../../lowering/index.js';
import type { Program } from '../../lowering/program.js';
import type { Device, Dispatch } from '../device.js';
import type { AdapterDescription } from './adapter.js';
import { type BoundGpuKernel, GpuKernel, type Pipelines } from './kernel.js';
import { launchWords, packLaunch } from './launch.js';
import { type Limits, WORD_BYTES, WORKGROUP_SIZE } from './limits.js';
import { Memory, type PagedBuffer } from './memory.js';
import { checkItemFits, type PlannedLaunch, planLaunches } from './plan.js';
import { type Session, type Traffic, usage } from './session.js';

/** WebGPU does not tell how many cores there are. This gives each core of the largest cards a few items. */
const HARDWARE_WIDTH = 32_768;
const ACCUMULATORS = 16;
/** WebGPU's default `minUniformBufferOffsetAlignment`, in words. */
const LAUNCH_ALIGNMENT = 64;
/** Room for the launches of one submission. */
const LAUNCH_BUFFER_WORDS = 1024 * LAUNCH_ALIGNMENT;

interface Command {
  readonly bound: BoundGpuKernel;
  readonly scalars: readonly number[];
  readonly launch: PlannedLaunch;
}

interface Binding extends Pipelines {
  readonly group: GPUBindGroup;
}

const slotWords = ({ buffers }: BoundGpuKernel): number =>
  Math.ceil(launchWords(buffers.length) / LAUNCH_ALIGNMENT) * LAUNCH_ALIGNMENT;

export class WebgpuDevice implements Device {
  readonly backend = 'webgpu';
  readonly precision = 'f32';
  readonly threads = 1;
  readonly width: number;
  readonly traffic: Readonly<Traffic>;
  private readonly memory: Memory;
  private readonly launches: GPUBuffer;

  constructor(
    readonly session: Session,
    readonly adapter: AdapterDescription,
    private readonly limits: Limits,
  ) {
    this.width = adapter.software ? WORKGROUP_SIZE : HARDWARE_WIDTH;
    this.traffic = session.traffic;
    this.memory = new Memory(session, limits);
    this.launches = session.watch(() =>
      session.gpu.createBuffer({ size: LAUNCH_BUFFER_WORDS * WORD_BYTES, usage: usage.uniform | usage.copyTarget }),
    );
  }

  buffer(length: number): PagedBuffer {
    return this.memory.allocate(length);
  }

  async compile(graph: KernelGraph): Promise<GpuKernel> {
    return this.compileProgram(lower(graph, { precision: 'f32', accumulators: ACCUMULATORS }));
  }

  async compileProgram(program: Program): Promise<GpuKernel> {
    checkItemFits(program, this.limits);
    const kernel = new GpuKernel(program, this.memory, this.limits);
    await kernel.pipelines();
    return kernel;
  }

  async run(dispatches: readonly Dispatch[]): Promise<void> {
    const commands = dispatches.flatMap(({ kernel, groups, rows, scalars }) => {
      const bound = kernel as BoundGpuKernel;
      return planLaunches(bound.kernel.program, groups, rows, this.limits).map((launch) => ({
        bound,
        scalars,
        launch,
      }));
    });
    const kernels = [...new Set(commands.map(({ bound }) => bound))];
    const pipelines = await Promise.all(kernels.map(({ kernel, placement }) => kernel.pipelines(placement)));

    // Pages move when they grow, so nothing is awaited between binding them and the last submission.
    this.memory.workspace.reserve(commands.reduce((most, { launch }) => Math.max(most, launch.workspaceWords), 0));
    const bindings = new Map(kernels.map((bound, i) => [bound, this.bind(bound, pipelines[i])]));
    for (const batch of this.batches(commands)) this.submit(batch, bindings);
    await this.session.wait(this.session.gpu.queue.onSubmittedWorkDone());
  }

  dispose(): Promise<void> {
    return this.session.close();
  }

  private bind(bound: BoundGpuKernel, pipelines: Pipelines): Binding {
    const resources = [
      { buffer: this.launches, size: slotWords(bound) * WORD_BYTES },
      ...[this.memory.workspace, ...bound.pages].map((page) => ({ buffer: page.storage })),
    ];
    const entries = resources.map((resource, binding) => ({ binding, resource }));
    const group = this.session.watch(() => this.session.gpu.createBindGroup({ layout: pipelines.layout, entries }));
    return { ...pipelines, group };
  }

  /** The commands of each submission. A driver's watchdog times a submission as a whole. */
  private *batches(commands: readonly Command[]): Generator<Command[]> {
    let batch: Command[] = [];
    let cost = 0;
    let words = 0;
    for (const command of commands) {
      const slot = slotWords(command.bound);
      const full = cost + command.launch.cost > this.limits.submissionCost || words + slot > LAUNCH_BUFFER_WORDS;
      if (full && batch.length > 0) {
        yield batch;
        [batch, cost, words] = [[], 0, 0];
      }
      batch.push(command);
      cost += command.launch.cost;
      words += slot;
    }
    if (batch.length > 0) yield batch;
  }

  private submit(batch: readonly Command[], bindings: ReadonlyMap<BoundGpuKernel, Binding>): void {
    this.session.submit((encoder) => {
      const words = new Int32Array(batch.reduce((sum, { bound }) => sum + slotWords(bound), 0));
      const pass = encoder.beginComputePass();
      let at = 0;
      for (const { bound, scalars, launch } of batch) {
        const { stages, group } = bindings.get(bound) as Binding;
        packLaunch(words.subarray(at), launch, scalars, bound.buffers);
        pass.setPipeline(stages[launch.stage] as GPUComputePipeline);
        pass.setBindGroup(0, group, [at * WORD_BYTES]);
        pass.dispatchWorkgroups(Math.ceil(launch.count / WORKGROUP_SIZE));
        at += slotWords(bound);
      }
      pass.end();
      this.session.gpu.queue.writeBuffer(this.launches, 0, words);
    });
    this.session.traffic.dispatches += batch.length;
  }
}
