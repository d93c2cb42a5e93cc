/** CUDA as a driver: a card's primary context, and its default stream, which keeps the order of the calls. */
import { setTimeout as sleep, setImmediate as turnEventLoop } from 'node:timers/promises';
import { RunError } from '../../../errors.js';
import { loadKoffi } from '../cpu/link.js';
import type { Precision } from '../device.js';
import { cudaC } from '../gpu/c-like.js';
import type { Adapter, DriverLaunch, Entry, GpuDriver, Source } from '../gpu/driver.js';
import type { Language } from '../gpu/language.js';
import type { Limits } from '../gpu/limits.js';
import { attempt, call, check, STATUS, wordFrom } from './api.js';
import type { Card } from './cards.js';
import { imageOf, type Toolchain, versionText } from './nvrtc.js';

const DEFAULT_STREAM = 0;
/** A timer takes a millisecond or more, which is longer than many runs. */
const POLL_WITHOUT_SLEEP_MS = 5;

/** A launch is given the address of each parameter, and copies them all before it returns. */
class Parameters {
  readonly addresses: BigUint64Array;
  readonly structure: Uint8Array;
  readonly storages: BigUint64Array;

  constructor({ parameterBytes, storages }: Source) {
    const memory = new ArrayBuffer(8 * storages + parameterBytes);
    this.storages = new BigUint64Array(memory, 0, storages);
    this.structure = new Uint8Array(memory, 8 * storages);
    const start = loadKoffi().address(new Uint8Array(memory));
    const words = [storages, ...this.storages.keys()];
    this.addresses = BigUint64Array.from(words, (word) => start + BigInt(8 * word));
  }
}

interface Module {
  readonly functions: ReadonlyMap<Entry, bigint>;
  readonly parameters: Parameters;
}

export class CudaDriver implements GpuDriver<bigint, Module> {
  readonly backend = 'cuda';
  readonly adapter: Adapter;
  readonly language: Language;
  readonly limits: Limits;
  readonly width: number;
  private context?: bigint;
  private readonly storages = new Set<bigint>();
  private readonly modules: bigint[] = [];

  constructor(
    private readonly card: Card,
    private readonly toolchain: Toolchain,
    readonly precision: Precision,
  ) {
    const versions = `driver for CUDA ${versionText(card.driverVersion)}, NVRTC ${versionText(toolchain.nvrtc.version)}`;
    this.adapter = { name: `${card.name} (${toolchain.target}, ${versions})`, software: false };
    this.language = cudaC(precision);
    this.limits = card.limits;
    this.width = card.width;
    this.context = wordFrom('cuDevicePrimaryCtxRetain', card.handle);
  }

  /** Calls act on the thread's current context, which another card's driver may have changed. */
  private enter(): void {
    if (this.context === undefined) throw new RunError('The GPU was used after it had been closed.');
    call('cuCtxSetCurrent', this.context);
  }

  /** For freeing, which must not throw: after a fault every call fails, and the first error is the one to report. */
  private enterWhenIdle(): void {
    attempt('cuCtxSetCurrent', this.context);
    attempt('cuCtxSynchronize');
  }

  allocate(bytes: number): bigint {
    this.enter();
    const storage = wordFrom('cuMemAlloc_v2', bytes);
    this.storages.add(storage);
    return storage;
  }

  free(storage: bigint): void {
    if (!this.storages.delete(storage)) return;
    this.enterWhenIdle();
    attempt('cuMemFree_v2', storage);
  }

  zero(storage: bigint, offset: number, bytes: number): void {
    this.enter();
    call('cuMemsetD8_v2', storage + BigInt(offset), 0, bytes);
  }

  write(storage: bigint, offset: number, data: Uint8Array): void {
    this.enter();
    call('cuMemcpyHtoD_v2', storage + BigInt(offset), data, data.length);
  }

  async read(storage: bigint, offset: number, into: Uint8Array): Promise<void> {
    this.enter();
    call('cuMemcpyDtoH_v2', into, storage + BigInt(offset), into.length);
  }

  async build(source: Source): Promise<Module> {
    const image = await imageOf(this.toolchain, source.text).catch((error) => {
      if (error instanceof RunError) throw error;
      throw new RunError(`NVRTC could not compile ${source.name} (${error.message}). Use --backend opencl or native.`);
    });
    this.enter();
    const module = wordFrom('cuModuleLoadData', image);
    this.modules.push(module);
    const functions = new Map(source.entries.map((entry) => [entry, wordFrom('cuModuleGetFunction', module, entry)]));
    return { functions, parameters: new Parameters(source) };
  }

  submit(launches: readonly DriverLaunch<bigint, Module>[]): void {
    this.enter();
    for (const { code, entry, workgroups, threads, parameters, storages } of launches) {
      code.parameters.structure.set(parameters);
      code.parameters.storages.set(storages);
      const sizes = [workgroups, 1, 1, threads, 1, 1];
      call('cuLaunchKernel', code.functions.get(entry), ...sizes, 0, DEFAULT_STREAM, code.parameters.addresses, null);
    }
    // Windows gathers launches into one batch, which its watchdog times, until the stream is asked about.
    this.isBusy();
  }

  private isBusy(): boolean {
    this.enter();
    const status = attempt('cuStreamQuery', DEFAULT_STREAM);
    if (status !== STATUS.notReady) check('cuStreamQuery', status);
    return status === STATUS.notReady;
  }

  /** It asks and does not block, so that other cards are fed, and signals heard, meanwhile. */
  async finish(): Promise<void> {
    const began = performance.now();
    while (this.isBusy()) await (performance.now() - began < POLL_WITHOUT_SLEEP_MS ? turnEventLoop() : sleep(1));
  }

  async close(): Promise<void> {
    if (this.context === undefined) return;
    this.enterWhenIdle();
    for (const storage of this.storages) attempt('cuMemFree_v2', storage);
    for (const module of this.modules) attempt('cuModuleUnload', module);
    attempt('cuCtxSetCurrent', 0);
    attempt('cuDevicePrimaryCtxRelease_v2', this.card.handle);
    this.storages.clear();
    this.context = undefined;
  }
}
