/** Saves a job's state, and finds the newest saved state that is undamaged. */

import { readFile } from 'node:fs/promises';
import type { MethodResults, Summary } from '../../diagnostics/results.js';
import type { MethodOptions } from '../../driver/context.js';
import type { Snapshot } from '../../driver/state.js';
import { RunError } from '../../errors.js';
import type { PartSource } from '../../swaps/model.js';
import { writeAtomically } from '../atomic.js';
import { errorCode } from '../file-errors.js';
import { DrawStore, type StoreState } from './draw-store.js';
import { decode, encode } from './encoding.js';
import { runFiles } from './folder.js';

export interface Checkpoint {
  readonly fingerprint: string;
  readonly swap: MethodOptions['swap'];
  /** The user's own swap, explorer and network. */
  readonly parts?: Readonly<Record<string, PartSource>>;
  readonly scans: number;
  readonly threads: number;
  readonly seconds: Summary['seconds'];
  /** The model that the job was given. It is kept until there is a snapshot, which holds it. */
  readonly model?: MethodOptions['model'];
  /** The points that the job was given to start from. */
  readonly starts?: readonly Float64Array[];
  /** The draws that it was given to train on. */
  readonly givenDraws?: readonly Float64Array[];
  readonly snapshot?: Snapshot;
  /** Set once the kernel is frozen, and the same in all shards of a run: a hash of its state then, and its copies. */
  readonly tuned?: { readonly id: string; readonly copies: number };
  readonly draws?: StoreState;
  readonly results?: MethodResults;
  /** Set once sampling is over. */
  readonly summary?: Summary;
  /** It stays set while the run is extended. The user has seen its draws, so no new warm-up may drop them. */
  readonly wasFinished?: boolean;
}

export function writeCheckpoint(folder: string, checkpoint: Checkpoint): Promise<void> {
  const { latest, previous } = runFiles(folder);
  return writeAtomically(latest, encode(checkpoint), previous);
}

/** The state before the first kept scan. Shards start from it, and every draw can be made again from it. */
export const writeTuned = (folder: string, checkpoint: Checkpoint): Promise<void> =>
  writeAtomically(runFiles(folder).tuned, encode(checkpoint));

export async function readCheckpointFile(path: string): Promise<Checkpoint | 'missing' | 'damaged'> {
  let bytes: Buffer;
  try {
    bytes = await readFile(path);
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return 'missing';
    throw new RunError(`Cannot read ${path} (${errorCode(error)}); check the disk and your permissions.`);
  }
  return (decode(bytes) as Checkpoint | undefined) ?? 'damaged';
}

export interface Found {
  /** Absent if nothing has been saved yet. */
  readonly checkpoint?: Checkpoint;
  /** The file that kept a newer checkpoint from being used. */
  readonly damaged?: string;
}

/** `skipDraws` saves reading the draws to check them, for a caller that will not use them. */
export async function readCheckpoint(folder: string, { skipDraws = false } = {}): Promise<Found> {
  const files = runFiles(folder);
  let damaged: string | undefined;
  for (const path of [files.latest, files.previous, files.tuned]) {
    const checkpoint = await readCheckpointFile(path);
    if (checkpoint === 'damaged') damaged ??= path;
    if (typeof checkpoint === 'string') continue;
    if (skipDraws || !checkpoint.draws) return { checkpoint, damaged };
    const store = new DrawStore(checkpoint.draws, files.draws);
    const isIntact = store.isIntact();
    store.close();
    if (isIntact) return { checkpoint, damaged };
    damaged ??= files.draws;
  }
  if (!damaged) return {};
  const remedy = `restore it from a backup, or delete the .bin files beside it and gept resume will start again`;
  throw new RunError(`${damaged} is damaged, and no earlier checkpoint is whole; ${remedy}.`);
}
