/** The chains of a traced target. They stay on the device, and come to the host only between rounds. */

import type { Dispatch, Precision } from '../../compiler/backends/device.js';
import { range } from '../../compiler/graph/shape.js';
import type { Counters, LevelTotals } from '../../diagnostics/counters.js';
import type { DrawBlock } from '../../diagnostics/draws.js';
import type { Tuning } from '../../explorers/explorer.js';
import { interpolateTuning, tuneScales, tuneTrajectories } from '../../explorers/tuning.js';
import { type Coordinates, toTarget } from '../../references/coordinates.js';
import { faultDescriber } from '../../targets/overflow.js';
import { HEADING } from '../../tempering/counting.js';
import type { Ensemble, Particle, Placement, Scan } from '../../tempering/ensemble.js';
import { POINTER_VALUES } from '../../tempering/exchange/picking.js';
import type { Saved } from '../../tempering/saved.js';
import type { TargetDraws } from '../engine.js';
import { countOn } from '../tally.js';
import { evaluationsIn } from './evaluations.js';
import { findPotentials } from './exchange-kernels.js';
import { addSurvey, type EvaluatedChain, noObservations, type Observations, poolOf } from './observations.js';
import { exchangeRecordsFor, MOVE_STATS, type Records, recordsFor, reverseAxes } from './records.js';
import { type ProgramSetup, ScanProgram } from './scan-program.js';
import { filledSlots } from './slots.js';
import { readCounters, readTop, writeCounters, writeTopPoints } from './transfers.js';

export interface EnsembleState {
  readonly coordinates: Coordinates;
  schedule: readonly number[];
  offsets: readonly number[];
  tunings: readonly Tuning[];
  observations: Observations;
  readonly replicas?: Float64Array;
  /** Set if the states' caches are current. They are saved, as another kernel might round them differently. */
  readonly cachePrecision?: Precision;
}

/** Each is interpreted on the host, which is slow. */
const MOST_FAULTS_EXAMINED = 16;

export class CompiledEnsemble implements Ensemble {
  readonly copies: number;
  readonly program: ScanProgram;
  readonly state: EnsembleState;
  private readonly records: Records;
  private readonly firstCopy: number;
  private offenders: (string | null)[];
  private describeFault?: ReturnType<typeof faultDescriber>;

  /** `saved.perCopy` must hold `states`; counters and offenders that it lacks start empty. */
  constructor(
    readonly setup: ProgramSetup,
    saved: Saved<EnsembleState>,
  ) {
    ({ copies: this.copies, firstCopy: this.firstCopy } = saved);
    const { replicas, cachePrecision, ...state } = structuredClone(saved.shared);
    this.state = state;
    this.records = recordsFor(setup.target.dim);
    this.offenders = range(this.copies).map((copy) => (saved.perCopy.offenders?.[copy] as string | null) ?? null);
    this.program = new ScanProgram(setup, this.copies, this.firstCopy);
    this.program.allocate(this.chains);
    this.writeLevels();
    this.writeStates(saved.perCopy.states as Float64Array);
    this.program.cachesAreCurrent = setup.scheme.path.hasCaches === true && cachePrecision === setup.device.precision;
    writeCounters(this.program, saved.perCopy as Partial<Counters>);
    const pointers = saved.perCopy.pointers as Float64Array | undefined;
    if (pointers) this.program.buffer('pointers').write(reverseAxes(pointers, this.copies, this.chains));
    if (replicas) this.program.buffers.replicas.write(replicas);
  }

  get chains(): number {
    return this.state.schedule.length;
  }

  get tunings(): readonly Tuning[] {
    return this.state.tunings;
  }

  set tunings(tunings: readonly Tuning[]) {
    this.state.tunings = tunings;
    this.writeLevels();
  }

  async particles(): Promise<Particle[]> {
    const { program, chains } = this;
    const { dim } = this.setup.target;
    await program.survey([{ step: findPotentials, groups: 1, scalars: [chains - 1] }]);
    const potentials = await readTop(program, 'order', exchangeRecordsFor(dim).order.offsets.potential, 1);
    return (await readTop(program, 'states', 0, dim)).map((state, k) => ({ state, potential: potentials[k][0] }));
  }

  async setParticles(particles: readonly Particle[]): Promise<void> {
    const points = particles.map(({ state }) => state as number[]);
    writeTopPoints(this.program, points);
  }

  /** A planar buffer of chains, as [copy][level][element]. */
  private async readChains(buffer: Exclude<keyof Records, 'levels'>): Promise<Float64Array> {
    return reverseAxes(await this.program.buffers[buffer].read(), this.records[buffer].size, this.chains);
  }

