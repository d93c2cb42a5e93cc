/** A compiled ladder's buffers and kernels on a device, and the dispatches that make a scan. */
import type { BoundKernel, Device, DeviceBuffer, Dispatch } from '../../compiler/backends/device.js';
import { standardise } from '../../references/coordinates.js';
import type { CompiledTarget } from '../../targets/target.js';
import { PATH_STEPS, type Scan } from '../../tempering/ensemble.js';
import { type Call, cacheCall, SHARED_STEPS, scanCalls, surveyCalls } from './calls.js';
import { exchangeRecordsFor, MOVE_STATS, recordsFor } from './records.js';
import { scanKeys } from './scan-numbers.js';
import type { Scheme } from './scheme.js';
import { type CompiledStep, kernelsFor } from './shared-kernels.js';
import { slotsFor } from './slots.js';
import { type LadderDevice, spreadOver } from './spread.js';
import { type Step, stepKernel } from './view.js';

export interface ProgramSetup {
  readonly device: Device;
  /** Other GPUs, which take a share of the copies. The buffers then suit only the ladder's own kernels. */
  readonly peers?: readonly Device[];
  readonly target: CompiledTarget;
  readonly scheme: Scheme;
  readonly seed: number;
  /** Ladders of one run that must not share random numbers differ in this. */
  readonly purpose?: string;
  /** The copies of the whole run, where this is a shard of it, so that every shard runs the same code. */
  readonly runCopies?: number;
  /** Whether its draws end with `MOVE_STATS`. */
  readonly keepsMoveStats?: boolean;
}

export class ScanProgram {
  /** By name: the ladder's own, and the inputs of its path and swap. The ladder's change with the number of chains. */
  readonly buffers: Record<string, DeviceBuffer> = {};
  readonly slots: number;
  chains = 0;
  /** How many levels are at position 0. */
  freshLevels = 1;
  /** Cleared by whatever changes a point from the host. */
  cachesAreCurrent = false;
  private readonly device: LadderDevice;
  private readonly keyOf: (scan: number) => number[];
  private readonly kernels = new Map<string, CompiledStep>();
  private readonly bound = new Map<string, BoundKernel>();

  constructor(
    private readonly setup: ProgramSetup,
    readonly copies: number,
    private readonly firstCopy: number,
  ) {
    const { peers = [], target, scheme, seed, purpose = 'ladder' } = setup;
    const device = spreadOver([setup.device, ...peers], copies);
    this.device = device;
    this.keyOf = scanKeys(seed, purpose);
    const inputs = { ...standardise(target, scheme.coordinates).inputs, ...scheme.path.inputs, ...scheme.swap.inputs };
    for (const [name, values] of Object.entries(inputs)) {
      this.buffers[name] = device.buffer(values.length);
      this.buffers[name].write(values);
    }
    const drawValues = copies * (target.names.length + 1 + MOVE_STATS.length);
    this.slots = slotsFor(drawValues);
    this.buffers.draws = device.buffer(this.slots * drawValues, true);
  }

  /** Makes the buffers that have a record for each level. Their contents are then zero. */
  allocate(chains: number): void {
    const { dim } = this.setup.target;
    const { levels, ...perChain } = recordsFor(dim);
    const lengths = Object.entries(perChain).map(([name, { size }]) => [name, size * this.copies] as const);
    for (const [name, length] of [...lengths, ['levels', levels.size], ['replicas', PATH_STEPS]] as const) {
      this.buffers[name]?.dispose();
      this.buffers[name] = this.device.buffer(chains * length, name in perChain);
    }
    for (const name of Object.keys(exchangeRecordsFor(dim))) {
      this.buffers[name]?.dispose();
      delete this.buffers[name];
    }
    this.chains = chains;
    this.bound.clear();
  }

  /** Those that only some rules of exchange use are made when they are first wanted. */
  buffer(name: string): DeviceBuffer {
    const { target } = this.setup;
    const records = exchangeRecordsFor(target.dim);
    const lengthForACopy = (): number =>
      name === 'weightedDraws'
        ? this.slots * (target.names.length + 2)
        : this.chains * records[name as keyof typeof records].size;
    this.buffers[name] ??= this.device.buffer(this.copies * lengthForACopy(), true);
    return this.buffers[name];
  }

