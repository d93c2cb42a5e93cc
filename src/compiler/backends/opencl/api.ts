/** The functions of OpenCL 1.2 that gept calls, from the loader that comes with any vendor's driver. */
import { RunError } from '../../../errors.js';
import { type Foreign, loadKoffi } from '../cpu/link.js';

/** Any of OpenCL's objects. */
export type Handle = number | bigint;

const LOADERS: Partial<Record<NodeJS.Platform, string>> = {
  win32: 'OpenCL.dll',
  darwin: '/System/Library/Frameworks/OpenCL.framework/OpenCL',
};

export const DRIVER_REMEDY =
  "Install the GPU's OpenCL driver and its loader (ocl-icd-libopencl1 on Debian and Ubuntu), or use --backend auto.";

function bind() {
  const library = loadKoffi().load(LOADERS[process.platform] ?? 'libOpenCL.so.1');
  // H stands for a handle.
  const declare = <Result>(result: string, name: string, parameters: string): Foreign<Result> =>
    library.func<Result>(`${result} cl${name}(${parameters.replaceAll('H', 'uintptr_t')})`);
  const action = (name: string, parameters: string) => declare<number>('int', name, parameters);
  /** Its last parameter receives the status. */
  const maker = (name: string, parameters: string) => declare<Handle>('uintptr_t', name, `${parameters}, void *`);
  const events = 'uint32_t, void *, void *';
  return {
    getPlatformIDs: action('GetPlatformIDs', 'uint32_t, void *, void *'),
    getDeviceIDs: action('GetDeviceIDs', 'H, uint64_t, uint32_t, void *, void *'),
    getDeviceInfo: action('GetDeviceInfo', 'H, uint32_t, size_t, void *, void *'),
    createContext: maker('CreateContext', 'void *, uint32_t, void *, void *, void *'),
    createCommandQueue: maker('CreateCommandQueue', 'H, H, uint64_t'),
    createBuffer: maker('CreateBuffer', 'H, uint64_t, size_t, void *'),
    createProgramWithSource: maker('CreateProgramWithSource', 'H, uint32_t, const char **, void *'),
    buildProgram: action('BuildProgram', 'H, uint32_t, void *, const char *, void *, void *'),
    getProgramBuildInfo: action('GetProgramBuildInfo', 'H, H, uint32_t, size_t, void *, void *'),
    createKernel: maker('CreateKernel', 'H, const char *'),
    setKernelArg: action('SetKernelArg', 'H, uint32_t, size_t, void *'),
    enqueueFillBuffer: action('EnqueueFillBuffer', `H, H, void *, size_t, size_t, size_t, ${events}`),
    enqueueWriteBuffer: action('EnqueueWriteBuffer', `H, H, uint32_t, size_t, size_t, void *, ${events}`),
    enqueueReadBuffer: action('EnqueueReadBuffer', `H, H, uint32_t, size_t, size_t, void *, ${events}`),
    enqueueNDRangeKernel: action('EnqueueNDRangeKernel', `H, H, uint32_t, void *, void *, void *, ${events}`),
    flush: action('Flush', 'H'),
    finish: action('Finish', 'H'),
    releaseMemObject: action('ReleaseMemObject', 'H'),
    releaseKernel: action('ReleaseKernel', 'H'),
    releaseProgram: action('ReleaseProgram', 'H'),
    releaseCommandQueue: action('ReleaseCommandQueue', 'H'),
    releaseContext: action('ReleaseContext', 'H'),
  };
}

export type Api = ReturnType<typeof bind>;

let api: Api | undefined;

export function loadOpencl(): Api {
  try {
    api ??= bind();
    return api;
  } catch (error) {
    const cause = (error as Error).message.split('\n')[0];
    const remedy = /koffi/i.test(cause) ? 'Reinstall gept with its optional dependencies.' : DRIVER_REMEDY;
    throw new RunError(`OpenCL did not load (${cause}). ${remedy}`);
  }
}

/** CL_MEM_OBJECT_ALLOCATION_FAILURE, CL_OUT_OF_HOST_MEMORY and CL_INVALID_BUFFER_SIZE. */
const OUT_OF_MEMORY = [-4, -6, -61];

export function check(status: number, action: string): void {
  if (status === 0) return;
  if (OUT_OF_MEMORY.includes(status)) {
    throw new RunError('The GPU is out of memory. Use fewer --copies, close other programs, or use --backend native.');
  }
  throw new RunError(
    `OpenCL failed to ${action} (error ${status}), as happens when a driver resets or runs short of resources. ` +
      'Resume the run, or start it again with fewer --copies or with --backend native.',
  );
}

/** Calls a function that gives a new object, and reports through its last parameter. */
export function create(maker: Foreign<Handle>, args: readonly unknown[], action: string): Handle {
  const status = new Int32Array(1);
  const handle = maker(...args, status);
  check(status[0], action);
  return handle;
}

/** Calls a function that may take long, on another thread. */
export const inBackground = (action: Foreign, ...args: unknown[]): Promise<number> =>
  new Promise((resolve, reject) =>
    action.async(...args, (error: Error | null, status: number) => (error ? reject(error) : resolve(status))),
  );

/** The answer to one of the `clGet...Info` functions, which is empty if there is none. */
export function query(get: Foreign, ...args: unknown[]): Buffer {
  const size = new BigUint64Array(1);
  if (get(...args, 0, null, size) !== 0) return Buffer.alloc(0);
  const answer = Buffer.alloc(Number(size[0]));
  get(...args, answer.length, answer, null);
  return answer;
}

export const textOf = (answer: Buffer): string => answer.toString().replaceAll('\0', '').trim();

/** An array of one handle or size, to pass by its address. */
export const boxed = (value: Handle): BigUint64Array => BigUint64Array.of(BigInt(value));
