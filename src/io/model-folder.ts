/** A model on disk: `model.json` describes it, and `weights.bin` holds its weights as little-endian float32. */

import { existsSync } from 'node:fs';
import { mkdir, readdir, readFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { InputError } from '../errors.js';
import type { LearnedKind } from '../swaps/kind.js';
import type { SwapModel } from '../swaps/model.js';
import { writeAtomically } from './atomic.js';
import { decode } from './data/decode.js';
import { explainFileError } from './file-errors.js';
import { MODEL_FORMAT, MODEL_VERSION, misfit, modelDescription } from './model-format.js';
import { sha256 } from './run/encoding.js';

const [DESCRIPTION, WEIGHTS] = ['model.json', 'weights.bin'];

export const MODEL_FILES: string[] = [DESCRIPTION, WEIGHTS];

const SHIPPED = fileURLToPath(new URL('../../models', import.meta.url));

const holdsModel = (folder: string): boolean => existsSync(join(folder, DESCRIPTION));

export async function shippedModels(): Promise<string[]> {
  const names = await readdir(SHIPPED).catch(() => []);
  return names.filter((name) => holdsModel(join(SHIPPED, name))).sort();
}

/** The description is written last, so a folder that has one has the whole model. */
export async function writeModel(folder: string, { weights, ...description }: SwapModel): Promise<void> {
  const bytes = Buffer.alloc(4 * weights.length);
  for (const [i, weight] of weights.entries()) bytes.writeFloatLE(weight, 4 * i);
  const contents = {
    format: MODEL_FORMAT,
    version: MODEL_VERSION,
    ...description,
    weightsSha256: sha256(bytes).toString('hex'),
  };
  const json = JSON.stringify(contents, (_, value) => (value instanceof Float64Array ? [...value] : value), 2);
  await mkdir(folder, { recursive: true }).catch((error) => {
    throw explainFileError(error, folder);
  });
  await writeAtomically(join(folder, WEIGHTS), bytes);
  await writeAtomically(join(folder, DESCRIPTION), `${json}\n`);
}

/** A folder of the user's comes before a shipped model of the same name. */
async function findModel(name: string): Promise<string> {
  if (holdsModel(name)) return name;
  if (MODEL_FILES.includes(basename(name)) && holdsModel(dirname(name))) return dirname(name);
  const shipped = await shippedModels();
  if (shipped.includes(name)) return join(SHIPPED, name);
  const cause = existsSync(name) ? `${name} holds no ${DESCRIPTION}` : `There is no model "${name}"`;
  const others = shipped.length > 0 ? `, or one of ${shipped.join(', ')}` : '';
  throw new InputError(`${cause}: give a folder that gept train wrote${others}.`);
}

/** `name` is a model folder, or the name of a shipped model. */
export async function readModel(name: string): Promise<SwapModel> {
  const folder = await findModel(name);
  const damaged = (cause: string) =>
    new InputError(`The model in ${folder} is damaged (${cause}): copy it afresh, or train it again.`);
  const read = (file: string) =>
    readFile(join(folder, file)).catch((error) => {
      throw error.code === 'ENOENT' ? damaged(`${file} is missing`) : explainFileError(error, join(folder, file));
    });

  const text = await read(DESCRIPTION);
  let json: { format?: unknown; version?: unknown; kind?: unknown; dim?: unknown; weightsSha256?: unknown } | null;
  try {
    json = JSON.parse((await decode(text, DESCRIPTION)).text);
  } catch {
    throw damaged(`${DESCRIPTION} is not valid JSON`);
  }
  if (json?.format !== MODEL_FORMAT) {
    throw new InputError(`${join(folder, DESCRIPTION)} is not a gept model: give a folder that gept train wrote.`);
  }
  if (typeof json.version === 'number' && json.version > MODEL_VERSION) {
    throw new InputError(
      `The model in ${folder} has format ${json.version}, from a later gept: update gept to use it.`,
    );
  }
  if (json.version !== 1 && json.version !== 2) throw damaged('it has no valid format version');
  // On demand, because the networks bring TensorFlow.js with them.
  const { OWN_SWAP, ownArchitecture, swapKinds } = await import('../swaps/kinds.js');
  const { fixesLevels, weightCount } = await import('../swaps/kind.js');
  const builtIn = Object.values(swapKinds).find(({ id, learning }) => learning && id === json.kind) as LearnedKind;
  if (!builtIn && json.kind !== OWN_SWAP) throw damaged(`"kind" in ${DESCRIPTION} is not valid`);
  const architecture = builtIn?.learning.schema(Number(json.dim)) ?? ownArchitecture;
  const parsed = modelDescription(architecture, !builtIn || fixesLevels(builtIn)).safeParse(json);
  const fault = parsed.success ? misfit(parsed.data) : parsed.error.issues[0].path.join('.');
  if (!parsed.success || fault) throw damaged(`"${fault}" in ${DESCRIPTION} is not valid`);

  const bytes = await read(WEIGHTS);
  if (sha256(bytes).toString('hex') !== json.weightsSha256)
    throw damaged(`${WEIGHTS} is not the file that ${DESCRIPTION} describes`);
  const weights = Float64Array.from({ length: bytes.length >> 2 }, (_, i) => bytes.readFloatLE(4 * i));
  if (!builtIn && !parsed.data.code?.swap) throw damaged(`"code" in ${DESCRIPTION} is not valid`);
  // The weights of a user's code are counted once that is loaded.
  const needed = parsed.data.code ? weights.length : weightCount(builtIn, parsed.data, parsed.data.schedule.length);
  if (bytes.length !== 4 * needed) throw damaged(`it has ${weights.length} weights, and its networks need ${needed}`);
  if (!weights.every(Number.isFinite)) throw damaged('some weights are not finite');
  return { ...parsed.data, weights };
}
