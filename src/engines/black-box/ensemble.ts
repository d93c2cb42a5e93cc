/** The chains of a black box. The main thread holds them, and sends a worker a copy's scans or a chain's one move. */

import { range } from '../../compiler/graph/shape.js';
import { byName, COUNTERS, type Counters } from '../../diagnostics/counters.js';
import type { DrawBlock } from '../../diagnostics/draws.js';
import type { Level, Point } from '../../explorers/black-box/walk.js';
import { largest, sum } from '../../numbers.js';
import type { SwapKind } from '../../swaps/kind.js';
import { swapKinds } from '../../swaps/kinds.js';
import { gathering } from '../../targets/black-box/batches.js';
import { keyOf } from '../../targets/black-box/random.js';
import type { BlackBoxTarget } from '../../targets/black-box/target.js';
import { HEADING } from '../../tempering/counting.js';
import type { Ensemble, Particle, Placement, Scan } from '../../tempering/ensemble.js';
import type { Saved } from '../../tempering/saved.js';
import { Copy, type CopyState, type LadderSettings, type Mover, noCounters } from './copy.js';
import { likelihoodTask, runInPieces } from './evaluation.js';
import { kernelOf } from './kernels/index.js';
import { type Design, type Kernel, potentialOf } from './kernels/kernel.js';
import { listedActions, moveTask, type Rule, runScans, scansTask } from './rules.js';
import type { Workers } from './workers.js';

export interface BlackBoxSetup {
  readonly target: BlackBoxTarget;
  readonly workers: Workers;
  readonly seed: number;
  /** It takes the place of the ladder's own actions once `ruleSettings` are set. */
  readonly rule?: Rule;
  /** The job's own, if it is not built in. */
  readonly swap?: SwapKind;
}

export interface BlackBoxState {
  design: Design;
  levels: readonly Level[];
  offsets: readonly number[];
  ruleSettings?: unknown;
  /** The points seen at the target this round, copy after copy at each call of `observe`. */
  pool: Point[];
  /** For each step so far, the replica at each level of the first copy. */
  replicas: number[][];
}

/** A move that takes longer than this is sent to a worker on its own, which spreads the load more evenly. */
const SECONDS_WORTH_A_MESSAGE = 0.003;

export const freshCopy = (points: readonly Point[]): CopyState => ({
  chains: points.map((point, replica) => ({ point, replica, heading: replica === 0 ? HEADING.up : HEADING.none })),
  counters: points.map(noCounters),
  signals: points.map(() => ({ count: 0, sums: [] })),
  offender: null,
});

export class BlackBoxEnsemble implements Ensemble {
  readonly copies: number;
  readonly state: BlackBoxState;
  /** By copy. Between runs, a method may read them and change them. */
  states: CopyState[];
  private readonly firstCopy: number;
  private readonly key: LadderSettings['key'];
  private secondsPerMove = 0;

  constructor(
    readonly setup: BlackBoxSetup,
    saved: Saved<BlackBoxState>,
  ) {
    ({ copies: this.copies, firstCopy: this.firstCopy } = saved);
    this.state = structuredClone(saved.shared);
    this.states = (saved.perCopy.states as CopyState[]).map((state) => structuredClone(state));
    // The word only salts the key. It is the one that stored runs were made with, so that they go on as they would have.
    this.key = keyOf(setup.seed, 'scripted');
  }

  get kernel(): Kernel {
    const [{ target, swap }, { design }] = [this.setup, this.state];
    return kernelOf(target, design, design.transport && (swap ?? swapKinds[design.transport.kind]));
  }

  private get ladder(): LadderSettings {
    const { levels, offsets, design } = this.state;
    return { key: this.key, levels, offsets, isSubsampled: design.subsets !== undefined };
  }

  get tunings(): readonly Level['widths'][] {
    return this.state.levels.map(({ widths }) => widths);
  }

  set tunings(tunings: readonly Level['widths'][]) {
    this.state.levels = this.state.levels.map(({ s }, n) => ({ s, widths: tunings[n] }));
  }

  async particles(): Promise<Particle[]> {
    const points = this.states.map(({ chains }) => chains[chains.length - 1].point);
    return points.map((point) => ({ state: point, potential: potentialOf(this.kernel, point) }));
  }

  async setParticles(particles: readonly Particle[]): Promise<void> {
    for (const [k, { chains }] of this.states.entries()) chains[chains.length - 1].point = particles[k].state as Point;
  }

  private get mover(): Mover {
    return { isParallel: true, move: (move) => this.setup.workers.run(moveTask, move, this.state.design) };
  }

  /** A copy to work on from the main thread. Its moves go to the workers one by one. */
  copy(k: number): Copy {
    return new Copy(this.states[k], this.firstCopy + k, this.ladder, this.kernel, this.mover);
  }

  /** Changes the path or the explorer, with no evaluation. The caller should then `place` the levels. */
  redesign(design: Design): void {
    this.state.design = design;
    this.state.levels = this.state.levels.map(({ s }) => ({ s, widths: [] }));
    for (const chain of this.states.flatMap(({ chains }) => chains)) {
      chain.point = { ...chain.point, logReference: this.kernel.logReference(chain.point.state, chain.point.logPrior) };
    }
  }

