/** A compiled ladder's buffers and kernels on a device, and the dispatches that make a scan. */
import type { BoundKernel, Device, DeviceBuffer, Dispatch, Kernel } from '../../backends/device.js';
import { standardise } from '../../paths/coordinates.js';
import type { CompiledTarget } from '../../targets/target.js';
import { threefry } from '../../tensor/graph/threefry.js';
import { seedKey } from '../../tensor/index.js';
import { PATH_STEPS, type Scan } from '../ensemble.js';
import { type StepName, stepKernel } from './kernels.js';
import { recordsFor } from './records.js';
import type { Scheme } from './scheme.js';

export interface ProgramSetup {
  readonly device: Device;
  readonly target: CompiledTarget;
  readonly scheme: Scheme;
  readonly seed: number;
  /** Ladders of one run that must not share random numbers differ in this. */
  readonly purpose?: string;
  /** The copies of the whole run, where this is a shard of it, so that every shard runs the same code. */
  readonly runCopies?: number;
}

const GOLDEN_FRACTION = (Math.sqrt(5) - 1) / 2;

/** Evenly spread over (0, 1) in any run of scans, and never within float32's rounding of the ends. */
const jitterOf = (scan: number): number => (Math.floor(((scan * GOLDEN_FRACTION) % 1) * 1024) + 0.5) / 1024;

/** The most draws, and the most numbers, that are held on the device between read-backs. */
const MOST_SLOTS = 256;
const MOST_DRAW_VALUES = 2 ** 22;

export class ScanProgram {
  /** By name: the ladder's own, and the inputs of its path and swap. The ladder's change with the number of chains. */
  readonly buffers: Record<string, DeviceBuffer> = {};
  readonly slots: number;
  chains = 0;
  private readonly key: readonly number[];
  private readonly kernels = new Map<StepName, Kernel>();
  private readonly bound = new Map<StepName, BoundKernel>();

  constructor(
    private readonly setup: ProgramSetup,
    private readonly copies: number,
    private readonly firstCopy: number,
  ) {
    const { device, target, scheme, seed, purpose = 'ladder' } = setup;
    const [a, b, c, d] = seedKey(seed, purpose);
    this.key = [a * 2 ** 16 + b, c * 2 ** 16 + d];
    const inputs = { ...standardise(target, scheme.coordinates).inputs, ...scheme.path.inputs, ...scheme.swap.inputs };
    for (const [name, values] of Object.entries(inputs)) {
      this.buffers[name] = device.buffer(values.length);
      this.buffers[name].write(values);
    }
    const drawValues = copies * (target.names.length + 1);
    this.slots = Math.max(1, Math.min(MOST_SLOTS, Math.floor(MOST_DRAW_VALUES / drawValues)));
    this.buffers.draws = device.buffer(this.slots * drawValues);
  }

  /** Makes the buffers that have a record for each level. Their contents are then zero. */
  allocate(chains: number): void {
    const { levels, ...perChain } = recordsFor(this.setup.target.dim);
    const lengths = Object.entries(perChain).map(([name, { size }]) => [name, size * this.copies] as const);
    for (const [name, length] of [...lengths, ['levels', levels.size], ['replicas', PATH_STEPS]] as const) {
      this.buffers[name]?.dispose();
      this.buffers[name] = this.setup.device.buffer(chains * length);
    }
    this.chains = chains;
    this.bound.clear();
  }

  /** Compiles, side by side, those of the steps that have not been. */
  async compile(names: readonly StepName[]): Promise<void> {
    const { device, target, scheme, runCopies = this.copies } = this.setup;
    // Tiles that keep to one level share its settings, but are partly idle unless the copies fill them.
    const grouped = runCopies % 16 === 0 || runCopies >= 64;
    const compiling = names
      .filter((name) => !this.kernels.has(name))
      .map(async (name) => this.kernels.set(name, await device.compile(stepKernel(name, target, scheme, grouped))));
    await Promise.all(compiling);
  }

  dispatch(name: StepName, groups: number, own: readonly number[] = [], key = [0, 0, 0, 0]): Dispatch {
    const kernel = this.bound.get(name) ?? (this.kernels.get(name) as Kernel).bind(this.buffers);
    this.bound.set(name, kernel);
    return { kernel, groups, rows: this.copies, scalars: [...key, this.copies, this.firstCopy, ...own] };
  }

  /** A scan's dispatches, or `only` some of them. Its draw goes to `slot`. */
  scanDispatches({ number, keep, pathStep }: Scan, { slot = 0, only }: { slot?: number; only?: StepName[] } = {}) {
    const { chains } = this;
    const [high, low] = threefry(this.key[0], this.key[1], Math.floor(number / 2 ** 32), number >>> 0);
    const key = [high >>> 16, high & 0xffff, low >>> 16, low & 0xffff];
    const list: Dispatch[] = [];
    const add = (name: StepName, groups: number, ...own: number[]): void => {
      if (groups > 0 && (!only || only.includes(name))) list.push(this.dispatch(name, groups, own, key));
    };
    const parity = number % 2;
    add('refresh', 1);
    add('explore', chains - 1, jitterOf(number));
    add('swap', (chains - parity) >> 1, parity, chains - 2);
    if (keep) add('record', 1, chains - 1, slot);
    if (pathStep !== undefined) add('follow', chains, pathStep * chains);
    return list;
  }

  /** The dispatches of scans that keep at most `slots` draws. */
  async dispatches(scans: readonly Scan[]): Promise<Dispatch[]> {
    const keeps = scans.some(({ keep, pathStep }) => keep || pathStep !== undefined);
    await this.compile(keeps ? ['explore', 'swap', 'refresh', 'record', 'follow'] : ['explore', 'swap', 'refresh']);
    let kept = 0;
    return scans.flatMap((scan) => this.scanDispatches(scan, { slot: scan.keep ? kept++ : 0 }));
  }

  run(dispatches: readonly Dispatch[]): Promise<void> {
    return this.setup.device.run(dispatches, { independentRows: true });
  }

  dispose(): void {
    for (const buffer of Object.values(this.buffers)) buffer.dispose();
  }
}
