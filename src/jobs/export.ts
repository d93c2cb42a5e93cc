/** Writes a swap model in a format that other runtimes load. */

import { mkdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { InputError } from '../errors.js';
import { writeAtomically } from '../io/atomic.js';
import { exportedFunctions } from '../io/export/functions.js';
import { type ArrayProgram, arrayProgram } from '../io/export/program.js';
import { explainFileError } from '../io/file-errors.js';
import { contentsOf, holdsRun } from '../io/run/folder.js';
import type { TargetSource } from '../io/target-file.js';
import { type LoadedTarget, loadTarget } from '../io/target-file.js';
import type { LogDensity } from '../networks/energy.js';
import type { LearnedKind } from '../swaps/kind.js';
import type { SwapModel } from '../swaps/model.js';
import { findBuiltin } from '../targets/builtins/index.js';
import { checkModelFits, findModel, loadJobTarget } from './inputs.js';
import { loadJob } from './job.js';
import { type Controls, checkOptions, type OwnParts } from './options.js';
import { checkOwnSwap, loadParts } from './parts.js';

type Files = Record<string, string | Uint8Array>;

const PRINTERS = {
  tfjs: async (program: ArrayProgram): Promise<Files> =>
    (await import('../io/export/graph-model.js')).graphModelFiles(program),
  onnx: async (program: ArrayProgram): Promise<Files> => (await import('../io/export/onnx.js')).onnxFiles(program),
};

export interface ExportOptions extends Pick<Controls, 'onNotice'>, Omit<OwnParts, 'explorer'> {
  readonly format: keyof typeof PRINTERS;
  /** The folder to write. */
  readonly out: string;
  /** Write into `out` even if it is not empty. */
  readonly force?: boolean;
  /** The target that a diffusion model's energy calls. By default, the one that it was trained on. */
  readonly target?: TargetSource;
  readonly data?: unknown;
}

async function trainingTarget(source: SwapModel | string, model: SwapModel, data: unknown): Promise<LoadedTarget> {
  const { label } = model.target;
  try {
    if (typeof source === 'string' && holdsRun(source)) return await loadJobTarget(loadJob(source), { data });
    return await loadTarget(label, { data, dim: findBuiltin(label) ? model.dim : undefined });
  } catch (cause) {
    if (!(cause instanceof InputError)) throw cause;
    throw new InputError(
      `A diffusion model's energy calls its target, ${label}, which does not load; give it with --target, and its ` +
        `data with --data. ${cause.message}`,
      { cause },
    );
  }
}

async function densityFor(source: SwapModel | string, model: SwapModel, options: ExportOptions): Promise<LogDensity> {
  const { target: given, data } = options;
  const dim = typeof given === 'string' && findBuiltin(given) ? model.dim : undefined;
  const loaded = await (given === undefined ? trainingTarget(source, model, data) : loadTarget(given, { data, dim }));
  checkModelFits(model, loaded);
  const { target, label, fingerprint } = loaded;
  if (target.kind !== 'compiled') throw new InputError(`${label} is a black box, so its density cannot be exported.`);
  if (fingerprint !== model.target.fingerprint) {
    const difference = `The model was trained on other code or data than ${label} has now`;
    if (given === undefined && data === undefined) {
      throw new InputError(`${difference}; name the target to export with --target, and its data with --data.`);
    }
    options.onNotice?.(`${difference}. The exported energy calls the present target.`);
  }
  return (x) => target.logDensity(x);
}

function checkExportOptions(options: ExportOptions): void {
  const { format, ...rest } = options ?? {};
  if (!Object.hasOwn(PRINTERS, format)) {
    throw new InputError(`--format must be tfjs or onnx, but is ${JSON.stringify(format) ?? 'missing'}.`);
  }
  checkOptions(rest, ['out', 'force', 'target', 'data', 'swap', 'network', 'onNotice']);
  if (options.out === undefined) throw new InputError('An export needs a folder to go in; give --out.');
  if (!options.force && contentsOf(options.out).length > 0) {
    throw new InputError(`${options.out} is not empty; give another --out, or add --force to write into it.`);
  }
}

/** `source` is a model, its folder, a run folder that has one, or the name of a shipped model. Gives the paths written. */
export async function exportModel(source: SwapModel | string, options: ExportOptions): Promise<string[]> {
  checkOptions({ model: source ?? null }, ['model']);
  checkExportOptions(options);
  const model = typeof source === 'string' ? await findModel(source) : source;
  const parts = await loadParts({ verb: 'sample' }, options, model);
  checkOwnSwap(parts, model.dim, model);
  const functions = await exportedFunctions(parts.parts.swap as LearnedKind, model, () =>
    densityFor(source, model, options),
  );

  const files: Files = {};
  for (const exported of functions) Object.assign(files, await PRINTERS[options.format](arrayProgram(exported)));
  const { kind, dim, schedule } = model;
  files['export.json'] = `${JSON.stringify({ kind, dim, target: model.target.label, schedule }, null, 2)}\n`;

  const written: string[] = [];
  for (const [name, contents] of Object.entries(files)) {
    const path = join(options.out, name);
    await mkdir(dirname(path), { recursive: true }).catch((error) => Promise.reject(explainFileError(error, path)));
    await writeAtomically(path, contents);
    written.push(path);
  }
  return written;
}
