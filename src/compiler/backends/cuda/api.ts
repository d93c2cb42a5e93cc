/** The functions of CUDA's driver API that gept calls. They come with NVIDIA's driver, and need no toolkit. */
import { RunError } from '../../../errors.js';
import { type Foreign, loadKoffi } from '../cpu/link.js';

/** The parameters of each, as in cuda.h, whose macros add the `_v2`. A handle is a `uintptr_t`. All give a status. */
export const DRIVER_FUNCTIONS = {
  cuInit: 'uint32_t',
  cuDriverGetVersion: 'int *',
  cuGetErrorName: 'int, const char **',
  cuDeviceGetCount: 'int *',
  cuDeviceGet: 'int *, int',
  cuDeviceGetName: 'void *, int, int',
  cuDeviceGetAttribute: 'int *, int, int',
  cuDeviceTotalMem_v2: 'void *, int',
  cuDevicePrimaryCtxRetain: 'void *, int',
  cuDevicePrimaryCtxRelease_v2: 'int',
  cuCtxSetCurrent: 'uintptr_t',
  cuCtxSynchronize: 'void',
  cuMemAlloc_v2: 'void *, size_t',
  cuMemFree_v2: 'uint64_t',
  cuMemsetD8_v2: 'uint64_t, uint8_t, size_t',
  cuMemcpyHtoD_v2: 'uint64_t, void *, size_t',
  cuMemcpyDtoH_v2: 'void *, uint64_t, size_t',
  cuModuleLoadData: 'void *, void *',
  cuModuleGetFunction: 'void *, uintptr_t, const char *',
  cuModuleUnload: 'uintptr_t',
  cuLaunchKernel: `uintptr_t, ${'uint32_t, '.repeat(7)}uintptr_t, void *, void *`,
  cuStreamQuery: 'uintptr_t',
} as const;

type FunctionName = keyof typeof DRIVER_FUNCTIONS;

/** Values of `CUresult`. */
export const STATUS = { success: 0, outOfMemory: 2, unavailable: 46, noDevice: 100, notReady: 600, timeout: 702 };

let functions: Record<FunctionName, Foreign> | undefined;

function loadFunctions(): Record<FunctionName, Foreign> {
  try {
    const library = loadKoffi().load(process.platform === 'win32' ? 'nvcuda.dll' : 'libcuda.so.1');
    const bound = Object.entries(DRIVER_FUNCTIONS).map(([name, parameters]) => [
      name,
      library.func(`int ${name}(${parameters.replace('const char **', '_Out_ $&')})`),
    ]);
    return Object.fromEntries(bound);
  } catch (error) {
    const cause = (error as Error).message.split('\n')[0];
    const remedy = /koffi/i.test(cause)
      ? 'Reinstall gept with its optional dependencies.'
      : "If this machine has an NVIDIA GPU, install NVIDIA's driver; if not, use --backend auto.";
    throw new RunError(`CUDA's driver did not load (${cause}). ${remedy}`);
  }
}

/** Calls a function, and gives its status. */
export function attempt(name: FunctionName, ...args: unknown[]): number {
  functions ??= loadFunctions();
  return functions[name](...args);
}

function explanation(name: FunctionName, status: number): string {
  switch (status) {
    case STATUS.outOfMemory:
      return 'The GPU is out of memory. Use fewer --copies, close other programs, or use --backend native.';
    case STATUS.unavailable:
      return 'Another program has the GPU to itself. Wait for it, or choose another with --devices.';
    case STATUS.noDevice: {
      const visible = process.env.CUDA_VISIBLE_DEVICES;
      const hint =
        visible === undefined ? 'On a cluster, ask for one' : `CUDA_VISIBLE_DEVICES is "${visible}"; change it`;
      return `CUDA found no GPU. ${hint}, or use --backend auto.`;
    }
    case STATUS.timeout:
      return 'A kernel ran for longer than a GPU with a display may. Choose another with --devices, or use --backend native.';
    default:
      return name === 'cuInit'
        ? "NVIDIA's driver did not start. See whether nvidia-smi works, or use --backend auto."
        : 'The GPU failed. Resume the run; if it fails again, add --backend native, and please report this.';
  }
}

export function check(name: FunctionName, status: number): void {
  if (status === STATUS.success) return;
  const known: (string | null)[] = [null];
  attempt('cuGetErrorName', status, known);
  throw new RunError(`${explanation(name, status)} (${name}: ${known[0] ?? `error ${status}`})`);
}

export const call = (name: FunctionName, ...args: unknown[]): void => check(name, attempt(name, ...args));

/** Calls a function whose first parameter receives an `int`. */
export function integerFrom(name: FunctionName, ...args: unknown[]): number {
  const result = new Int32Array(1);
  call(name, result, ...args);
  return result[0];
}

/** The same for a handle, an address on the GPU, or a size. */
export function wordFrom(name: FunctionName, ...args: unknown[]): bigint {
  const result = new BigUint64Array(1);
  call(name, result, ...args);
  return result[0];
}
