/** The system's C compiler: what it builds for, and building a shared library with it. */
import { type ChildProcess, spawn } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { RunError } from '../../../errors.js';

export interface Compiler {
  /** The program and its flags. */
  readonly command: readonly string[];
  /** Changes with the compiler's version, its flags and the CPU. */
  readonly identity: string;
  readonly vectorBytes: number;
  readonly vectorRegisters: number;
}

/** The lowering has already fused, blocked and hoisted, so the compiler has little to do but choose registers. */
const COMMON_FLAGS = [
  '-O1',
  '-std=gnu11',
  '-w',
  '-pipe',
  '-fPIC',
  '-fno-math-errno',
  '-fno-strict-aliasing',
  '-fno-stack-protector',
];
/** Passes of gcc that take about a third of its time on a kernel, and make it no faster. */
const IDLE_PASSES = [
  ...['ccp', 'dominator-opts', 'pta', 'dse', 'sra', 'sink', 'reassoc', 'slsr', 'phiprop'].map((pass) => `tree-${pass}`),
  ...['dse', 'if-conversion', 'if-conversion2', 'thread-jumps'],
].map((pass) => `-fno-${pass}`);
/** Only the multiply-adds that the emitter writes are fused, so every path through a kernel rounds alike. */
const GCC_FLAGS = ['-ffp-contract=off', '-fcaller-saves', '-ftrack-macro-expansion=0', ...IDLE_PASSES];
const CLANG_FLAGS = ['-ffp-contract=on'];
/** A kernel needs no start-up code, and any memset in it is found in the running process. */
const LINK_FLAGS = process.platform === 'linux' ? ['-shared', '-nostdlib'] : ['-shared'];
/** Compilers differ in how they are told to use all of this CPU. */
const CPU_FLAGS = process.arch === 'x64' ? [['-march=native'], []] : [['-mcpu=native'], []];

/**
 * gcc for Windows keeps AVX values on a stack that it has aligned only to 16 bytes (its bug 54412). The assembler can
 * make every such move an unaligned one. One older than binutils 2.38 cannot, fails the probe, and is used without AVX.
 */
const UNALIGNED_MOVES = '-Wa,-muse-unaligned-vector-move';

/** The compiler was stopped from outside, as by Ctrl-C, so its failure says nothing about it or the code. */
export class BuildStopped extends RunError {}

const running = new Set<ChildProcess>();
process.once('exit', () => {
  for (const child of running) child.kill();
});

/** Runs a command with `input` as its standard input, and gives its output. */
function execute([program, ...flags]: readonly string[], input: string, variables = {}): Promise<string> {
  return new Promise((resolve, reject) => {
    const child = spawn(program, flags, { env: { ...process.env, ...variables } });
    running.add(child);
    let output = '';
    let errors = '';
    child.stdout.on('data', (chunk) => (output += chunk));
    child.stderr.on('data', (chunk) => (errors += chunk));
    child.on('error', (error: NodeJS.ErrnoException) =>
      reject(error.code === 'ENOENT' ? new Error('not found') : error),
    );
    child.on('close', (status, signal) => {
      running.delete(child);
      if (status === 0) return resolve(output);
      if (signal === 'SIGINT' || signal === 'SIGTERM')
        return reject(new BuildStopped(`${program} was stopped by ${signal}.`));
      const lines = errors.trim().split('\n');
      reject(new Error(lines.find((line) => /error/i.test(line)) ?? (lines[0] || `it ended with ${signal ?? status}`)));
    });
    // A compiler that quits early closes the pipe; its status tells why.
    child.stdin.on('error', () => {}).end(input);
  });
}

async function describe(program: readonly string[], cpuFlags: readonly string[]): Promise<Compiler> {
  const macros = await execute([...program, ...cpuFlags, '-dM', '-E', '-x', 'c', '-'], '');
  const has = (macro: string): boolean => macros.includes(`#define ${macro} `);
  if (!has('__GNUC__') && !has('__clang__')) throw new Error('it is neither gcc nor clang');
  const wide = has('__AVX512DQ__');
  const familyFlags = has('__clang__') ? CLANG_FLAGS : GCC_FLAGS;
  const command = [...program, ...cpuFlags, ...COMMON_FLAGS, ...familyFlags, ...LINK_FLAGS];
  if (has('__AVX__') && !has('__clang__') && (has('__MINGW32__') || has('__CYGWIN__'))) command.push(UNALIGNED_MOVES);
  if (wide) command.push('-mprefer-vector-width=512');
  return {
    command,
    identity: `${command.join(' ')}\n${macros}`,
    vectorBytes: wide ? 64 : has('__AVX2__') ? 32 : 16,
    vectorRegisters: wide || !has('__x86_64__') ? 32 : 16,
  };
}

export const COMPILER_REMEDY = 'install gcc or clang, or name one in CC, or use --backend wasm';

/**
 * $CC, which may carry flags, or else the first of cc, gcc and clang, with which `probe` does not throw. Each is tried
 * for this CPU and then for any, since an assembler may be older than the instructions that its compiler chooses.
 */
export async function findCompiler(probe: (compiler: Compiler) => Promise<unknown>): Promise<Compiler> {
  const chosen = process.env.CC?.trim();
  const candidates = chosen ? [chosen] : ['cc', 'gcc', 'clang'];
  let reason: string | undefined;
  for (const candidate of candidates) {
    for (const cpuFlags of /\s-m(arch|cpu)=/.test(candidate) ? [[]] : CPU_FLAGS) {
      try {
        const compiler = await describe(candidate.split(/\s+/), cpuFlags);
        await probe(compiler);
        return compiler;
      } catch (error) {
        if (error instanceof BuildStopped) throw error;
        reason ??= `${candidate}: ${(error as Error).message}`;
      }
    }
  }
  throw new RunError(`No C compiler works (${reason}); ${COMPILER_REMEDY}.`);
}

let building = 0;
const waiting: (() => void)[] = [];

/** Runs a compiler on `source`, with more `variables` in its environment. At most one runs for each core. */
export async function runCompiler(command: readonly string[], source: string, variables = {}): Promise<string> {
  while (building >= availableParallelism()) await new Promise<void>((resolve) => waiting.push(resolve));
  building++;
  try {
    return await execute(command, source, variables);
  } finally {
    building--;
    waiting.shift()?.();
  }
}

/** Builds C source into a shared library. */
export async function buildLibrary(compiler: Compiler, source: string, path: string): Promise<void> {
  await runCompiler([...compiler.command, '-x', 'c', '-', '-o', path], source);
}
