/** The kept scans of a run, from a frozen kernel to a summary and its files. */

import { existsSync } from 'node:fs';
import { range } from '../compiler/graph/shape.js';
import { ESS_LIMIT, hasConverged, type Judged, timesLonger } from '../diagnostics/draw-warnings.js';
import { allowingForReplicates, columnSummariser } from '../diagnostics/parameters.js';
import type { ParameterSummary, Summary } from '../diagnostics/results.js';
import { countSolutions, countSolutionsInCube, type Solutions } from '../diagnostics/solutions/index.js';
import { withSolutions } from '../diagnostics/solutions/results.js';
import { wallWarnings } from '../diagnostics/walls.js';
import { InputError, OutOfTimeError } from '../errors.js';
import { writeAtomically } from '../io/atomic.js';
import { leadingColumns } from '../io/run/columns.js';
import type { DrawStore } from '../io/run/draw-store.js';
import { removeResults, runFiles } from '../io/run/folder.js';
import { lengthsToCheck, type Shortfall, shardLength } from './length.js';
import { additionsOf, withModelResults } from './model-checks.js';
import { summaryOf, summaryText, writeDrawFiles } from './outputs.js';
import { ChunkSizer, now } from './pacing.js';
import { lackOfRoom } from './room.js';
import type { Session } from './session.js';

/** So that a signal is heard however large the run is. */
const VALUES_BETWEEN_PAUSES = 2 ** 21;
/** So few cost little to summarise again. */
const FEW_COLUMNS = 128;

interface Ending {
  readonly parameters?: readonly ParameterSummary[];
  readonly solutions?: Solutions;
  readonly shortfall?: Shortfall;
}

const columnsOf = ({ sampler }: Session): number => sampler.layout.names.length + sampler.layout.stats.length;

function roomFor(session: Session, scans: number): string | undefined {
  const { sampler, store, setting } = session;
  const { options, shard } = setting.job;
  const whole = sampler.copies;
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
    if (session.isOutOfTime && session.hasDraws) return false;
    const scans = Math.min(sizer.scans, goal - sampler.scans);
    const since = now();
    const block = await sampler.sample(scans).catch((error) => {
      if (!(error instanceof OutOfTimeError && sampler.isRolledBack && session.hasDraws)) throw error;
      if (error.hang) session.warnings.push({ code: 'hung-call', message: error.hang });
    });
    if (!block) return false;
    sizer.observe(scans, session.charge('sampling', since));
    const { layout, copies } = sampler;
    const store = session.store ?? session.openStore({ layout, copies, precision: sampler.engine.device.precision });
    store.append(block);
    await session.pause({ phase: 'sampling', activity, fraction: sampler.scans / goal });
  }
  return true;
}

/** Summarises the columns from `first` round to the one before it, and stops after one for which `isEnough` holds. */
async function summariseFrom(session: Session, first: number, isEnough: (row: ParameterSummary) => boolean) {
  const store = session.store as DrawStore;
  const { summary } = session.state;
  const isKnown = summary?.scans === session.sampler.scans;
  const summariseColumn = isKnown ? (column: number) => summary.parameters[column] : columnSummariser(store);
  const count = store.names.length;
  const columnsBetweenPauses = Math.ceil(VALUES_BETWEEN_PAUSES / (store.copies * store.length));
  const parameters = new Array<ParameterSummary>(count);
  for (let done = 1; done <= count; done++) {
    const column = (first + done - 1) % count;
    parameters[column] = summariseColumn(column);
    if (isEnough(parameters[column])) return { stoppedAt: column, row: parameters[column] };
    if (done % columnsBetweenPauses !== 0) continue;
    await session.pause({ phase: 'sampling', activity: 'summarising', fraction: done / count });
  }
  return { parameters };
}

const summarise = async (session: Session): Promise<readonly ParameterSummary[]> =>
  (await summariseFrom(session, 0, () => false)).parameters as ParameterSummary[];

async function solutionsOf({ loaded: { target }, sampler: { modes }, store, setting }: Session) {
  const rest = [store as DrawStore, setting.job.options.ess ?? ESS_LIMIT] as const;
  if (!modes) return undefined;
  return 'cube' in target ? countSolutionsInCube(target, modes, ...rest) : countSolutions(target, modes, ...rest);
}

/**
 * Whether over 3% of the draws are expected to be in the wrong modes, as can be where there are many, however well each
 * one's share is known. A normal error's mean size is 0.8 standard errors, and each misplaced draw counts twice.
 */
const areSharesRough = ({ solutions }: Solutions, ess = ESS_LIMIT): boolean =>
  0.4 * solutions.reduce((total, { standardError }) => total + (standardError || 0), 0) >
  0.03 * Math.max(1, Math.sqrt(ESS_LIMIT / ess));