  private writeStates(states: Float64Array): void {
    this.program.buffers.states.write(reverseAxes(states, this.copies, this.chains));
  }

  private writeLevels(): void {
    const { schedule, offsets, tunings } = this.state;
    const records = schedule.flatMap((s, level) => [
      ...this.records.levels.packValues({ s, rest: 1 - s, offset: offsets[level] ?? 0, ...tunings[level] }),
    ]);
    this.program.buffers.levels.write(records);
    this.program.freshLevels = schedule.lastIndexOf(0) + 1;
  }

  async place({ schedule, offsets, sources }: Placement): Promise<void> {
    const { size, offsets: fieldAt } = this.records.states;
    const old = { chains: this.chains, states: await this.readChains('states') };
    const fresh = this.program.freshLevels;
    const states = new Float64Array(this.copies * schedule.length * size);
    for (let copy = 0; copy < this.copies; copy++) {
      sources.forEach((source, level) => {
        // A draw of the reference may lie where the target has no density, so only the reference takes one.
        const from = (copy * old.chains + (schedule[level] === 0 ? 0 : Math.max(fresh, Math.round(source)))) * size;
        const to = (copy * schedule.length + level) * size;
        states.set(old.states.subarray(from, from + size), to);
        states[to + fieldAt.replica] = level;
        if (level === 0) states[to + fieldAt.heading] = HEADING.up;
      });
    }
    const tunings = sources.map((source) => interpolateTuning(this.state.tunings, source));
    Object.assign(this.state, { schedule, offsets, tunings });
    if (schedule.length !== old.chains) this.program.allocate(schedule.length);
    this.writeLevels();
    this.writeStates(states);
  }

  compile(): Promise<unknown> {
    return this.program.compile(['record', 'follow']);
  }

  /** The dispatches of scans, which are counted as run. */
  dispatches(scans: readonly Scan[]): Promise<Dispatch[]> {
    const { program, setup, state, copies } = this;
    countOn(setup.device, copies * evaluationsIn(scans, setup.scheme, state.tunings, program.freshLevels));
    return program.dispatches(scans);
  }

  async run(scans: readonly Scan[]): Promise<DrawBlock[]> {
    const { program } = this;
    const blocks: DrawBlock[] = [];
    const kept = scans.find(({ keep }) => keep);
    const drawsAScan = kept?.weightedLevels || 1;
    const length = kept ? Math.floor(program.slots / drawsAScan) : scans.length;
    for (let first = 0; first < scans.length; first += length) {
      const part = scans.slice(first, first + length);
      await program.run(await this.dispatches(part));
      const draws = part.filter(({ keep }) => keep).length * drawsAScan;
      if (draws === 0) continue;
      const buffer = program.buffers[kept?.weightedLevels ? 'weightedDraws' : 'draws'];
      const dropped = kept?.weightedLevels || this.setup.keepsMoveStats ? 0 : MOVE_STATS.length;
      blocks.push(await filledSlots(buffer, program, draws, dropped));
    }
    return blocks;
  }

  async counters(): Promise<Counters> {
    const counters = await readCounters(this.program);
    await this.noteOffenders(counters);
    return counters;
  }

  /** Describes a point at which the density or its gradient was invalid, overflow apart, for the first copy with one. */
  private async noteOffenders({ invalidProposals, invalidGradients, invalidSwaps }: Counters): Promise<void> {
    const { target, scheme, device } = this.setup;
    const isFaulty = (chain: number): boolean =>
      invalidProposals[chain] + invalidGradients[chain] + invalidSwaps[chain] > 0;
    let points: Float64Array | undefined;
    for (let [copy, left] = [0, MOST_FAULTS_EXAMINED]; copy < this.copies && left > 0; copy++) {
      const faulty = range(this.chains)
        .map((level) => copy * this.chains + level)
        .filter(isFaulty);
      // The coldest level's fault matters most, and the hottest level has ranged furthest.
      for (const chain of new Set([...faulty.slice(-1), ...faulty.slice(0, 1)])) {
        points ??= await this.readChains('offenders');
        const z = points.subarray(chain * target.dim, (chain + 1) * target.dim);
        this.describeFault ??= faultDescriber(target, device.precision);
        this.offenders[copy] ??= this.describeFault(toTarget(scheme.coordinates, z));
        left--;
      }
      if (this.offenders[copy]) return;
    }
  }

