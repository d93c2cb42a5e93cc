/** Where a shard and a merged run get their first state: from the run that tuned, and from the shards. */

import { resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { InputError } from '../errors.js';
import { type Checkpoint, readCheckpoint, readCheckpointFile } from '../io/run/checkpoint.js';
import { DrawStore } from '../io/run/draw-store.js';
import { runFiles } from '../io/run/folder.js';
import { sum } from '../numbers.js';
import type { Place } from './claim.js';
import { checkShardCount, decisiveOptions, type Job, loadJob, type Shard } from './job.js';
import { joinSnapshots, sliceSnapshot } from './snapshots.js';

type Finished = Checkpoint & Required<Pick<Checkpoint, 'snapshot' | 'tuned' | 'draws' | 'results' | 'summary'>>;

interface ShardRun {
  readonly folder: string;
  readonly job: Job & { readonly shard: Shard };
  readonly state: Finished;
}

async function readShard(folder: string, skipDraws: boolean): Promise<ShardRun> {
  const job = loadJob(folder);
  const { shard } = job;
  if (!shard) throw new InputError(`${folder} is a whole run, not a shard; only runs made with --shard are merged.`);
  const { checkpoint, damaged } = await readCheckpoint(folder, { skipDraws });
  if (!checkpoint?.summary) {
    const cause = damaged ? `${damaged} is damaged` : `The shard ${folder} is not finished`;
    throw new InputError(`${cause}; finish that shard with gept resume, then merge.`);
  }
  return { folder, job: { ...job, shard }, state: checkpoint as Finished };
}

function checkSameRun(first: ShardRun, other: ShardRun): void {
  const traits: Record<string, (run: ShardRun) => unknown> = {
    'target or data': ({ state }) => state.fingerprint,
    seed: ({ job }) => job.options.seed,
    'number of shards': ({ job }) => job.shard.count,
    options: ({ job }) => decisiveOptions(job),
    'backend or precision': ({ state }) => [state.results.backend, state.results.precision],
    'tuning (on unlike machines, tune once, with --tune-only)': ({ state }) => state.tuned,
  };
  const pair = `${first.folder} and ${other.folder}`;
  for (const [name, trait] of Object.entries(traits)) {
    if (isDeepStrictEqual(trait(first), trait(other))) continue;
    throw new InputError(`${pair} differ in their ${name}, so one is from another run; merge the shards of one run.`);
  }
  const lengths = [first.state.scans, other.state.scans];
  if (lengths[0] !== lengths[1]) {
    const remedy = `extend the shorter with gept resume --scans ${Math.max(...lengths)}`;
    throw new InputError(`${pair} have ${lengths.join(' and ')} scans; ${remedy}.`);
  }
}

/** All the shards of one run, in order. */
export async function readShards(folders: readonly string[], { skipDraws = false } = {}): Promise<ShardRun[]> {
  const byIndex = new Map<number, ShardRun>();
  for (const folder of folders) {
    const run = await readShard(folder, skipDraws);
    const [first = run] = byIndex.values();
    checkSameRun(first, run);
    const { index, count } = run.job.shard;
    const twin = byIndex.get(index);
    if (twin)
      throw new InputError(`Shard ${index}/${count} is repeated, as ${twin.folder} and ${folder}; give it once.`);
    byIndex.set(index, run);
  }
  const { count } = [...byIndex.values()][0].job.shard;
  const indices = Array.from({ length: count }, (_, i) => i + 1);
  const missing = indices.filter((index) => !byIndex.has(index));
  if (missing.length > 0) {
    const which =
      missing.length === 1 ? `Shard ${missing[0]} of ${count} is` : `Shards ${missing.join(', ')} of ${count} are`;
    throw new InputError(`${which} missing; give the folders of all ${count}.`);
  }
  return indices.map((index) => byIndex.get(index) as ShardRun);
}

export function mergedJob(shards: readonly ShardRun[]): Job {
  const { shard, tunedIn, ...job } = shards[0].job;
  const options = { ...job.options, scans: shards[0].state.scans };
  return { ...job, options, mergedFrom: shards.map(({ folder }) => resolve(folder)) };
}

function joinDraws(shards: readonly ShardRun[], copies: number, { folder, lock }: Place) {
  // Shards from an earlier release keep fewer stats.
  const [{ layout, precision, length }] = shards
    .map(({ state }) => state.draws)
    .sort((a, b) => a.layout.stats.length - b.layout.stats.length);
  const joined = new DrawStore({ layout, copies, precision }, runFiles(folder).draws, lock.check);
  const parts = shards.map((shard) => new DrawStore(shard.state.draws, runFiles(shard.folder).draws));
  try {
    // Many pages at a time, as each shard's own pages are that much longer.
    const step = joined.pageLength * Math.min(parts.length, 8);
    for (let first = 0; first < length; first += step) {
      const draws = Math.min(step, length - first);
      const values = new Float64Array(joined.columns * draws * copies);
      for (const [i, part] of parts.entries()) {
        const { firstCopy } = shards[i].state.snapshot;
        for (let c = 0; c < joined.columns; c++) {
          const column = part.read(c, first, draws);
          for (let t = 0; t < draws; t++) {
            const to = (c * draws + t) * copies + firstCopy;
            for (let k = 0; k < part.copies; k++) values[to + k] = column[t * part.copies + k];
          }
        }
        part.close();
      }
      joined.append({ draws, values });
    }
    return joined.state();
  } finally {
    joined.close();
  }
}

async function joinShards(folders: readonly string[], place: Place, own?: Checkpoint): Promise<Checkpoint> {
  const shards = await readShards(folders);
  if (own?.tuned && own.tuned.id !== shards[0].state.tuned.id) {
    throw new InputError(`The shards are from another run than ${place.folder}; merge them into a new folder.`);
  }
  const { summary, seconds, ...first } = shards[0].state;
  const snapshot = joinSnapshots(shards.map(({ state }) => state.snapshot));
  const others = sum(shards.slice(1).map(({ state }) => state.seconds.sampling));
  return {
    ...first,
    snapshot,
    draws: joinDraws(shards, snapshot.copies, place),
    seconds: { ...seconds, sampling: seconds.sampling + others, total: seconds.total + others },
  };
}

export async function readTuned(folder: string): Promise<Checkpoint & Pick<Finished, 'snapshot' | 'tuned'>> {
  const path = runFiles(folder).tuned;
  const state = await readCheckpointFile(path);
  if (state === 'damaged') throw new InputError(`${path} is damaged; tune again in a new folder.`);
  if (state === 'missing') throw new InputError(`${folder} is not tuned yet; first run gept resume --tune-only on it.`);
  return state as Finished;
}

/** The state that a job takes over from other runs, if it does: `own` is its last checkpoint. */
export async function stateFromOtherRuns(job: Job, place: Place, own?: Checkpoint): Promise<Checkpoint | undefined> {
  if (job.mergedFrom) return joinShards(job.mergedFrom, place, own);
  if (!job.tunedIn || !job.shard || own) return undefined;
  const tuned = await readTuned(job.tunedIn);
  checkShardCount(job.shard.count, tuned.snapshot.copies);
  return { ...tuned, snapshot: sliceSnapshot(tuned.snapshot, job.shard) };
}
