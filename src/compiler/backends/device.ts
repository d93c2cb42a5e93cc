/** What the sampler asks of a backend: hold buffers, compile kernels, and run lists of them. */
import { RunError } from '../../errors.js';
import type { KernelGraph } from '../kernel-graph.js';

export type BackendName = 'native' | 'wasm' | 'webgpu' | 'opencl' | 'cuda' | 'tensorflow' | 'tfjs';
export type Precision = 'f32' | 'f64';

/** A device will not open in float64, though it may in float32. */
export class NoFloat64 extends RunError {}

export const isGpu = (backend: string): boolean => ['webgpu', 'opencl', 'cuda', 'tensorflow'].includes(backend);

/** A flat array of reals on the device, zero at first. */
export interface DeviceBuffer {
  readonly length: number;
  /** Takes effect after every `run` that has been awaited, and before the next. */
  write(values: ArrayLike<number>, offset?: number): void;
  read(): Promise<Float64Array>;
  /** What `firstRecords` gives, where that can be had without reading the rest. */
  readFirst?(size: number, count: number): Float64Array;
  dispose(): void;
}

export interface Kernel {
  /** Attaches a buffer to each of the graph's buffer names. Names that the graph does not have are ignored. */
  bind(buffers: Readonly<Record<string, DeviceBuffer>>): BoundKernel;
}

/** A kernel with its buffers, meaningful only to the device that made it. It holds nothing that needs disposing. */
export interface BoundKernel {
  readonly name: string;
}

/** One run of a kernel over a grid of groups × rows. */
export interface Dispatch {
  readonly kernel: BoundKernel;
  readonly groups: number;
  readonly rows: number;
  /** In the order of the graph's `scalars`. */
  readonly scalars: readonly number[];
}

export interface RunOptions {
  /**
   * Promises that all dispatches have the same rows and no sums, and that a row never touches what another row writes.
   * A thread may then take its rows through the whole list without waiting for the others.
   */
  readonly independentRows?: boolean;
  /** The rows of the whole job, if these are a part of it. A device may choose its code by them, and parts must round alike. */
  readonly rowsInAll?: number;
  /** A device may put off building a kernel until a run needs it. It then has this function do the work. */
  readonly watchBuild?: (build: () => Promise<void>) => Promise<void>;
}

export interface Device {
  readonly backend: BackendName;
  readonly precision: Precision;
  readonly threads: number;
  /** How many items run in step: the SIMD lanes of a CPU, or the number that fills a GPU. */
  readonly width: number;
  buffer(length: number): DeviceBuffer;
  /** Several calls may be pending at once, and then compile side by side. */
  compile(graph: KernelGraph): Promise<Kernel>;
  /** From now on, no kernel is run in a slower form to save building it. For those who time the device. */
  stopInterpreting?(): void;
  /** Runs the dispatches in order. The results do not depend on `threads`, or on how a list is cut into runs. */
  run(dispatches: readonly Dispatch[], options?: RunOptions): Promise<void>;
  /** Frees every buffer and ends every thread. */
  dispose(): Promise<void>;
}