async function sampleUntilConverged(session: Session, sizer: ChunkSizer): Promise<Ending> {
  const { sampler } = session;
  const { thin, ess } = session.setting.job.options;
  // More scans cannot mend a quantity that has been NaN or infinite. It gets its own warning.
  const needsMoreScans = (row: Judged): boolean => Number.isFinite(row.mean) && !hasConverged([row], ess);
  const lengths = lengthsToCheck(sampler.copies, thin, sampler.engine.isCostly, ess, sampler.engine.growth);
  checkRoom(session, lengths[0]);
  // The column that failed the last check is likely to fail the next, which then costs one column's summary.
  let slowest = 0;
  /** The ending, or else a way to get the quantities that hold the run back. */
  async function check(): Promise<Ending & { lagging?(): readonly Judged[] }> {
    const store = session.store as DrawStore;
    if (!(await sampler.isLongEnough())) return { lagging: () => [columnSummariser(store)(slowest)] };
    const { parameters, stoppedAt, row } = await summariseFrom(session, slowest, needsMoreScans);
    slowest = stoppedAt ?? slowest;
    if (!parameters) return { lagging: () => [row] };
    const allowed = allowingForReplicates(parameters, (await sampler.results(store)).replicateErrors);
    if (allowed.some(needsMoreScans)) return { lagging: () => allowed };
    const solutions = await solutionsOf(session);
    return solutions && (solutions.indicators.some(needsMoreScans) || areSharesRough(solutions, ess))
      ? { lagging: () => solutions.indicators }
      : { parameters, solutions };
  }

  /** How many times as long the run must be. A check stops at the first column that fails, which may not be the worst. */
  function growthFor(lagging: readonly Judged[]): number {
    const store = session.store as DrawStore;
    const worst = (rows: readonly Judged[]) =>
      Math.max(1, ...rows.filter(needsMoreScans).map((row) => timesLonger(row, ess)));
    if (worst(lagging) < 2 || store.names.length > FEW_COLUMNS) return worst(lagging);
    return worst([...lagging, ...range(store.names.length).map(columnSummariser(store))]);
  }

  for (const goal of lengths.filter((length) => length >= sampler.scans)) {
    if (sampler.scans > 0 && roomFor(session, goal)) return { shortfall: 'room' };
    if (!(await sampleUntil(session, goal, `sampling to ${goal} scans`, sizer))) return { shortfall: 'time' };
    if (sampler.isFutile) return {};
    const mayBeginAgain = !session.state.wasFinished;
    if (mayBeginAgain) sampler.revise();
    if (sampler.isFrozen) {
      const { lagging, ...ending } = await check();
      if (!lagging) return ending;
      if (mayBeginAgain && goal !== lengths.at(-1)) await sampler.reconsider(() => growthFor(lagging()));
    }
    if (sampler.isFrozen) continue;
    await session.beginAgain();
    return sampleUntilConverged(session, sizer);
  }
  return { shortfall: 'cap' };
}

async function keepScans(session: Session): Promise<Ending> {
  const { sampler, state } = session;
  const { options, shard } = session.setting.job;
  const sizer = new ChunkSizer(sampler.copies * columnsOf(session), options.thin);
  const scans = options.scans ?? (shard && state.tuned && shardLength(state.tuned.copies, options.thin, options.ess));
  if (scans === undefined) return sampleUntilConverged(session, sizer);
  checkRoom(session, scans);
  return (await sampleUntil(session, scans, 'sampling', sizer)) ? {} : { shortfall: 'time' };
}

/** Samples for as long as the job asks, and writes the results if it has a folder. */
export async function sampleAndFinish(session: Session, afterScans?: () => Promise<void>): Promise<Summary> {
  const { job, place, controls } = session.setting;
  const { parameters, solutions = await solutionsOf(session), shortfall } = await keepScans(session);
  await afterScans?.();
  const store = session.store as DrawStore;
  const wasComplete = place !== undefined && existsSync(runFiles(place.folder).summary);

  const earlier = session.state.summary?.scans === session.sampler.scans ? session.state.summary : undefined;
  if (!earlier) await session.save();
  const found = withSolutions(await session.sampler.results(store), solutions);
  const walls = wallWarnings(session.loaded.target, store, found.precision);
  const results = { ...found, warnings: [...found.warnings, ...walls, ...session.warnings] };
  const state = { ...session.state, results, scans: session.sampler.scans, seconds: session.watch.seconds };
  const ofDraws = summaryOf(
    job,
    state,
    store,
    parameters ?? (await summarise(session)),
    shortfall,
    solutions?.indicators,
  );
  const additions = additionsOf(session);
  const summary = await withModelResults(ofDraws, session, additions);
  if (!place) return { ...summary, seconds: session.watch.seconds };

  // Results that are there are stale if the run has grown, and are made afresh if a whole run is resumed to mend them.
  if (!earlier || wasComplete) removeResults(place.folder);
  await session.write({ summary, wasFinished: true });
  const firstCopy = job.shard && session.state.snapshot?.firstCopy;
  await writeDrawFiles(place.folder, summary, store, { ...controls, firstCopy, threads: state.threads }, additions);

  const { seconds, threads } = earlier && wasComplete ? earlier : { ...summary, seconds: session.watch.seconds };
  const final = { ...summary, threads, seconds };
  await session.write({ summary: final, seconds });
  await writeAtomically(runFiles(place.folder).summary, summaryText(final));
  return final;
}
