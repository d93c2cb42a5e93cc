/** Makes compiled code callable on the present thread. */
import { createRequire } from 'node:module';
import type { Code, Entry } from './engine.js';

/** A C function. `async` calls it on another thread, and takes a callback after its arguments. */
export type Foreign<Result = number> = ((...args: unknown[]) => Result) & { async(...args: unknown[]): void };

/** The part of koffi in use. It is optional, so the build does not rely on its types. */
interface Koffi {
  address(view: Uint8Array): bigint;
  config(settings: Record<string, number>): void;
  load(path: string): { func<Result = number>(declaration: string): Foreign<Result> };
}

/** A GPU's compiler runs on the stack of the call, which koffi keeps small unless told. Unused pages cost nothing. */
const STACK_BYTES = 2 ** 24;
let koffi: Koffi | undefined;

export function loadKoffi(): Koffi {
  if (koffi) return koffi;
  koffi = createRequire(import.meta.url)('koffi') as Koffi;
  try {
    koffi.config({ sync_stack_size: STACK_BYTES, async_stack_size: STACK_BYTES });
  } catch {
    // The settings are fixed once any library has been loaded.
  }
  return koffi;
}

export function link(code: Code): Entry {
  if ('library' in code) {
    const run = loadKoffi()
      .load(code.library)
      .func('void run(uintptr_t, uintptr_t, int, int, int, int, int, uintptr_t)');
    const { bytecode = 0 } = code;
    return (command, scratch, stage, first, end, firstRow, rows) =>
      run(command, scratch, stage, first, end, firstRow, rows, bytecode);
  }
  return new WebAssembly.Instance(code.module, { host: { memory: code.memory } }).exports.run as Entry;
}