  /** Compiles, side by side, those of the steps that have not been. */
  async compile(steps: readonly (Step | keyof typeof SHARED_STEPS)[]): Promise<void> {
    const { device } = this;
    const { target, scheme, runCopies = this.copies } = this.setup;
    // Tiles that keep to one level share its settings, but are partly idle unless the copies fill them.
    const grouped = runCopies % 16 === 0 || runCopies >= 64;
    const missing = new Map<string, Step>();
    for (const given of steps) {
      const step = typeof given === 'string' ? SHARED_STEPS[given] : given;
      if (!this.kernels.has(step.name)) missing.set(step.name, step);
    }
    const compiling = [...missing].map(async ([name, step]) => {
      const key = `${name} ${grouped}`;
      const known = SHARED_STEPS[name as keyof typeof SHARED_STEPS] === step ? kernelsFor(scheme, device) : new Map();
      if (!known.has(key)) {
        const graph = stepKernel(step, target, scheme, grouped);
        known.set(key, { kernel: await device.compile(graph), uses: Object.keys(graph.buffers) });
      }
      this.kernels.set(name, known.get(key));
    });
    await Promise.all(compiling);
  }

  private dispatch(
    { step, groups, scalars, salt = 0 }: Call,
    [a, b, c, d]: readonly number[] = [0, 0, 0, 0],
  ): Dispatch {
    let kernel = this.bound.get(step.name);
    if (!kernel) {
      const compiled = this.kernels.get(step.name) as CompiledStep;
      kernel = compiled.kernel.bind(Object.fromEntries(compiled.uses.map((name) => [name, this.buffer(name)])));
      this.bound.set(step.name, kernel);
    }
    return { kernel, groups, rows: this.copies, scalars: [a, b, c, d ^ salt, this.copies, this.firstCopy, ...scalars] };
  }

  get hasCodeForEachLevel(): boolean {
    return this.setup.scheme.path.hasCodeForEachLevel ?? false;
  }

  private keyed({ number }: Scan, calls: readonly Call[]): Dispatch[] {
    const key = this.keyOf(number);
    return calls.map((call) => this.dispatch(call, key));
  }

  /** A scan's dispatches, or `only` those of some steps, which have been compiled. */
  scanDispatches(scan: Scan, { only }: { only?: readonly string[] } = {}): Dispatch[] {
    return this.keyed(
      scan,
      scanCalls(scan, this, 0).filter(({ step }) => !only || only.includes(step.name)),
    );
  }

  /** The dispatches of scans that keep at most `slots` draws. */
  async dispatches(scans: readonly Scan[]): Promise<Dispatch[]> {
    await this.renewCaches();
    let kept = 0;
    const calls = scans.map((scan) => scanCalls(scan, this, scan.keep ? kept++ * (scan.weightedLevels || 1) : 0));
    const missing = calls.flatMap((list) => list.filter(({ step }) => !this.kernels.has(step.name)));
    if (missing.length > 0) await this.compile(missing.map(({ step }) => step));
    return scans.flatMap((scan, i) => this.keyed(scan, calls[i]));
  }

  /** Fills the survey's buffer, or runs other calls that draw no random numbers. */
  async survey(calls = surveyCalls(this)): Promise<void> {
    await this.renewCaches();
    await this.runCalls(calls);
  }

  async renewCaches(): Promise<void> {
    if (this.cachesAreCurrent || !this.setup.scheme.path.hasCaches) return;
    await this.runCalls([cacheCall(this)]);
    this.cachesAreCurrent = true;
  }

  private async runCalls(calls: readonly Call[]): Promise<void> {
    await this.compile(calls.map(({ step }) => step));
    await this.run(calls.map((call) => this.dispatch(call)));
  }

  run(dispatches: readonly Dispatch[]): Promise<void> {
    return this.device.run(dispatches, { independentRows: true, rowsInAll: this.setup.runCopies });
  }

  dispose(): void {
    for (const buffer of Object.values(this.buffers)) buffer.dispose();
  }
}
