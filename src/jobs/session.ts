/** One life of a job: a sampler that is started or restored, timed, saved as it goes, and stopped when asked. */

import { availableParallelism } from 'node:os';
import { setImmediate as turnEventLoop } from 'node:timers/promises';
import { isGpu } from '../compiler/backends/device.js';
import type { Warning } from '../diagnostics/results.js';
import { Driver } from '../driver/driver.js';
import type { Snapshot } from '../driver/state.js';
import { type Checkpoint, writeCheckpoint, writeTuned } from '../io/run/checkpoint.js';
import { DrawStore } from '../io/run/draw-store.js';
import { runFiles } from '../io/run/folder.js';
import { openWorkers } from '../io/workers/index.js';
import { methods } from '../methods/registry.js';
import type { Phase, Progress } from '../progress.js';
import type { Place } from './claim.js';
import type { Inputs } from './inputs.js';
import { checkShardCount, isAuto, type Job } from './job.js';
import { LEAST_DRAWS } from './length.js';
import type { Controls } from './options.js';
import { now, Stopwatch, saveInterval } from './pacing.js';
import { sliceSnapshot, tuningId } from './snapshots.js';

export interface Setting {
  readonly job: Job;
  readonly controls: Controls;
  readonly place?: Place;
  /** When the caller asked, by `now`. */
  readonly started: number;
}

async function startSampler(setting: Setting, loaded: Inputs['loaded'], state: Checkpoint, hasDraws: () => boolean) {
  const { job, controls, started } = setting;
  const { method, dim, fix, start, draws, maxSeconds: storedLimit, ...options } = job.options;
  const limit = controls.maxSeconds ?? storedLimit ?? Infinity;
  const { backend = options.backend, precision = options.precision } = state.results ?? {};
  const hasNoScansLeft = state.results !== undefined && state.scans >= (options.scans ?? Infinity);
  const device = backend === 'javascript' ? {} : { precision, ...(hasNoScansLeft && isGpu(backend) && { backend }) };
  const { threads, swap, model } = state;
  const notice = (message: string) => controls.onNotice?.(message);
  const isSwapOpen = isAuto(options.swap) && job.model === undefined && !loaded.parts.code;
  const context = {
    ...loaded,
    starts: state.starts,
    draws: state.givenDraws,
    workers: openWorkers(loaded, threads, { signal: controls.signal, deadline: started + limit, hasDraws, notice }),
    options: {
      ...options,
      ...device,
      threads,
      devices: controls.devices,
      swap,
      isSwapOpen,
      parts: loaded.parts,
      model,
      trainOnly: job.verb === 'train',
    },
    hasNoScansLeft,
    notice,
    show: controls.onProgress,
    // Shards must all tune alike, whatever their speed.
    isLate: () => !job.shard && now() - started > limit / 2,
  };
  return Driver.open(await methods[method].load(), context, state.snapshot);
}

export class Session {
  readonly watch: Stopwatch;
  store?: DrawStore;
  /** About this life of the job alone, so they are not saved. */
  readonly warnings: Warning[] = [];
  private nextSave = now() + saveInterval(0);
  private lastSaveCost = 0;
  private readonly resumedAt?: number;

  private constructor(
    readonly setting: Setting,
    readonly loaded: Inputs['loaded'],
    public sampler: Driver,
    /** As it was last captured. */
    public state: Checkpoint,
  ) {
    this.watch = new Stopwatch(state.seconds, setting.started);
    if (state.snapshot) this.resumedAt = now();
    if (state.draws) this.openStore(state.draws);
  }

  /** Writes nothing, so that whatever is wrong with the input is found before a folder is touched. */
  static async open(setting: Setting, found: Inputs): Promise<Session> {
    const { job, controls } = setting;
    const state = { ...found.state, threads: controls.threads ?? job.options.threads ?? availableParallelism() };
    controls.signal?.throwIfAborted();
    const since = now();
    const sampler = await startSampler(setting, found.loaded, state, () => session.hasDraws);
    const session: Session = new Session(setting, found.loaded, sampler, state);
    session.charge('compile', since);
    session.state = { ...state, threads: session.sampler.engine.threads ?? state.threads };
    return session;
  }

  /** Whether there are enough to summarise. */
  get hasDraws(): boolean {
    return (this.store?.length ?? 0) >= LEAST_DRAWS;
  }

  get isOutOfTime(): boolean {
    const { controls, job } = this.setting;
    return this.watch.elapsed > (controls.maxSeconds ?? job.options.maxSeconds ?? Infinity);
  }

