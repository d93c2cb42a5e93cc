/** Loads the swap, explorer and network of a job, from the user's files or objects, and checks that they fit. */

import { basename } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { MethodOptions } from '../driver/context.js';
import { InputError } from '../errors.js';
import { explorerOf, type OwnExplorer } from '../explorers/define.js';
import { type LoadedPart, loadPart } from '../io/part-file.js';
import type { LoadedTarget } from '../io/target-file.js';
import { networkOf, type OwnNetwork } from '../networks/define.js';
import { checkMoves } from '../swaps/check-moves.js';
import { kindOf, type OwnSwap } from '../swaps/define.js';
import { type LearnedKind, type SwapDesign, type SwapKind, weightCount } from '../swaps/kind.js';
import { DEFAULT_SWAP, EXACT_PATH_SWAP, OWN_SWAP, swapKinds } from '../swaps/kinds.js';
import type { PartSource, SwapModel } from '../swaps/model.js';
import { fromProgram, isAuto, isOwnPart, type Job, partsOfModels } from './job.js';
import { type OwnParts, PART_ROLES, type PartRole } from './options.js';

export type PartSources = Partial<Record<PartRole, PartSource>>;

export interface JobParts extends Required<Pick<MethodOptions, 'swap' | 'parts'>> {
  readonly parts: { readonly swap: SwapKind } & MethodOptions['parts'];
  /** Absent if every part is built in. */
  readonly sources?: PartSources;
  readonly loaded: Partial<Record<PartRole, LoadedPart>>;
}

type Model = MethodOptions['model'];

const namesOf = (has: (kind: SwapKind) => unknown): string =>
  Object.values(swapKinds)
    .filter(has)
    .map(({ name }) => name)
    .join(' or ');

/** `named` is the job's built-in swap, if it names one. */
function assemble(loaded: JobParts['loaded'], named: string | undefined): JobParts {
  const { swap, explorer, network } = loaded;
  if (!swap && named !== undefined && !Object.hasOwn(swapKinds, named)) {
    const names = Object.keys(swapKinds).join(', ');
    throw new InputError(`--swap must be one of auto, ${names}, or a file that exports a swap, but is "${named}".`);
  }
  const fileName = swap?.source.file ? basename(swap.source.file) : undefined;
  const plain = swap ? kindOf(swap.part as OwnSwap, fileName) : swapKinds[named ?? DEFAULT_SWAP.id];
  const kind = network ? plain.withNetwork?.(networkOf(network.part as OwnNetwork)) : plain;
  if (!kind) {
    throw new InputError(
      `The ${plain.name} swap takes no --network; leave it out, or use --swap ${namesOf(({ withNetwork }) => withNetwork)}.`,
    );
  }
  const sources = Object.fromEntries(Object.entries(loaded).map(([role, { source }]) => [role, source]));
  const { explorer: _, ...code } = sources;
  const parts = {
    swap: kind,
    ...(explorer && { explorer: (moves: number) => explorerOf(explorer.part as OwnExplorer, moves) }),
    ...((swap || network) && { code }),
  };
  return { swap: kind.name, parts, loaded, ...(Object.keys(sources).length > 0 && { sources }) };
}

/** A model's own code is run only if it is what the model was trained with. */
async function partOfModel(role: PartRole, model: SwapModel, { file, fingerprint }: PartSource) {
  const inHand = partsOfModels.get(model)?.[role];
  const found = await (inHand ? loadPart(role, inHand) : file && loadPart(role, file, fingerprint));
  if (found) return found;
  const cause = file ? `${file}, which has since been moved or changed` : 'a program';
  throw new InputError(`The model was trained with the ${role} from ${cause}; give that ${role} with --${role}.`);
}

