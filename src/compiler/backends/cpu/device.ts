/** The device that `native` and `wasm` share: it writes dispatches into a table of commands, and has threads run them. */
import { setImmediate } from 'node:timers/promises';
import type { KernelGraph } from '../../kernel-graph.js';
import { lower } from '../../lowering/index.js';
import type { Program } from '../../lowering/program.js';
import type { BackendName, Device, Dispatch, Precision, RunOptions } from '../device.js';
import { CpuBuffer, REAL_BYTES } from './buffer.js';
import { aligned, type Block, BuildError, COMMAND, COMMAND_SIZE, type Code, type Engine } from './engine.js';
import { type CpuBoundKernel, CpuKernel } from './kernel.js';
import { type Piece, piecesOf } from './pieces.js';
import { planRun, tileCount, type Workload } from './plan.js';
import { Pool } from './pool.js';

export interface CpuOptions {
  readonly precision: Precision;
  readonly threads: number;
  /** Gives the engine to go on with if a kernel will not build. Without it, that is an error. */
  readonly fallback?: (reason: BuildError) => Promise<Engine>;
}

/** Runs block the main thread, so now and then one gives timers and signals a turn. */
const YIELD_MILLISECONDS = 20;
/** Keeps threads' scratch a page apart, as prefetchers read ahead within a page. */
const SCRATCH_GAP = 4096;

interface Command extends Workload {
  readonly bound: CpuBoundKernel;
  readonly piece: Piece;
  readonly scalars: readonly number[];
}

type Region = 'jobs' | 'commands' | 'bindings' | 'scratch' | 'factors';

const numbersIn = ({ buffer, offset, bytes }: Block): Float64Array => new Float64Array(buffer, offset, bytes / 8);

export class CpuDevice implements Device {
  readonly precision: Precision;
  readonly threads: number;
  private pool: Pool;
  private readonly fallback: CpuOptions['fallback'];
  /** What has been compiled, by the id of its kernel, for as long as it may have to be compiled again. */
  private readonly programs = new Map<number, Program>();
  private fallingBack?: Promise<void>;
  private readonly buffers = new Set<CpuBuffer>();
  private readonly regions = new Map<Region, Block>();
  private regionsMoved = false;
  private kernelCount = 0;
  private lastYield = performance.now();

  constructor(
    private engine: Engine,
    { precision, threads, fallback }: CpuOptions,
  ) {
    this.fallback = fallback;
    this.precision = precision;
    this.threads = threads;
    this.pool = new Pool(threads, this.width, engine.backend === 'native');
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
    const program = lower(graph, { precision: this.precision, accumulators: this.engine.accumulators });
    let [engine, code]: [Engine?, Code?] = [];
    // Kernels compile side by side, so the engine may be replaced while this one waits.
    while (!code || engine !== this.engine) {
      await this.fallingBack;
      engine = this.engine;
      code = await engine.compile(program).catch((error) => this.recover(error));
    }
    const constants = this.buffer(program.constants.length);
    constants.write(program.constants);
    const kernel = new CpuKernel(this.kernelCount++, graph, program, constants);
    this.pool.post({ kernel: kernel.id, code });
    if (this.fallback) this.programs.set(kernel.id, { ...program, constants: new Float64Array() });
    return kernel;
  }

  private async recover(error: unknown): Promise<undefined> {
    if (!(error instanceof BuildError && this.fallback)) throw error;
    this.fallingBack ??= this.fallback(error).then((engine) => this.moveTo(engine));
    await this.fallingBack;
  }

  /** Engines cannot see each other's memory, so every kernel and buffer moves. */
  private async moveTo(engine: Engine): Promise<void> {
    const codes = new Map<number, Code>();
    for (const [kernel, program] of this.programs) codes.set(kernel, await engine.compile(program));
    const retired = this.pool;
    this.engine = engine;
    this.pool = new Pool(this.threads, this.width, engine.backend === 'native');
    for (const [kernel, code] of codes) this.pool.post({ kernel, code });
    for (const buffer of this.buffers) buffer.moveTo(engine);
    for (const block of this.regions.values()) block.free();
    this.regions.clear();
    await retired.close();
  }

  async run(dispatches: readonly Dispatch[], options: RunOptions = {}): Promise<void> {
    if (dispatches.length === 0) return;
    const { commands: list, scratch, factors } = this.prepare(dispatches);
    const independentRows = options.independentRows ? dispatches[0].rows : undefined;
    const plan = planRun(list, this.width, this.threads, independentRows);
    const commandBlock = this.region('commands', 8 * COMMAND_SIZE * list.length);
    const scratchBlock = this.region('scratch', this.threads * (aligned(scratch) + SCRATCH_GAP));
    const jobs = numbersIn(this.region('jobs', 8 * plan.jobs.length));
    const commands = numbersIn(commandBlock);
    jobs.set(plan.jobs);
    this.writeCommands(list, commands, this.region('factors', factors).address);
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

  /** The commands of a run, and the bytes of scratch and of factors that suffice for all. */
  private prepare(dispatches: readonly Dispatch[]): { commands: Command[]; scratch: number; factors: number } {
    const { vectorBytes } = this.engine;
    const commands: Command[] = [];
    let scratch = 0;
    let factors = 0;
    for (const dispatch of dispatches) {
      const { groups, rows, scalars } = dispatch;
      const bound = dispatch.kernel as CpuBoundKernel;
      const { name, kernel, groupLimit } = bound;
      if (groups > groupLimit)
        throw new Error(`Kernel ${name} has room for the sums of ${groupLimit} of ${groups} groups.`);
      scratch = Math.max(scratch, kernel.scratch * vectorBytes);
      const tileBytes = kernel.factors * vectorBytes;
      for (const piece of piecesOf(groups, rows, tileBytes, this.width, this.threads)) {
        const tiles = tileCount(piece.groups, piece.rows, this.width, kernel.grouped);
        factors = Math.max(factors, tiles * tileBytes);
        commands.push({ bound, scalars, piece, tiles, tasks: piece.groups * kernel.tasks, cost: tiles * kernel.cost });
      }
    }
    return { commands, scratch, factors };
  }

  private writeCommands(list: readonly Command[], commands: Float64Array, factors: number): void {
    const places = new Map<CpuBoundKernel, number>();
    const bindings: number[] = [];
    for (const { bound } of list) {
      if (places.has(bound)) continue;
      places.set(bound, bindings.length);
      for (const buffer of bound.buffers) bindings.push(buffer.address, buffer.length);
    }
    const block = this.region('bindings', 8 * bindings.length);
    numbersIn(block).set(bindings);
    list.forEach(({ bound, piece, scalars }, position) => {
      const at = position * COMMAND_SIZE;
      commands[at + COMMAND.kernel] = bound.kernel.id;
      commands[at + COMMAND.firstGroup] = piece.firstGroup;
      commands[at + COMMAND.groups] = piece.groups;
      commands[at + COMMAND.firstRow] = piece.firstRow;
      commands[at + COMMAND.rows] = piece.rows;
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
