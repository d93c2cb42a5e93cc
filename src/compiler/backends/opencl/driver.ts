/** OpenCL as a driver: one context, and one queue that keeps its order. */
import { RunError } from '../../../errors.js';
import type { Precision } from '../device.js';
import { OPENCL_OPTIONS, openclC } from '../gpu/c-like.js';
import type { DriverLaunch, Entry, GpuDriver, Source } from '../gpu/driver.js';
import type { Language } from '../gpu/language.js';
import type { Limits } from '../gpu/limits.js';
import { boxed, check, create, type Handle, inBackground, loadOpencl, query, textOf } from './api.js';
import type { OpenclDevice } from './devices.js';

const READ_WRITE = 1;
const BLOCKING = 1;
const BUILD_LOG = 0x1183;
const NO_EVENTS = [0, null, null];

type Kernels = ReadonlyMap<Entry, Handle>;

export class OpenclDriver implements GpuDriver<Handle, Kernels> {
  readonly backend = 'opencl';
  readonly language: Language;
  readonly width: number;
  private readonly api = loadOpencl();
  private readonly context: Handle;
  private readonly openQueue: Handle;
  /** Every object that has been made, with the function that releases it. */
  private readonly held = new Map<Handle, (handle: Handle) => unknown>();
  /** Builds take turns, as some drivers' compilers cannot run twice at once. */
  private building: Promise<unknown> = Promise.resolve();
  private closed = false;

  constructor(
    readonly adapter: OpenclDevice,
    readonly precision: Precision,
    readonly limits: Limits,
  ) {
    const { api } = this;
    this.language = openclC(precision);
    this.width = adapter.width;
    this.context = create(api.createContext, [null, 1, boxed(adapter.handle), null, null], 'open the device');
    this.held.set(this.context, api.releaseContext);
    this.openQueue = create(api.createCommandQueue, [this.context, adapter.handle, 0], 'open the device');
    this.held.set(this.openQueue, api.releaseCommandQueue);
  }

  /** A released object would crash the process. */
  private checkOpen(): void {
    if (this.closed) throw new RunError('The GPU was used after it had been closed.');
  }

  private get queue(): Handle {
    this.checkOpen();
    return this.openQueue;
  }

  allocate(bytes: number): Handle {
    this.checkOpen();
    const storage = create(this.api.createBuffer, [this.context, READ_WRITE, bytes, null], 'allocate memory');
    this.held.set(storage, this.api.releaseMemObject);
    return storage;
  }

  free(storage: Handle): void {
    if (this.held.delete(storage)) this.api.releaseMemObject(storage);
  }

  zero(storage: Handle, offset: number, bytes: number): void {
    const word = new Uint8Array(4);
    check(this.api.enqueueFillBuffer(this.queue, storage, word, 4, offset, bytes, ...NO_EVENTS), 'clear memory');
  }

  write(storage: Handle, offset: number, data: Uint8Array): void {
    const status = this.api.enqueueWriteBuffer(this.queue, storage, BLOCKING, offset, data.length, data, ...NO_EVENTS);
    check(status, 'write to memory');
  }

  async read(storage: Handle, offset: number, into: Uint8Array): Promise<void> {
    const status = this.api.enqueueReadBuffer(this.queue, storage, BLOCKING, offset, into.length, into, ...NO_EVENTS);
    check(status, 'read from memory');
  }

  build(source: Source): Promise<Kernels> {
    const built = this.building.then(() => this.buildNow(source));
    this.building = built.catch(() => {});
    return built;
  }

  submit(launches: readonly DriverLaunch<Handle, Kernels>[]): void {
    const { api, queue } = this;
    for (const { code, entry, workgroups, threads, parameters, storages } of launches) {
      const kernel = code.get(entry);
      for (const [i, value] of [parameters, ...storages.map(boxed)].entries()) {
        check(api.setKernelArg(kernel, i, value.byteLength, value), 'prepare a kernel');
      }
      const [all, each] = [workgroups * threads, threads].map(boxed);
      check(api.enqueueNDRangeKernel(queue, kernel, 1, null, all, each, ...NO_EVENTS), 'launch a kernel');
    }
    check(api.flush(queue), 'launch a kernel');
  }

  async finish(): Promise<void> {
    check(await inBackground(this.api.finish, this.queue), 'run a kernel');
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    await this.building;
    await inBackground(this.api.finish, this.openQueue);
    for (const [handle, release] of [...this.held].reverse()) release(handle);
    this.held.clear();
  }

  private async buildNow({ name, text, entries }: Source): Promise<Kernels> {
    this.checkOpen();
    const { api } = this;
    const program = create(api.createProgramWithSource, [this.context, 1, [text], null], 'take a kernel');
    this.held.set(program, api.releaseProgram);
    const status = await inBackground(api.buildProgram, program, 0, null, OPENCL_OPTIONS.join(' '), null, null);
    if (status !== 0) {
      const log = textOf(query(api.getProgramBuildInfo, program, this.adapter.handle, BUILD_LOG)).split('\n');
      const cause = log.find((line) => /error/i.test(line)) ?? `error ${status}`;
      throw new RunError(`The OpenCL driver could not compile ${name} (${cause}). Use --backend native.`);
    }
    return new Map(
      entries.map((entry) => {
        const kernel = create(api.createKernel, [program, entry], 'find a kernel');
        this.held.set(kernel, api.releaseKernel);
        return [entry, kernel];
      }),
    );
  }
}
