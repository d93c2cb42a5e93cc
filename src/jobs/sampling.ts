/** The kept scans of a run, from a frozen kernel to a summary and its files. */
import { existsSync } from 'node:fs';
import { hasConverged } from '../diagnostics/draw-warnings.js';
import { summariseDraws } from '../diagnostics/parameters.js';
import type { ParameterSummary, Summary } from '../diagnostics/results.js';
import { InputError } from '../errors.js';
import { writeAtomically } from '../io/atomic.js';
import { leadingColumns } from '../io/run/columns.js';
import type { DrawStore } from '../io/run/draw-store.js';
import { removeResults, runFiles } from '../io/run/folder.js';
import { LEAST_DRAWS, lengthsToCheck, type Shortfall, shardLength } from './length.js';
import { summaryOf, summaryText, writeDrawFiles } from './outputs.js';
import { ChunkSizer, now } from './pacing.js';
import { lackOfRoom } from './room.js';
import type { Session } from './session.js';

const VALUES_SUMMARISED_AT_ONCE = 2 ** 23;

interface Ending {
  readonly parameters?: readonly ParameterSummary[];
  readonly shortfall?: Shortfall;
}

const columnsOf = ({ sampler }: Session): number => sampler.layout.names.length + sampler.layout.stats.length;

function roomFor(session: Session, scans: number): string | undefined {
  const { sampler, store, setting } = session;
  const { options, shard } = setting.job;
  // Before tuning, the least that the method could choose.
  const whole = sampler.copies || (options.copies ?? 1);
  const request = {
    copies: shard && !session.state.tuned ? Math.ceil(whole / shard.count) : whole,
    draws: Math.floor(scans / options.thin),
    stored: store?.length ?? 0,
    columns: columnsOf(session),
    precision: store?.precision ?? (options.precision === 'f64' ? 'f64' : 'f32'),
  } as const;
  return lackOfRoom(request, setting.place?.folder);
}

function checkRoom(session: Session, scans: number | undefined): void {
  const refusal = scans === undefined ? undefined : roomFor(session, scans);
  if (refusal) throw new InputError(refusal);
}

/** Refuses, before any tuning, a run whose draws could not be kept. */
export function checkDrawsCanBeKept(session: Session): void {
  const { layout } = session.sampler;
  const clash = leadingColumns(layout).find((name) => layout.names.includes(name));
  if (clash) throw new InputError(`This method's draws have a column "${clash}", so a parameter cannot; rename it.`);
  checkRoom(session, session.setting.job.options.scans);
}

/** Gives false if time ran out first. */
async function sampleUntil(session: Session, goal: number, activity: string, sizer: ChunkSizer): Promise<boolean> {
  const { sampler } = session;
  while (sampler.scans < goal) {
    if (session.isOutOfTime && (session.store?.length ?? 0) >= LEAST_DRAWS) return false;
    const scans = Math.min(sizer.scans, goal - sampler.scans);
    const since = now();
    const block = await sampler.sample(scans);
    sizer.observe(scans, session.charge('sampling', since));
    const { layout, copies } = sampler;
    const store =
      session.store ?? session.openStore({ layout, copies, precision: (await sampler.results()).precision });
    store.append(block);
    await session.pause({ phase: 'sampling', activity, fraction: sampler.scans / goal });
  }
  return true;
}

async function summarise(session: Session): Promise<readonly ParameterSummary[]> {
  const { summary } = session.state;
  if (summary?.scans === session.sampler.scans) return summary.parameters;
  // A few columns at a time, so that a signal is heard however large the run is.
  const store = session.store as DrawStore;
  const { variables, names, stats, copies, length } = store;
  const step = Math.ceil(VALUES_SUMMARISED_AT_ONCE / (copies * length));
  const parameters: ParameterSummary[] = [];
  for (let from = 0; from < names.length; from += step) {
    const some = names.slice(from, from + step);
    const read = (column: number, first: number, count: number) =>
      store.read(column + (column < some.length ? from : names.length - some.length), first, count);
    for (const row of summariseDraws({ variables, names: some, stats, copies, length, read })) parameters.push(row);
    await session.pause({ phase: 'sampling', activity: 'summarising', fraction: parameters.length / names.length });
  }
  return parameters;
}

async function sampleUntilConverged(session: Session, sizer: ChunkSizer): Promise<Ending> {
  const { sampler } = session;
  let parameters: readonly ParameterSummary[] | undefined;
  const lengths = lengthsToCheck(sampler.copies, session.setting.job.options.thin, sampler.isCostly);
  checkRoom(session, lengths[0]);
  for (const goal of lengths.filter((length) => length >= sampler.scans)) {
    if (sampler.scans > 0 && roomFor(session, goal)) return { parameters, shortfall: 'room' };
    if (!(await sampleUntil(session, goal, `sampling to ${goal} scans`, sizer))) return { shortfall: 'time' };
    if (sampler.isFutile?.()) return {};
    parameters = (await sampler.isLongEnough()) ? await summarise(session) : undefined;
    // More scans cannot mend a quantity that has been NaN or infinite. It gets its own warning.
    if (parameters && hasConverged(parameters.filter(({ mean }) => Number.isFinite(mean)))) return { parameters };
  }
  return { parameters, shortfall: 'cap' };
}

async function keepScans(session: Session): Promise<Ending> {
  const { sampler, state } = session;
  const { options, shard } = session.setting.job;
  const sizer = new ChunkSizer(sampler.copies * columnsOf(session), options.thin);
  const scans = options.scans ?? (shard && state.tuned && shardLength(state.tuned.copies, options.thin));
  if (scans === undefined) return sampleUntilConverged(session, sizer);
  checkRoom(session, scans);
  return (await sampleUntil(session, scans, 'sampling', sizer)) ? {} : { shortfall: 'time' };
}

/** Samples for as long as the job asks, and writes the results if it has a folder. */
export async function sampleAndFinish(session: Session): Promise<Summary> {
  const { job, place, controls } = session.setting;
  const { parameters, shortfall } = await keepScans(session);
  const store = session.store as DrawStore;
  const wasComplete = place !== undefined && existsSync(runFiles(place.folder).summary);

  const earlier = session.state.summary?.scans === session.sampler.scans ? session.state.summary : undefined;
  if (!earlier) await session.save();
  const results = await session.sampler.results();
  const state = { ...session.state, results, scans: session.sampler.scans, seconds: session.watch.seconds };
  const summary = summaryOf(job, state, store, parameters ?? (await summarise(session)), shortfall);
  if (!place) return { ...summary, seconds: session.watch.seconds };

  // Results that are there are stale if the run has grown, and are made afresh if a whole run is resumed to mend them.
  if (!earlier || wasComplete) removeResults(place.folder);
  await session.write({ summary });
  controls.onProgress?.({ phase: 'sampling', activity: 'writing the results', fraction: 1 });
  const firstCopy = job.shard && session.state.snapshot?.firstCopy;
  await writeDrawFiles(place.folder, summary, store, { firstCopy, threads: state.threads, signal: controls.signal });

  const { seconds, threads } = earlier && wasComplete ? earlier : { ...summary, seconds: session.watch.seconds };
  const final = { ...summary, threads, seconds };
  await session.write({ summary: final, seconds });
  await writeAtomically(runFiles(place.folder).summary, summaryText(final));
  return final;
}
