/** The `native` backend: kernels as C with vector extensions, built by the system's compiler and called through koffi. */
import { RunError } from '../../../errors.js';
import type { Program } from '../../lowering/program.js';
import { type Artefact, cached, fromCache, lastingCache, temporaryCache } from '../cpu/cache.js';
import { CpuDevice, type CpuOptions } from '../cpu/device.js';
import {
  ALIGNMENT,
  aligned,
  type Block,
  BuildError,
  type Code,
  type Engine,
  formatBytes,
  type Interpreter,
} from '../cpu/engine.js';
import { link, loadKoffi } from '../cpu/link.js';
import type { Device, Precision } from '../device.js';
import { encode } from './bytecode.js';
import { BuildStopped, buildLibrary, COMPILER_REMEDY, type Compiler, findCompiler } from './compiler.js';
import { emitC } from './emit.js';
import { interpreterSource } from './interpreter.js';

const firstLine = (error: unknown): string => (error as Error).message.split('\n')[0];

/** Each block is an array of its own, which the garbage collector frees, so only the machine limits their total. */
function allocate(bytes: number, shared = false): Block {
  let buffer: ArrayBufferLike;
  try {
    buffer = new (shared ? SharedArrayBuffer : ArrayBuffer)(bytes + ALIGNMENT);
  } catch {
    throw new RunError(`There is not enough memory for ${formatBytes(bytes)} more; use fewer copies or chains.`);
  }
  const start = Number(loadKoffi().address(new Uint8Array(buffer, 0, 1)));
  return { address: aligned(start), buffer, offset: aligned(start) - start, bytes, free: () => {} };
}

const library = (compiler: Compiler, source: string): Artefact<{ library: string }> => ({
  key: compiler.identity + source,
  extension: process.platform === 'win32' ? '.dll' : '.so',
  build: (path) => buildLibrary(compiler, source, path),
  load(path) {
    link({ library: path });
    return { library: path };
  },
});

/** Builds in the user's cache if it can. That may be full, or on a disk from which no code may be loaded. */
async function build(compiler: Compiler, source: string): Promise<{ library: string }> {
  const lasting = lastingCache();
  try {
    if (lasting) return await cached(lasting, library(compiler, source));
  } catch (error) {
    if (error instanceof BuildStopped) throw error;
  }
  return cached(temporaryCache(), library(compiler, source));
}

async function compile(compiler: Compiler, program: Program): Promise<Code> {
  const source = emitC(program, compiler.vectorBytes);
  try {
    return await build(compiler, source);
  } catch (error) {
    if (error instanceof BuildStopped) throw error;
    throw new BuildError(`${compiler.command[0]} could not build a kernel (${firstLine(error)}); ${COMPILER_REMEDY}.`);
  }
}

const interpreterOf = (compiler: Compiler, path: string): Interpreter => ({
  load(program) {
    const { words, scratch } = encode(program, compiler.vectorBytes);
    const { address, buffer, offset } = allocate(words.byteLength);
    new Int32Array(buffer, offset, words.length).set(words);
    const counter = new BigInt64Array(buffer, offset, 1);
    return { code: { library: path, bytecode: address }, scratch, steps: () => Number(counter[0]) };
  },
  compiledBefore: (program) =>
    fromCache(lastingCache() ?? temporaryCache(), library(compiler, emitC(program, compiler.vectorBytes))),
});

async function findTools(precision: Precision): Promise<{ compiler: Compiler; interpreter?: Interpreter }> {
  let interpreter: Interpreter | undefined;
  const compiler = await findCompiler(async (candidate) => {
    const built = await build(candidate, interpreterSource(precision, candidate.vectorBytes));
    interpreter = interpreterOf(candidate, built.library);
  });
  return { compiler, interpreter };
}

/** Each serves the next device of its precision, which also reports its failure. */
const foundAhead = new Map<Precision, ReturnType<typeof findTools>>();

/** Starts to find the compiler and build the interpreters, so that this goes on while a job loads. */
export function prepareNative(): void {
  for (const precision of ['f64', 'f32'] as const) {
    const finding = findTools(precision);
    finding.catch(() => {});
    foundAhead.set(precision, finding);
  }
}

export async function openNative(options: CpuOptions): Promise<Device> {
  const finding = foundAhead.get(options.precision) ?? findTools(options.precision);
  foundAhead.delete(options.precision);
  try {
    loadKoffi();
  } catch (error) {
    finding.catch(() => {});
    throw new RunError(
      `The package koffi, which calls compiled C, did not load (${firstLine(error)}); ` +
        'reinstall gept with its optional dependencies, or use --backend wasm.',
    );
  }
  const { compiler, interpreter } = await finding;
  const engine: Engine = {
    backend: 'native',
    vectorBytes: compiler.vectorBytes,
    accumulators: compiler.vectorRegisters / 2,
    allocate,
    interpreter,
    compile: (program) => compile(compiler, program),
  };
  return new CpuDevice(engine, options);
}
