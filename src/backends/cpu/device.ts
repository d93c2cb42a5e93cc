/** The device that `native` and `wasm` share: it writes dispatches into a table of commands, and has threads run them. */
import { setImmediate } from 'node:timers/promises';
import type { KernelGraph } from '../../tensor/kernel-graph.js';
import type { BackendName, Device, Dispatch, Precision, RunOptions } from '../device.js';
import { lower } from '../lowering/index.js';
import { CpuBuffer, REAL_BYTES } from './buffer.js';
import { aligned, type Block, COMMAND, COMMAND_SIZE, type Engine } from './engine.js';
import { type CpuBoundKernel, CpuKernel } from './kernel.js';
import { planRun, tileCount, type Workload } from './plan.js';
import { Pool } from './pool.js';

export interface CpuOptions {
  readonly precision: Precision;
  readonly threads: number;
}

/** Runs block the main thread, so now and then one gives timers and signals a turn. */
const YIELD_MILLISECONDS = 20;
/** Keeps threads' scratch a page apart, as prefetchers read ahead within a page. */
const SCRATCH_GAP = 4096;

type Region = 'jobs' | 'commands' | 'bindings' | 'scratch' | 'factors';

const numbersIn = ({ buffer, offset, bytes }: Block): Float64Array => new Float64Array(buffer, offset, bytes / 8);

export class CpuDevice implements Device {
  readonly backend: BackendName;
  readonly precision: Precision;
  readonly threads: number;
  readonly width: number;
  private readonly pool: Pool;
  private readonly buffers = new Set<CpuBuffer>();
  private readonly regions = new Map<Region, Block>();
  private regionsMoved = false;
  private kernelCount = 0;
  private lastYield = performance.now();

  constructor(
    private readonly engine: Engine,
    { precision, threads }: CpuOptions,
  ) {
    this.backend = engine.backend;
    this.precision = precision;
    this.threads = threads;
    this.width = engine.vectorBytes / REAL_BYTES[precision];
    this.pool = new Pool(threads, this.width, engine.backend === 'native');
  }

  buffer(length: number): CpuBuffer {
    return new CpuBuffer(length, this.engine, this.precision, this.buffers);
  }

  async compile(graph: KernelGraph): Promise<CpuKernel> {
    const program = lower(graph, { precision: this.precision, accumulators: this.engine.accumulators });
    const code = await this.engine.compile(program);
    const constants = this.buffer(program.constants.length);
    constants.write(program.constants);
    const kernel = new CpuKernel(this.kernelCount++, graph, program, constants);
    this.pool.post({ kernel: kernel.id, code });
    return kernel;
  }

  async run(dispatches: readonly Dispatch[], options: RunOptions = {}): Promise<void> {
    if (dispatches.length === 0) return;
    const { workloads, scratch, factors } = this.measure(dispatches);
    const independentRows = options.independentRows ? dispatches[0].rows : undefined;
    const plan = planRun(workloads, this.width, this.threads, independentRows);
    const commandBlock = this.region('commands', 8 * COMMAND_SIZE * dispatches.length);
    const scratchBlock = this.region('scratch', this.threads * (aligned(scratch) + SCRATCH_GAP));
    const jobs = numbersIn(this.region('jobs', 8 * plan.jobs.length));
    const commands = numbersIn(commandBlock);
    jobs.set(plan.jobs);
    this.writeCommands(dispatches, commands, this.region('factors', factors).address);
    if (this.regionsMoved) {
      const scratchStride = scratchBlock.bytes / this.threads;
      const addresses = { commandsAddress: commandBlock.address, scratchAddress: scratchBlock.address };
      this.pool.post({ tables: { jobs, commands, scratchStride, ...addresses } });
      this.regionsMoved = false;
    }
    this.pool.run(plan);
    if (performance.now() - this.lastYield < YIELD_MILLISECONDS) return;
    await setImmediate();
    this.lastYield = performance.now();
  }

  /** Each dispatch's work, and the bytes of scratch and of factors that suffice for all. */
  private measure(dispatches: readonly Dispatch[]): { workloads: Workload[]; scratch: number; factors: number } {
    let scratch = 0;
    let factors = 0;
    const workloads = dispatches.map(({ kernel: bound, groups, rows }) => {
      const { name, kernel, groupLimit } = bound as CpuBoundKernel;
      if (groups > groupLimit)
        throw new Error(`Kernel ${name} has room for the sums of ${groupLimit} of ${groups} groups.`);
      const tiles = tileCount(groups, rows, this.width, kernel.grouped);
      scratch = Math.max(scratch, kernel.scratch);
      factors = Math.max(factors, kernel.factors * tiles);
      return { tiles, tasks: groups * kernel.tasks, cost: tiles * kernel.cost };
    });
    return { workloads, scratch: scratch * this.engine.vectorBytes, factors: factors * this.engine.vectorBytes };
  }

  private writeCommands(dispatches: readonly Dispatch[], commands: Float64Array, factors: number): void {
    const places = new Map<CpuBoundKernel, number>();
    const bindings: number[] = [];
    for (const dispatch of dispatches) {
      const bound = dispatch.kernel as CpuBoundKernel;
      if (places.has(bound)) continue;
      places.set(bound, bindings.length);
      for (const buffer of bound.buffers) bindings.push(buffer.address, buffer.length);
    }
    const block = this.region('bindings', 8 * bindings.length);
    numbersIn(block).set(bindings);
    dispatches.forEach(({ kernel, groups, rows, scalars }, position) => {
      const bound = kernel as CpuBoundKernel;
      const at = position * COMMAND_SIZE;
      commands[at + COMMAND.kernel] = bound.kernel.id;
      commands[at + COMMAND.groups] = groups;
      commands[at + COMMAND.rows] = rows;
      commands[at + COMMAND.binding] = block.address + 8 * (places.get(bound) as number);
      commands[at + COMMAND.factors] = factors;
      commands[at + COMMAND.tasks] = bound.kernel.tasks;
      commands[at + COMMAND.grouped] = Number(bound.kernel.grouped);
      for (let k = 0; k < scalars.length; k++) commands[at + COMMAND.scalars + k] = scalars[k];
    });
  }

  /** A block of at least this size, kept from run to run. */
  private region(name: Region, bytes: number): Block {
    const present = this.regions.get(name);
    if (present && present.bytes >= bytes) return present;
    present?.free();
    this.regions.delete(name);
    this.regionsMoved = true;
    const block = this.engine.allocate(aligned(bytes), name === 'jobs' || name === 'commands');
    this.regions.set(name, block);
    return block;
  }

  async dispose(): Promise<void> {
    for (const buffer of this.buffers) buffer.dispose();
    for (const block of this.regions.values()) block.free();
    this.regions.clear();
    await this.pool.close();
  }
}
