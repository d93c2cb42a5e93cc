/** What one allocation, launch and submission may hold. Work that exceeds these is split. */

export interface Limits {
  /** The largest allocation that a kernel can be given. */
  readonly bindingBytes: number;
  /** How many allocations one kernel can be given. */
  readonly bindings: number;
  /** In one launch. */
  readonly workgroups: number;
  /** The most threads in a workgroup, a power of two, and the memory that they can share. */
  readonly workgroupThreads: number;
  readonly sharedBytes: number;
  /** The arrays of one thread. Larger scratch goes in a buffer. */
  readonly privateBytes: number;
  /** Estimated instructions in one submission, summed over its threads. */
  readonly submissionCost: number;
  /** Estimated instructions of one thread, which no splitting can shorten. */
  readonly itemCost: number;
  /** The device runs at least this many threads side by side, so a launch of fewer ends no sooner. */
  readonly concurrentThreads: number;
  /** The threads that share an item, in place of the number that suits the kernel: 1, or a power of two from 32. */
  readonly team?: number;
}

/**
 * The sizes are what WebGPU promises of every device. The costs keep clear of the drivers' watchdogs, which reset a GPU
 * after 2 s on Windows: each is about 0.1 to 0.5 s of a slow integrated GPU.
 */
export const defaultLimits: Limits = {
  bindingBytes: 2 ** 27,
  bindings: 8,
  workgroups: 65_535,
  workgroupThreads: 256,
  sharedBytes: 2 ** 14,
  privateBytes: 8192,
  submissionCost: 1e10,
  itemCost: 2e8,
  concurrentThreads: 8192,
};

export const NO_WATCHDOG = { submissionCost: Number.POSITIVE_INFINITY, itemCost: Number.POSITIVE_INFINITY };

/** Kernels hold their places in memory as 32-bit integers. */
export const MOST_WORDS = 2 ** 31 - 1;

/** The threads of a workgroup, where each has an item of its own. */
export const WORKGROUP_SIZE = 64;

export const mebibytes = (bytes: number): string => `${Number((bytes / 2 ** 20).toPrecision(3))} MiB`;
