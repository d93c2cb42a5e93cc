/** Runs a user's JavaScript or TypeScript file against the running copies of gept and TensorFlow.js. */
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Jiti } from 'jiti';
import { lastingCache } from '../compiler/backends/cpu/cache.js';
import { tf } from '../compiler/index.js';
import { InputError, RunError } from '../errors.js';
import { strictRecord } from '../targets/options.js';

// `import` would first scan it for its names.
const { createJiti }: typeof import('jiti') = createRequire(import.meta.url)('jiti');

const RELATIVE_IMPORT = /\b(?:from|import|require)\s*\(?\s*(['"])(\.{0,2}\/[^'"\n]+)\1/g;

/** `file` and the local files that it imports, directly or not, each with its contents. */
function localFiles(jiti: Jiti, file: string, found = new Map<string, Buffer>()): Map<string, Buffer> {
  if (found.has(file)) return found;
  found.set(file, readFileSync(file));
  for (const [, , specifier] of String(found.get(file)).matchAll(RELATIVE_IMPORT)) {
    const url = jiti.esmResolve(specifier, { parentURL: file, try: true });
    if (url?.startsWith('file:')) localFiles(jiti, fileURLToPath(url), found);
  }
  return found;
}

export interface UserModule {
  /** By absolute path, the file itself first. */
  readonly files: ReadonlyMap<string, Buffer>;
  run(): Promise<Record<string, unknown>>;
}

/** `file` is an absolute path. */
export async function openModule(file: string): Promise<UserModule> {
  // The package by its own name: what a user's file imports, whichever part of it is running.
  const names = strictRecord(
    { ...(await import('gept')) },
    (name) => `gept exports nothing named "${name}"; check the spelling.`,
  );
  // jiti asks whether a name exists before it reads it, and a misspelt one must be read to be reported.
  const gept = new Proxy(names, { has: () => true });
  const jiti = createJiti(file, {
    virtualModules: { gept, '@tensorflow/tfjs': tf, '@tensorflow/tfjs-core': tf },
    fsCache: lastingCache() ?? false,
    moduleCache: false,
    tryNative: false,
  });
  const files = localFiles(jiti, file);
  return {
    files,
    async run() {
      for (const path of files.keys()) delete createRequire(file).cache[path];
      const evaluate = (async: boolean) =>
        jiti.evalModule(String(files.get(file)), { filename: file, forceTranspile: true, async }) as Record<
          string,
          unknown
        >;
      // An asynchronous load leaves imported ES modules to Node, which could find another gept. So it is the fallback.
      try {
        return evaluate(false);
      } catch (error) {
        if (!isTopLevelAwait(error)) throw error;
        return await evaluate(true);
      }
    },
  };
}

const isTopLevelAwait = (error: unknown): boolean =>
  (error as Error | undefined)?.name === 'SyntaxError' && /^\s+at new Script /m.test(String((error as Error).stack));

/** The frames of a stack that lie in the user's files. */
const ownFrames = (error: Error, files: Iterable<string>): string[] => {
  const paths = [...files];
  return (error.stack ?? '')
    .split('\n')
    .filter((line) => /^\s+at /.test(line) && paths.some((path) => line.includes(`${path}:`)));
};

/** What to tell the user about an error raised while their files ran. Only their own exceptions keep a stack. */
export function explained(thrown: unknown, label: string, files: Iterable<string>): Error {
  if (thrown instanceof RunError) return thrown;
  const error =
    typeof (thrown as Error | undefined)?.message === 'string' ? (thrown as Error) : new Error(String(thrown));
  const frames = ownFrames(error, files);
  if (error instanceof InputError) {
    const [, path, line] = /([^\s(]+):(\d+):\d+\)?$/.exec(frames[0] ?? '') ?? [];
    const place = `${basename(path ?? '')}:${line}`;
    if (path && !error.message.includes(place)) error.message = `${error.message.replace(/\.$/, '')} (${place}).`;
    return error;
  }
  const unparsed = /^\w*(?:Parse|Syntax)Error: (.*?)\.?\s*\n (.*):(\d+):\d+$/s.exec(error.message);
  if (unparsed) {
    const [, reason, path, line] = unparsed;
    return new InputError(
      `Line ${line} of ${basename(path)} has a syntax error: ${reason.replace(`${path}: `, '').trim()}.`,
    );
  }
  const absent = /^Cannot find (?:module|package) '([^']+)'/.exec(error.message);
  if (absent) {
    const remedy = /^[./]/.test(absent[1]) ? 'check the path' : `install it in ${dirname(label)} or a folder above`;
    return new InputError(`${label} imports ${absent[1]}, which cannot be found; ${remedy}.`);
  }
  return new InputError([`${label} threw ${error.name}: ${error.message}`, ...frames].join('\n'), { cause: thrown });
}