function checkSwapSuits(job: Pick<Job, 'verb'> & { steps?: number }, model: Model, { parts, loaded }: JobParts): void {
  const { swap } = parts;
  const held = model === 'exact' ? EXACT_PATH_SWAP.id : model?.kind;
  if (job.verb === 'train' && model === 'exact') {
    throw new InputError('The exact path has nothing to train; leave out --model, or give a trained one.');
  }
  if (job.verb === 'train' && !swap.learning) {
    const others = `train ${namesOf(({ learning }) => learning)}, or a file that has weights`;
    throw new InputError(`The ${swap.name} swap has nothing to train; use it with gept sample --swap, or ${others}.`);
  }
  if (held && held !== swap.id) {
    const remedy = job.verb === 'train' && held !== OWN_SWAP ? `use gept train ${held}` : 'leave out --swap';
    throw new InputError(
      `The model is for the ${held} swap, not the ${swap.name} swap; ${remedy}, or give another model.`,
    );
  }
  if (loaded.network && model && (model === 'exact' || !model.code?.network)) {
    throw new InputError('The model was not trained with a network of your own; leave out --network or --model.');
  }
  if (job.steps !== undefined && swap.steps === undefined) {
    throw new InputError(
      `--steps is for the ${namesOf(({ steps }) => steps)} swap, but this job has the ${swap.name} swap; leave it out.`,
    );
  }
}

/** What the caller gave in a role, or else what the job names. Null if only a program could give it. */
const chosenPart = (role: PartRole, job: Partial<Job>, given: OwnParts) =>
  isOwnPart(role, given[role]) ? given[role] : job.parts?.[role];

/** The parts that the options and the model ask for together. An export has no job but its verb. */
export async function loadParts(job: Pick<Job, 'verb'> & Partial<Job>, given: OwnParts, model: Model) {
  const loaded: JobParts['loaded'] = {};
  const { swap, steps } = job.options ?? {};
  const named = isAuto(swap) ? undefined : swap;
  for (const role of PART_ROLES) {
    const chosen = chosenPart(role, job, given);
    const recorded = typeof model === 'object' && (model.code as PartSources | undefined)?.[role];
    if (chosen === null) throw fromProgram(role);
    if (chosen) loaded[role] = await loadPart(role, chosen);
    else if (recorded && !(role === 'swap' && named)) loaded[role] = await partOfModel(role, model, recorded);
  }
  const parts = assemble(loaded, named ?? (model === 'exact' ? EXACT_PATH_SWAP.id : model?.kind));
  checkSwapSuits({ verb: job.verb, steps }, model, parts);
  return parts;
}

/** The parts that a checkpoint was made with. */
export async function restoreParts(job: Job, given: OwnParts, saved: { swap: string; parts?: PartSources }) {
  const loaded: JobParts['loaded'] = {};
  for (const role of PART_ROLES) {
    const source = saved.parts?.[role];
    if (!source && !isAuto(given[role]) && given[role] !== saved.swap) {
      throw new InputError(`This run did not begin with that ${role}; leave out --${role}, or start a new run.`);
    }
    if (!source) continue;
    const chosen = chosenPart(role, job, given) ?? source.file;
    if (chosen === null) throw fromProgram(role);
    loaded[role] = await loadPart(role, chosen);
    if (loaded[role].source.fingerprint === source.fingerprint) continue;
    throw new InputError(`The ${role} has changed since this run began; put it back as it was, or start a new run.`);
  }
  return assemble(loaded, saved.swap);
}

/** Traces the user's swap in `dim` dimensions, and checks its maps and that the model's weights are for this code. */
export function checkOwnSwap({ parts: { swap: kind }, loaded }: JobParts, dim: number, model?: Model): void {
  const design = { dim, architecture: undefined } as SwapDesign;
  const blocks = loaded.swap && (kind.learning?.blocks(design) ?? {});
  if (blocks) checkMoves(kind.moves(design, 0), blocks, dim);
  const own = blocks && Object.entries(blocks).map(([name, { shape }]) => [name, [...shape]]);
  if (typeof model !== 'object' || !model.code) return;
  const fits = !own || isDeepStrictEqual(own, Object.entries(model.architecture.shapes));
  if (fits && weightCount(kind as LearnedKind, model, model.schedule.length) === model.weights.length) return;
  const role = own ? 'swap' : 'network';
  throw new InputError(
    `The model's weights do not fit this ${role}; give the one it was trained with, or train again.`,
  );
}

export function checkPartsFit(parts: JobParts, { target, label }: LoadedTarget, model: Model): void {
  if (parts.loaded.explorer && target.kind !== 'compiled') {
    throw new InputError(
      `${label} is a black box, so --explorer cannot trace it; leave that out, or use defineTarget.`,
    );
  }
  // A black box's state need not be a vector. The method says so, if it has to refuse the swap.
  if (target.dim > 0) checkOwnSwap(parts, target.dim, model);
}
