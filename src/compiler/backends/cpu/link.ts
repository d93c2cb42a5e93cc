/** Makes compiled code callable on the present thread. */
import { createRequire } from 'node:module';
import type { Code, Entry } from './engine.js';

/** The part of koffi in use. It is optional, so the build does not rely on its types. */
interface Koffi {
  address(view: Uint8Array): bigint;
  load(path: string): { func(declaration: string): Entry };
}

export const loadKoffi = (): Koffi => createRequire(import.meta.url)('koffi');

export function link(code: Code): Entry {
  if ('library' in code)
    return loadKoffi().load(code.library).func('void run(uintptr_t, uintptr_t, int, int, int, int, int)');
  return new WebAssembly.Instance(code.module, { host: { memory: code.memory } }).exports.run as Entry;
}
