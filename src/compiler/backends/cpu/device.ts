/** The device that `native` and `wasm` share: it writes dispatches into a table of commands, and has threads run them. */
import { setImmediate } from 'node:timers/promises';
import type { KernelGraph } from '../../kernel-graph.js';
import { lower } from '../../lowering/index.js';
import { chooseLanes, tileCosts } from '../../lowering/lanes/choice.js';
import type { Lanes } from '../../lowering/program.js';
import type { BackendName, Device, Dispatch, Precision, RunOptions } from '../device.js';
import { CpuBuffer, REAL_BYTES } from './buffer.js';
import { Build } from './build.js';
import { bindingsOf, type Command, commandsOf, writeCommands } from './commands.js';
import { aligned, type Block, BuildError, COMMAND_SIZE, type Engine } from './engine.js';
import { type CpuBoundKernel, CpuKernel } from './kernel.js';
import { planRun, tileCount } from './plan.js';
import { Pool } from './pool.js';

export interface CpuOptions {
  readonly precision: Precision;
  readonly threads: number;
  /** What the lanes hold, wherever there is a choice. By default, it is made for each dispatch. */
  readonly lanes?: Lanes;
  /** Gives the engine to go on with if a kernel will not build. Without it, that is an error. */
  readonly fallback?: (reason: BuildError) => Promise<Engine>;
}

/** Runs block the main thread, so now and then one gives timers and signals a turn. */
const YIELD_MILLISECONDS = 20;
/** A longer run is cut up while it may turn out that an interpreted kernel should be compiled. */
const WATCHED_DISPATCHES = 16;
/** Keeps threads' scratch a page apart, as prefetchers read ahead within a page. */
const SCRATCH_GAP = 4096;

type Region = 'jobs' | 'commands' | 'bindings' | 'scratch' | 'factors';

const kernelOf = ({ kernel }: Dispatch): CpuKernel => (kernel as CpuBoundKernel).kernel;

const numbersIn = ({ buffer, offset, bytes }: Block): Float64Array => new Float64Array(buffer, offset, bytes / 8);

export class CpuDevice implements Device {
  readonly precision: Precision;
  readonly threads: number;
  private pool: Pool;
  private readonly lanes?: Lanes;
  private readonly fallback: CpuOptions['fallback'];
  private readonly buffers = new Set<CpuBuffer>();
  private readonly regions = new Map<Region, Block>();
  private buildCount = 0;
  private regionsMoved = false;
  private interprets = true;
  private lastYield = performance.now();

  constructor(
    private engine: Engine,
    { precision, threads, lanes, fallback }: CpuOptions,
  ) {
    this.lanes = lanes;
    this.fallback = fallback;
    this.precision = precision;
    this.threads = threads;
    this.pool = new Pool(threads, engine.backend === 'native');
  }

  get backend(): BackendName {
    return this.engine.backend;
  }

  get width(): number {
    return this.engine.vectorBytes / REAL_BYTES[this.precision];
  }

  buffer(length: number): CpuBuffer {
    return new CpuBuffer(length, this.engine, this.precision, this.buffers);
  }

  async compile(graph: KernelGraph): Promise<CpuKernel> {
    return new CpuKernel(graph);
  }

  stopInterpreting(): void {
    this.interprets = false;
  }

  private lanesFor(dispatch: Dispatch, rows = dispatch.rows): Lanes {
    const [kernel, { groups }] = [kernelOf(dispatch), dispatch];
    kernel.costs ??= tileCosts(kernel.graph, this.width);
    if (this.lanes && kernel.graph.sums.length === 0) return this.lanes;
    return chooseLanes(kernel.costs, groups * rows, tileCount(groups, rows, this.width, kernel.graph.grouped));
  }

