/** Finds a target by built-in name or by file, gives it its data, and fingerprints both. */

import { existsSync, realpathSync, statSync } from 'node:fs';
import { extname } from 'node:path';
import { InputError } from '../errors.js';
import { builtins, createBuiltin, findBuiltin } from '../targets/builtins/index.js';
import { withFixed } from '../targets/fix.js';
import { isRecord, strictRecord } from '../targets/options.js';
import type { FixedValues, Target, TargetOrigin } from '../targets/target.js';
import { logDensityOnHost } from '../targets/target.js';
import { MissingDataError, showValue } from '../targets/values.js';
import { type Dataset, datasetOf } from './data/dataset.js';
import { guardedData } from './data/guard.js';
import { type ReadControls, readData } from './data/index.js';
import { canonical, dataDigest, fingerprintOf } from './fingerprint.js';
import { loadPython, type PythonTarget } from './python/index.js';

/** A built-in's name, a file's path, a target, or a function from the data to one. */
// biome-ignore lint/suspicious/noExplicitAny: the function declares the type of its own data.
export type TargetSource = string | Target | ((data: any) => Target | Promise<Target>);

export interface TargetOptions extends ReadControls {
  readonly dim?: number;
  /** The path of a data file, or the data itself. */
  readonly data?: unknown;
  /** With the data itself: further names for its fields. */
  readonly aliases?: Dataset['aliases'];
  readonly fix?: FixedValues;
}

export interface LoadedTarget {
  readonly target: Target;
  /** The name or path, as given. */
  readonly label: string;
  /** A hash of the contents of the file, the local files that it imports and the data, wherever they are kept. */
  readonly fingerprint: string;
  readonly origin?: TargetOrigin;
  /** What it was given, with its hash. */
  readonly data?: { readonly value: unknown; readonly digest: Buffer };
  /** The processes that evaluate a Python target. */
  readonly python?: PythonTarget;
}

export const EXTENSIONS = ['.js', '.mjs', '.cjs', '.ts', '.mts'];

const isTarget = (value: unknown): value is Target => isRecord(value) && 'kind' in value && 'names' in value;

function locate(path: string): string {
  if (!existsSync(path)) {
    const names = builtins.map(({ name }) => name).join(', ');
    throw new InputError(
      /[./\\]/.test(path)
        ? `The target file ${path} does not exist; check the path.`
        : `There is no target named "${path}"; give the path of a target file, or one of ${names}.`,
    );
  }
  if (statSync(path).isDirectory() || ![...EXTENSIONS, '.stan', '.py'].includes(extname(path))) {
    throw new InputError(
      `${path} is not a target file, which ends in .js, .mjs, .ts, .stan or .py; data goes after --data.`,
    );
  }
  return realpathSync(path);
}

const datasetFor = async ({ data, aliases = new Map(), ...controls }: TargetOptions): Promise<Dataset | undefined> => {
  if (data === undefined) return undefined;
  return typeof data === 'string' ? readData(data, controls) : { ...datasetOf(data), aliases };
};

/** Calls a function from data to a target. A complaint about missing values is told where they are. */
async function withData(
  make: (data: unknown) => unknown,
  dataset: Dataset | undefined,
  label: string,
): Promise<unknown> {
  const used = new Set<string>();
  if (!dataset) {
    const complaint = (name: string): string =>
      `${label} reads ${name} from the data, but none was given; name a JSON or CSV file with --data.`;
    // A function that has a default for its argument counts none.
    return make(make.length === 0 ? undefined : strictRecord({}, complaint));
  }
  try {
    return await make(guardedData(dataset, used));
  } catch (error) {
    const gaps = [...dataset.gaps].filter(([name]) => used.has(name)).map(([name, place]) => `${name} at ${place}`);
    if (error instanceof MissingDataError && gaps.length > 0) {
      error.message = `${dataset.source} lacks a value of ${gaps.slice(0, 5).join(' and of ')}; leave out or fill in such values.`;
    }
    throw error;
  }
}

