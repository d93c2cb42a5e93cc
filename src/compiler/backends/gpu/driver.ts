/** What an API (CUDA, OpenCL or WebGPU) must provide. `GpuDevice` plans the buffers and launches, and prints the code. */
import type { BackendName, Precision } from '../device.js';
import type { Entry, Language } from './language.js';
import type { Limits } from './limits.js';

export interface Adapter {
  readonly name: string;
  /** Whether it is the processor, imitating a GPU. */
  readonly software: boolean;
}

export type { Entry };

export interface Source {
  /** The kernel's, for messages. */
  readonly name: string;
  readonly text: string;
  /** The functions in it that are launched. */
  readonly entries: readonly Entry[];
  /** Each entry takes one structure of this size by value, and then `storages` pointers. */
  readonly parameterBytes: number;
  readonly storages: number;
}

/** One run of an entry over a one-dimensional grid. Shared memory is declared in the source. */
export interface DriverLaunch<Storage, Code> {
  readonly code: Code;
  readonly entry: Entry;
  readonly workgroups: number;
  /** In each workgroup. */
  readonly threads: number;
  readonly parameters: Uint8Array;
  readonly storages: readonly Storage[];
}

/**
 * `Storage` is an allocation, and `Code` a built source. Everything takes effect in the order of the calls. Offsets and
 * sizes are in bytes, and are multiples of 4; no size is 0. A failure is a `RunError`, which may wait for the next
 * `read` or `finish`.
 */
export interface GpuDriver<Storage = unknown, Code = unknown> {
  readonly backend: BackendName;
  readonly precision: Precision;
  readonly adapter: Adapter;
  readonly language: Language;
  readonly limits: Limits;
  /** The number of threads that fills the device. */
  readonly width: number;
  /** Its contents may be anything. */
  allocate(bytes: number): Storage;
  /** Work that was asked for earlier must still see the storage. */
  free(storage: Storage): void;
  zero(storage: Storage, offset: number, bytes: number): void;
  /** Copies the start of one storage to another. A driver has this if buffers must share allocations, which then grow. */
  copy?(from: Storage, to: Storage, bytes: number): void;
  /** `data` may change once this returns. */
  write(storage: Storage, offset: number, data: Uint8Array): void;
  read(storage: Storage, offset: number, into: Uint8Array): Promise<void>;
  build(source: Source): Promise<Code>;
  /** Starts the launches, without waiting for them. A watchdog may time them as a whole. */
  submit(launches: readonly DriverLaunch<Storage, Code>[]): void;
  /** Waits for all that was submitted. */
  finish(): Promise<void>;
  /** Frees all storage and code. */
  close(): Promise<void>;
}