  private buildOf({ graph, builds }: CpuKernel, lanes: Lanes): Build {
    const known = builds[lanes];
    if (known?.engine === this.engine) return known;
    known?.constants.dispose();
    const { precision, engine } = this;
    const elementLanes = lanes === 'elements' ? this.width : undefined;
    const program = lower(graph, { precision, accumulators: engine.accumulators, elementLanes });
    const constants = this.buffer(program.constants.length);
    constants.write(program.constants);
    builds[lanes] = new Build(this.buildCount++, program, constants, engine);
    return builds[lanes];
  }

  /** Engines cannot see each other's memory, so every buffer moves, and every kernel is built anew. */
  private async moveTo(engine: Engine): Promise<void> {
    const retired = this.pool;
    this.engine = engine;
    this.pool = new Pool(this.threads, engine.backend === 'native');
    for (const buffer of this.buffers) buffer.moveTo(engine);
    for (const block of this.regions.values()) block.free();
    this.regions.clear();
    await retired.close();
  }

  /** The commands of a run, once each has its code. Kernels that want new code get it side by side. */
  private async prepare(dispatches: readonly Dispatch[], options: RunOptions): Promise<Command[]> {
    const { watchBuild = (build) => build(), rowsInAll } = options;
    const commands: Command[] = [];
    for (const dispatch of dispatches) {
      const [kernel, lanes] = [kernelOf(dispatch), this.lanesFor(dispatch, rowsInAll)];
      if (!kernel.builds[lanes]) await watchBuild(async () => void this.buildOf(kernel, lanes));
      commands.push(...commandsOf(dispatch, this.buildOf(kernel, lanes), this.threads));
    }
    const tiles = new Map<Build, number>();
    for (const command of commands) tiles.set(command.build, (tiles.get(command.build) ?? 0) + command.tiles);
    const building = [...tiles].flatMap(([build, count]) => {
      const make = build.codeFor(this.interprets ? count : Infinity);
      return make ? [watchBuild(async () => this.pool.post({ kernel: build.id, code: await make() }))] : [];
    });
    const failure = (await Promise.allSettled(building)).find((outcome) => outcome.status === 'rejected');
    if (!failure) return commands;
    if (!(failure.reason instanceof BuildError && this.fallback)) throw failure.reason;
    await this.moveTo(await this.fallback(failure.reason));
    return this.prepare(dispatches, options);
  }

  async run(dispatches: readonly Dispatch[], options: RunOptions = {}): Promise<void> {
    if (dispatches.length === 0) return;
    const list = await this.prepare(dispatches, options);
    if (dispatches.length > WATCHED_DISPATCHES && list.some(({ build }) => build.needsWatching)) {
      const half = Math.ceil(dispatches.length / 2);
      await this.run(dispatches.slice(0, half), options);
      return this.run(dispatches.slice(half), options);
    }
    for (const { build, tiles } of list) build.tilesRun += tiles;
    const most = (bytes: (command: Command) => number): number =>
      list.reduce((largest, command) => Math.max(largest, bytes(command)), 0);
    const scratch = most(({ build }) => build.scratchBytes);
    const factors = most(({ build, tiles }) => tiles * build.factorBytes);
    const independentRows = options.independentRows ? dispatches[0].rows : undefined;
    const costliest = list.reduce((a, b) => (b.cost > a.cost ? b : a));
    const plan = planRun(list, costliest.build.tileItems, this.threads, independentRows);
    const commandBlock = this.region('commands', 8 * COMMAND_SIZE * list.length);
    const scratchBlock = this.region('scratch', this.threads * (aligned(scratch) + SCRATCH_GAP));
    const jobs = numbersIn(this.region('jobs', 8 * plan.jobs.length));
    const commands = numbersIn(commandBlock);
    jobs.set(plan.jobs);
    const { bindings, starts } = bindingsOf(list);
    const bindingBlock = this.region('bindings', 8 * bindings.length);
    numbersIn(bindingBlock).set(bindings);
    writeCommands(
      commands,
      list,
      starts.map((start) => bindingBlock.address + 8 * start),
      this.region('factors', factors).address,
    );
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
