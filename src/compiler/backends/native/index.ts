/** The `native` backend: kernels as C with vector extensions, built by the system's compiler and called through koffi. */
import { RunError } from '../../../errors.js';
import type { Program } from '../../lowering/program.js';
import { cached, lastingCache, temporaryCache } from '../cpu/cache.js';
import { CpuDevice, type CpuOptions } from '../cpu/device.js';
import { ALIGNMENT, aligned, type Block, BuildError, type Code, type Engine, formatBytes } from '../cpu/engine.js';
import { link, loadKoffi } from '../cpu/link.js';
import type { Device } from '../device.js';
import { BuildStopped, buildLibrary, COMPILER_REMEDY, type Compiler, findCompiler } from './compiler.js';
import { emitC } from './emit.js';
import { probeSource } from './prelude.js';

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

function library(compiler: Compiler, directory: string, source: string): Promise<Code> {
  return cached(directory, {
    key: compiler.identity + source,
    extension: process.platform === 'win32' ? '.dll' : '.so',
    build: (path) => buildLibrary(compiler, source, path),
    load(path) {
      link({ library: path });
      return { library: path };
    },
  });
}

/** Builds in the user's cache if it can. That may be full, or on a disk from which no code may be loaded. */
async function build(compiler: Compiler, source: string): Promise<Code> {
  const lasting = lastingCache();
  try {
    if (lasting) return await library(compiler, lasting, source);
  } catch (error) {
    if (error instanceof BuildStopped) throw error;
  }
  return library(compiler, temporaryCache(), source);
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

export async function openNative(options: CpuOptions): Promise<Device> {
  const finding = findCompiler((compiler) => build(compiler, probeSource(options.precision, compiler.vectorBytes)));
  try {
    loadKoffi();
  } catch (error) {
    finding.catch(() => {});
    throw new RunError(
      `The package koffi, which calls compiled C, did not load (${firstLine(error)}); ` +
        'reinstall gept with its optional dependencies, or use --backend wasm.',
    );
  }
  const compiler = await finding;
  const engine: Engine = {
    backend: 'native',
    vectorBytes: compiler.vectorBytes,
    accumulators: compiler.vectorRegisters / 2,
    allocate,
    compile: (program) => compile(compiler, program),
  };
  return new CpuDevice(engine, options);
}