  async place({ schedule, offsets, sources }: Placement): Promise<void> {
    const { kernel, state } = this;
    const widthsAt = (source: number): number[] => {
      const [below, above] = [Math.floor(source), Math.ceil(source)].map((n) => state.levels[n].widths);
      return above.map((width, i) => width * ((below[i] ?? width) / width) ** (Math.ceil(source) - source));
    };
    state.levels = schedule.map((s, n) => ({ s, widths: s === 0 ? [] : widthsAt(sources[n]) }));
    state.offsets = offsets;
    // A state may have no density at its new level. One from further up has, as the target's has at every level.
    this.states = this.states.map(({ chains }) =>
      freshCopy(
        schedule.map((s, n) => {
          const candidates = chains.slice(Math.round(sources[n])).map(({ point }) => point);
          return candidates.find((point) => kernel.logDensity(point, s) > -Infinity) ?? candidates[0];
        }),
      ),
    );
  }

  /** The target for scans that run on this thread, as those with a transport must. Only its likelihood goes to the workers. */
  private get gathered(): BlackBoxTarget {
    const { target, workers } = this.setup;
    const { explorer, moves, varianceRatio } = this.state.design;
    const evaluate = (states: unknown[]) =>
      runInPieces(workers, likelihoodTask, states, { explorer, moves, varianceRatio });
    return { ...target, isBatched: true, logLikelihood: gathering(evaluate) } as BlackBoxTarget;
  }

  async run(scans: readonly Scan[]): Promise<DrawBlock[]> {
    const { target, workers } = this.setup;
    const { design, ruleSettings: settings } = this.state;
    const rule = (settings !== undefined && this.setup.rule) || listedActions;
    // A move in a batch takes as long as the whole batch does, and messages would only break that up.
    const isDear = !target.isBatched && this.secondsPerMove > SECONDS_WORTH_A_MESSAGE;
    const isByMove = rule.handsOutMoves?.(settings) || (workers.threads > 1 && isDear);
    // Reading the kernel builds it, with the kind of swap that only this object has.
    const gathered = design.transport && this.kernel && this.gathered;
    const results = await Promise.all(
      this.states.map((state, k) => {
        const request = { state, index: this.firstCopy + k, ladder: this.ladder, scans, settings };
        if (gathered) return runScans(rule, gathered, request, design);
        return isByMove
          ? runScans(rule, target, request, design, this.mover)
          : workers.run(scansTask(rule), request, design);
      }),
    );
    this.states = results.map(({ state }) => state);
    this.state.replicas.push(...results[0].replicas);
    const moves = this.copies * scans.length * this.state.levels.length;
    this.secondsPerMove = sum(results.map(({ seconds }) => seconds)) / moves;

    const draws = results[0].rows.length;
    if (draws === 0) return [];
    const values = new Float64Array(results[0].rows[0].length * draws * this.copies);
    results.forEach(({ rows }, k) => {
      for (let t = 0; t < draws; t++) {
        for (let c = 0; c < rows[t].length; c++) values[(c * draws + t) * this.copies + k] = rows[t][c];
      }
    });
    return [{ draws, values }];
  }

  async counters(): Promise<Counters> {
    const all = this.states.flatMap(({ counters }) => counters);
    return byName(COUNTERS, (name) => Float64Array.from(all, (level) => level[name]));
  }

  async clearCounters(): Promise<void> {
    for (const state of this.states) state.counters = state.counters.map(noCounters);
  }

  async observe(): Promise<void> {
    for (const { chains } of this.states) this.state.pool.push(chains[chains.length - 1].point);
  }

  adapt(): void {
    this.state.levels = this.state.levels.map((level, n) => {
      const all = this.states.map(({ signals }) => signals[n]);
      const sweeps = this.state.design.moves * sum(all.map(({ count }) => count));
      if (level.s === 0 || sweeps === 0) return level;
      const length = largest(all.map(({ sums }) => sums.length));
      const means = range(length).map((i) => sum(all.map(({ sums }) => sums[i] ?? 0)) / sweeps);
      return { s: level.s, widths: this.kernel.tuned(level, means) };
    });
  }

  beginRound(): void {
    Object.assign(this.state, { pool: [], replicas: [] });
    for (const state of this.states) {
      state.signals = state.signals.map(() => ({ count: 0, sums: [] }));
      state.offender = null;
    }
  }

  async offender(): Promise<string | null> {
    return this.states.find(({ offender }) => offender !== null)?.offender ?? null;
  }

  async replicas(steps: number): Promise<number[][]> {
    return this.state.replicas.slice(0, steps);
  }

  async save(): Promise<Saved<BlackBoxState>> {
    const { pool, replicas } = this.state;
    const shared = { ...this.state, pool: [...pool], replicas: [...replicas] };
    const { firstCopy, copies } = this;
    return { firstCopy, copies, shared, perCopy: { states: structuredClone(this.states) } };
  }

  dispose(): void {}
}