async function instantiate(
  exported: unknown,
  dataset: Dataset | undefined,
  label: string,
  dim?: number,
): Promise<Target> {
  const takesData = typeof exported === 'function';
  const target = takesData ? await withData(exported as (data: unknown) => unknown, dataset, label) : await exported;
  if (!isTarget(target)) {
    throw new InputError(
      `${label} must give a target, as in "export default defineTarget({ ... })", but ` +
        `${takesData ? 'its function returned' : 'its default export is'} ${showValue(target)}.`,
    );
  }
  if (dataset && !takesData) {
    throw new InputError(`${label} takes no data; leave out --data, or export (data) => defineTarget({ ... }).`);
  }
  if (dim !== undefined && dim !== target.dim) {
    throw new InputError(`${label} has dimension ${target.dim}, and --dim only sets that of a built-in; leave it out.`);
  }
  return target;
}

async function hashed(parts: Iterable<string | Buffer>, dataset: Dataset | undefined, controls: ReadControls) {
  const digest = await dataDigest(dataset?.value, controls);
  return { fingerprint: fingerprintOf(parts, digest), data: dataset && { value: dataset.value, digest } };
}

async function loadStan(path: string, file: string, dataset: Dataset | undefined, options: TargetOptions) {
  const { readStanFile, stanTarget } = await import('./stan-file.js');
  const { program, code } = await readStanFile(file);
  const target = await instantiate(
    (data: Record<string, unknown>) => stanTarget(program, data, options.onNotice),
    dataset,
    path,
    options.dim,
  );
  const hashes = await hashed([code], dataset, options);
  return { target, label: path, ...hashes, origin: { file, data: dataset?.value, aliases: dataset?.aliases } };
}

async function loadFile(path: string, options: TargetOptions): Promise<LoadedTarget> {
  const file = locate(path);
  const dataset = await datasetFor(options);
  if (extname(path) === '.stan') return loadStan(path, file, dataset, options);
  if (extname(path) === '.py') {
    const python = await loadPython(file, dataset, options);
    const target = await instantiate(python.target, undefined, path, options.dim);
    return { target, label: path, ...(await hashed([python.signature], dataset, options)), python };
  }
  const { openModule, explained } = await import('./user-code.js');
  let paths = [file];
  // The user's frames lie under many of TF.js's and ours.
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = Math.max(stackTraceLimit, 100);
  try {
    const { files, run } = await openModule(file);
    paths = [...files.keys()];
    const exports = await run();
    // A CommonJS file's exports are its default. An ES module's are not.
    const lacksDefault = isRecord(exports) && !('default' in exports) && !isTarget(exports);
    const target = await instantiate(lacksDefault ? undefined : exports.default, dataset, path, options.dim);
    const hashes = await hashed(files.values(), dataset, options);
    return { target, label: path, ...hashes, origin: { file, data: dataset?.value, aliases: dataset?.aliases } };
  } catch (error) {
    options.signal?.throwIfAborted();
    throw explained(error, path, paths);
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
  }
}

/** A program's target has no file, so it is known by its names and its log density at a few points. */
function signature(target: Target): string {
  if (target.kind !== 'compiled') return canonical([]);
  const logDensity = logDensityOnHost(target);
  const points = [0.1, 1].map((size) => Array.from({ length: target.dim }, (_, i) => size * Math.cos(i * i + size)));
  return canonical(points.map((x) => logDensity(x).toPrecision(9)));
}

async function loadAsWritten(source: TargetSource, options: TargetOptions): Promise<LoadedTarget> {
  if (typeof source !== 'string') {
    if (typeof source !== 'function' && !isTarget(source)) {
      throw new InputError(
        `A target is a name, a path or the result of defineTarget or defineBlackBox, but this is ${showValue(source)}.`,
      );
    }
    const dataset = await datasetFor(options);
    const target = await instantiate(source, dataset, 'The target', options.dim);
    const parts = [canonical(target.names), signature(target)];
    return { target, label: 'target', ...(await hashed(parts, dataset, options)) };
  }
  const builtin = findBuiltin(source);
  if (!builtin) return loadFile(source, options);
  if (options.data !== undefined) throw new InputError(`The built-in ${source} takes no data; leave out --data.`);
  const target = await createBuiltin(builtin, options.dim);
  return { target, label: source, fingerprint: fingerprintOf([source, String(target.dim)]) };
}

export async function loadTarget(source: TargetSource, { fix, ...options }: TargetOptions = {}): Promise<LoadedTarget> {
  const loaded = await loadAsWritten(source, options);
  if (!fix || Object.keys(fix).length === 0) return loaded;
  return {
    ...loaded,
    target: withFixed(loaded.target, fix),
    fingerprint: fingerprintOf([loaded.fingerprint, canonical(fix)]),
    origin: loaded.origin && { ...loaded.origin, fix },
  };
}
