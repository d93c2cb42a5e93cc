/** What one binding, dispatch and submission may hold. Work that exceeds these is split. */

export interface Limits {
  /** WebGPU's `maxStorageBufferBindingSize`. */
  readonly bindingBytes: number;
  /** WebGPU's `maxStorageBuffersPerShaderStage`. */
  readonly bindings: number;
  /** WebGPU's `maxComputeWorkgroupsPerDimension`. */
  readonly workgroups: number;
  /** WGSL's limit on the variables of one function. Larger scratch goes in a buffer. */
  readonly privateBytes: number;
  /** Estimated instructions in one submission, summed over its items. */
  readonly submissionCost: number;
  /** Estimated instructions of one item, which no splitting can shorten. */
  readonly itemCost: number;
}

/**
 * The first four are what the specifications promise of every device. The costs keep clear of the drivers' watchdogs,
 * which reset a GPU after 2 s on Windows: each is about 0.1 to 0.5 s of a slow integrated GPU.
 */
export const defaultLimits: Limits = {
  bindingBytes: 2 ** 27,
  bindings: 8,
  workgroups: 65_535,
  privateBytes: 8192,
  submissionCost: 1e10,
  itemCost: 2e8,
};

export const WORD_BYTES = 4;
export const WORKGROUP_SIZE = 64;

/** Even a small GPU runs about this many items side by side, so a dispatch of fewer ends no sooner. */
export const CONCURRENT_ITEMS = 4096;

export const mebibytes = (words: number): string => `${Number(((words * WORD_BYTES) / 2 ** 20).toPrecision(3))} MiB`;