  charge(phase: Phase, since: number): number {
    return this.watch.charge(phase, since, this.sampler.engine.compileSeconds);
  }

  openStore(from: ConstructorParameters<typeof DrawStore>[0]): DrawStore {
    const { place } = this.setting;
    this.store = new DrawStore(from, place && runFiles(place.folder).draws, place?.lock.check);
    return this.store;
  }

  /** Brings `state` up to date with the sampler. */
  async capture(): Promise<void> {
    const { sampler, store } = this;
    const snapshot = this.setting.place && (await sampler.snapshot());
    const draws = this.setting.place && store?.state();
    const results = store && (await sampler.results(store));
    const summary = sampler.scans === this.state.scans ? this.state.summary : undefined;
    this.state = { ...this.state, model: undefined, scans: sampler.scans, snapshot, draws, results, summary };
  }

  /** Writes `state` as it stands, with these changes. */
  async write(changes: Partial<Checkpoint> = {}): Promise<void> {
    this.state = { ...this.state, seconds: this.watch.seconds, ...changes };
    const { place } = this.setting;
    place?.lock.check();
    if (place) await writeCheckpoint(place.folder, this.state);
  }

  async save(): Promise<void> {
    if (!this.setting.place) return;
    const since = now();
    await this.capture();
    await this.write();
    const cost = now() - since;
    // The lesser of two, so that one stall of the disk does not put the next save far off.
    const interval = saveInterval(Math.min(cost, this.lastSaveCost));
    // A job that was killed once may soon be again, so its gaps start short and double.
    this.nextSave = now() + Math.min(interval, since - (this.resumedAt ?? -Infinity));
    this.lastSaveCost = cost;
  }

  /** Between two pieces of work: reports, lets signals in, and saves if it is time to or the job is to stop. */
  async pause(progress: Progress): Promise<void> {
    const { signal, onProgress } = this.setting.controls;
    const counts = this.loaded.target.kind === 'black-box' && this.sampler.evaluations;
    const figures = counts && { ...progress.figures, evaluations: counts.density + counts.gradient };
    onProgress?.(figures ? { ...progress, figures } : progress);
    await turnEventLoop();
    const isSaved = this.store !== undefined && this.sampler.scans === this.state.scans;
    if (!isSaved && (signal?.aborted || now() >= this.nextSave)) await this.save();
    signal?.throwIfAborted();
  }

  private async prepare(): Promise<void> {
    let phase: Phase = 'warmup';
    let since = now();
    for await (const progress of this.sampler.prepare()) {
      phase = progress.phase;
      this.charge(phase, since);
      await this.pause(progress);
      since = now();
    }
    this.charge(this.state.tuned ? 'compile' : phase, since);
  }

  private async restart(snapshot: Snapshot): Promise<void> {
    const whole = this.sampler;
    this.sampler = await startSampler(this.setting, this.loaded, { ...this.state, snapshot }, () => this.hasDraws);
    this.watch.forgetSampler();
    await whole.dispose();
    await this.prepare();
  }

  /** Tunes and trains, or does what is left of that. A shard then keeps only its own copies. */
  async freezeKernel(): Promise<void> {
    const { job, place } = this.setting;
    await this.prepare();
    if (!this.state.tuned && job.verb === 'sample' && (place || job.shard)) {
      const snapshot = await this.sampler.snapshot();
      const tuned = { id: tuningId(this.state.fingerprint, snapshot), copies: snapshot.copies };
      this.state = { ...this.state, model: undefined, seconds: this.watch.seconds, snapshot, tuned };
      if (place) await writeTuned(place.folder, this.state);
      await this.write();
    }
    const { tuned, snapshot } = this.state;
    if (!job.shard || job.shard.count === 1 || !snapshot || snapshot.copies !== tuned?.copies) return;
    checkShardCount(job.shard.count, snapshot.copies);
    this.state = { ...this.state, snapshot: sliceSnapshot(snapshot, job.shard) };
    await this.restart(this.state.snapshot as Snapshot);
  }

  /** Drops the draws of a sampler that has gone back to its warm-up, and freezes its kernel again. */
  async beginAgain(): Promise<void> {
    this.store?.close();
    this.store = undefined;
    this.state = { ...this.state, tuned: undefined };
    await this.restart(await this.sampler.snapshot());
    await this.capture();
    await this.freezeKernel();
  }

  async close(): Promise<void> {
    this.store?.close();
    await this.sampler.dispose();
  }
}
