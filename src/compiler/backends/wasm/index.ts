/** The `wasm` backend: kernels as WebAssembly SIMD, assembled by wabt. It needs nothing installed. */
import { readFile, writeFile } from 'node:fs/promises';
import { RunError } from '../../../errors.js';
import { cached, lastingCache } from '../cpu/cache.js';
import { CpuDevice, type CpuOptions } from '../cpu/device.js';
import type { Engine } from '../cpu/engine.js';
import type { Device } from '../device.js';
import { emitWat } from './emit.js';
import { Heap } from './heap.js';
import { VECTOR_BYTES } from './instructions.js';

const loadAssembler = async () => (await import('wabt')).default();
let assembler: ReturnType<typeof loadAssembler> | undefined;

async function assemble(text: string): Promise<Uint8Array<ArrayBuffer>> {
  assembler ??= loadAssembler();
  const parsed = (await assembler).parseWat('kernel.wat', text, { simd: true, threads: true });
  try {
    return parsed.toBinary({}).buffer as Uint8Array<ArrayBuffer>;
  } finally {
    parsed.destroy();
  }
}

async function compile(text: string): Promise<WebAssembly.Module> {
  const directory = lastingCache();
  const artefact = {
    key: text,
    extension: '.wasm',
    build: async (path: string) => writeFile(path, await assemble(text)),
    load: async (path: string) => WebAssembly.compile(await readFile(path)),
  };
  const module = directory && (await cached(directory, artefact).catch(() => undefined));
  return module || WebAssembly.compile(await assemble(text));
}

function openHeap(): Heap {
  try {
    return new Heap();
  } catch (error) {
    throw new RunError(
      `WebAssembly could not reserve its memory (${(error as Error).message}); ` +
        'lift any limit on virtual memory (ulimit -v), or use --backend native.',
    );
  }
}

export function wasmEngine(): Engine {
  const heap = openHeap();
  return {
    backend: 'wasm',
    vectorBytes: VECTOR_BYTES,
    // V8 puts all of a step's loads before its arithmetic, so each sum takes two registers.
    accumulators: process.arch === 'x64' ? 4 : 8,
    allocate: (bytes) => heap.allocate(bytes),
    compile: async (program) => ({ module: await compile(emitWat(program)), memory: heap.memory }),
  };
}

export const openWasm = async (options: CpuOptions): Promise<Device> => new CpuDevice(wasmEngine(), options);
