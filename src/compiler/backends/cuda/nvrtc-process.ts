/**
 * A process that calls NVRTC, so that a build can be stopped, and a library that crashes takes no job with it. Given only
 * the library, it prints what that can build for. Given also a file and options, it compiles its standard input to that
 * file, and prints the log.
 */
import { readFileSync, writeFileSync } from 'node:fs';
import { loadKoffi } from '../cpu/link.js';

const [path, output, ...options] = process.argv.slice(2);
const library = loadKoffi().load(path);

/** `parameters` are as in nvrtc.h, with a program as a `uintptr_t`. */
function call(name: string, parameters: string, ...args: unknown[]): void {
  const status = library.func(`int ${name}(${parameters})`)(...args);
  if (status !== 0) throw new Error(library.func<string>('const char *nvrtcGetErrorString(int)')(status));
}

function describe(): string {
  const [major, minor, count] = [1, 1, 1].map((length) => new Int32Array(length));
  call('nvrtcVersion', 'int *, int *', major, minor);
  call('nvrtcGetNumSupportedArchs', 'int *', count);
  const architectures = new Int32Array(count[0]);
  call('nvrtcGetSupportedArchs', 'int *', architectures);
  return JSON.stringify({ version: 1000 * major[0] + 10 * minor[0], architectures: [...architectures] });
}

function compile(source: string): string {
  const made = new BigUint64Array(1);
  call(
    'nvrtcCreateProgram',
    'void *, const char *, const char *, int, void *, void *',
    made,
    source,
    'kernel.cu',
    0,
    null,
    null,
  );
  const [program] = made;
  /** Text ends in a zero, which the driver needs of PTX. */
  function result(kind: 'ProgramLog' | 'CUBIN' | 'PTX'): Buffer {
    const size = new BigUint64Array(1);
    call(`nvrtcGet${kind}Size`, 'uintptr_t, void *', program, size);
    const bytes = Buffer.alloc(Number(size[0]));
    call(`nvrtcGet${kind}`, 'uintptr_t, void *', program, bytes);
    return bytes;
  }
  const log = (): string => result('ProgramLog').toString().replaceAll('\0', '');
  try {
    call('nvrtcCompileProgram', 'uintptr_t, int, const char **', program, options.length, options);
  } catch (error) {
    throw new Error(log() || (error as Error).message);
  }
  writeFileSync(output, result(options.some((option) => option.includes('=compute_')) ? 'PTX' : 'CUBIN'));
  return log();
}

try {
  process.stdout.write(output ? compile(readFileSync(0, 'utf8')) : describe());
} catch (error) {
  process.stderr.write((error as Error).message);
  process.exitCode = 1;
}