  async clearCounters(): Promise<void> {
    writeCounters(this.program, {});
  }

  /** Every chain's point, with its log density and gradient: [level][copy]. */
  async survey(): Promise<EvaluatedChain[][]> {
    const { program, chains } = this;
    await program.survey();
    const values = await this.readChains('survey');
    const layout = this.records.survey;
    return range(chains).map((level) =>
      range(this.copies).map((copy) => {
        const start = (copy * chains + level) * layout.size;
        const { logDensity, z, gradient } = layout.unpackValues(values.subarray(start, start + layout.size));
        return { logDensity: logDensity[0], z, gradient };
      }),
    );
  }

  /** The target's log density at each chain, level after level. Call it after `survey`, on a path that caches it. */
  async targetLogDensities(): Promise<Float64Array> {
    const [count, field] = [this.chains * this.copies, this.records.states.offsets.targetLogDensity];
    return (await this.program.buffers.states.read()).subarray(field * count, (field + 1) * count);
  }

  async observe(): Promise<void> {
    const evaluated = await this.survey();
    await this.rescue(evaluated);
    const scales = this.state.tunings.map((tuning) => tuning.scales);
    addSurvey(this.state.observations, evaluated, scales);
  }

  /** A new path or schedule can leave a state where its level has no density. It takes another copy's, or a lower one. */
  private async rescue(evaluated: EvaluatedChain[][]): Promise<void> {
    const isSound = ({ logDensity }: EvaluatedChain): boolean => Number.isFinite(logDensity);
    if (evaluated.slice(1).every((level) => level.every(isSound))) return;
    const states = await this.readChains('states');
    for (let level = 1; level < this.chains; level++) {
      const sound = evaluated[level].filter(isSound);
      const donors = sound.length > 0 ? sound : evaluated[level - 1];
      evaluated[level] = evaluated[level].map((own, copy) => (isSound(own) ? own : donors[copy % donors.length]));
      for (const [copy, { z }] of evaluated[level].entries()) {
        states.set(z, (copy * this.chains + level) * this.records.states.size);
      }
    }
    this.writeStates(states);
    this.program.cachesAreCurrent = false;
  }

  private adaptScales(): void {
    const { tunings, observations } = this.state;
    this.state.tunings = tunings.map((tuning, level) => tuneScales(tuning, observations.moments[level]));
  }

  /** The new settings reach the device with the next `place`. */
  adapt(levels: readonly LevelTotals[]): void {
    if (!this.setup.scheme.explorer.isTuned) return;
    this.adaptScales();
    this.state.tunings = tuneTrajectories(this.state.tunings, levels);
  }

  /** Fits the metric to the present states, without a move. Call it before the first round on a new path. */
  async calibrate(): Promise<void> {
    this.beginRound();
    await this.observe();
    if (this.setup.scheme.explorer.isTuned) this.adaptScales();
    this.writeLevels();
    this.beginRound();
  }

  beginRound(): void {
    this.state.observations = noObservations(this.chains, this.setup.target.dim);
    this.offenders.fill(null);
  }

  /** Each copy's present point at the top level, in the target's own coordinates. It takes no dispatch. */
  async pointsAtTarget(): Promise<Float64Array[]> {
    const points = await readTop(this.program, 'states', 0, this.setup.target.dim);
    return points.map((z) => toTarget(this.state.coordinates, z));
  }

  /** The points observed at the target this round. */
  pool(): TargetDraws {
    return poolOf(this.state.observations, this.state.coordinates);
  }

  async offender(): Promise<string | null> {
    await this.counters();
    return this.offenders.find((point) => point !== null) ?? null;
  }

  async replicas(steps: number): Promise<number[][]> {
    const all = await this.program.buffers.replicas.read();
    return range(steps).map((step) => [...all.subarray(step * this.chains, (step + 1) * this.chains)]);
  }

  async save(): Promise<Saved<EnsembleState>> {
    const pointers = await this.program.buffers.pointers?.read();
    const perCopy = {
      ...(await this.counters()),
      ...(pointers && { pointers: reverseAxes(pointers, POINTER_VALUES, this.chains) }),
      states: await this.readChains('states'),
      offenders: [...this.offenders],
    };
    const shared = {
      ...structuredClone(this.state),
      replicas: await this.program.buffers.replicas.read(),
      cachePrecision: this.program.cachesAreCurrent ? this.setup.device.precision : undefined,
    };
    return { firstCopy: this.firstCopy, copies: this.copies, shared, perCopy };
  }

  dispose(): void {
    this.program.dispose();
  }
}
