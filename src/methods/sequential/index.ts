/**
 * Sequential exchange Monte Carlo, and waste-free SMC. A pilot pass chooses the temperatures and tunes the explorer. Each
 * copy then makes independent passes, and a scan is one particle of its last population, so a run can be extended.
 * Draws are weighted by their pass's estimate of Z. Otherwise the bias of a small population would outlast any number.
 */

import { looksImproper } from '../../adaptation/search/improper.js';
import { range } from '../../compiler/graph/shape.js';
import { byName, COUNTERS, combineCounter } from '../../diagnostics/counters.js';
import type { DrawBlock, DrawLayout } from '../../diagnostics/draws.js';
import { sum } from '../../diagnostics/ladder.js';
import type { MethodResults } from '../../diagnostics/results.js';
import { InputError } from '../../errors.js';
import { hostRandom } from '../../host-random.js';
import type { Progress } from '../../progress.js';
import type { OpenEnsemble } from '../../tempering/ensemble.js';
import { Pass, type PassShape, type Stage } from '../../tempering/sequential/pass.js';
import type { Method, MethodContext, Sampler, Snapshot } from '../method.js';
import { readSettings } from '../settings.js';
import { checkCanBeWeighted, checkClassic } from '../variants/variant.js';
import { type Ground, groundFor } from './ground.js';
import { type PassRecord, passResults } from './results.js';
import { type SequentialSettings, sequentialSettings } from './settings.js';

/** A pass depends only on its number, so it is not saved: a restored run makes its last pass again. */
interface Shared {
  readonly ground: Snapshot;
  readonly stages?: readonly Stage[];
  readonly pilotLogZ: number;
  readonly scans: number;
}

const LEAST_PILOT = { chains: 50, length: 13 };
const FEWEST_PASSES = 4;
/** With no swaps, a chain keeps its ancestor's mode, so the weights of modes need several times the draws. */
const FEWEST_SMC_DRAWS = 64_000;
const MILLISECONDS_BETWEEN_YIELDS = 200;

class SequentialSampler implements Sampler {
  readonly layout: DrawLayout;
  readonly copies: number;
  scans: number;
  isRolledBack = false;
  private readonly firstCopy: number;
  private readonly ground: Ground;
  private readonly shape: PassShape;
  private readonly records: PassRecord[];
  private stages?: readonly Stage[];
  /** Log weights are taken about this, so that float32 can hold them. */
  private pilotLogZ: number;
  private ensemble?: OpenEnsemble;
  private current?: {
    readonly number: number;
    readonly pass: Pass;
    readonly work: AsyncGenerator<void>;
    isDone: boolean;
  };

  constructor(
    private readonly context: MethodContext,
    private readonly settings: SequentialSettings,
    exchanges: boolean,
    snapshot?: Snapshot,
  ) {
    const { target, options } = context;
    const { particles, length, explorer, moves } = settings;
    const shared = snapshot?.shared as Shared | undefined;
    this.layout = { variables: target.variables, names: target.names, stats: ['lp', 'logWeight'] };
    this.ground = groundFor(context, { explorer, moves }, shared?.ground);
    this.shape = { chains: Math.ceil(particles / length), length, exchanges };
    this.copies = snapshot?.copies ?? options.copies ?? this.ground.defaultCopies;
    this.firstCopy = snapshot?.firstCopy ?? 0;
    this.stages = shared?.stages;
    this.pilotLogZ = shared?.pilotLogZ ?? 0;
    this.scans = shared?.scans ?? 0;
    const records = snapshot?.perCopy.records as PassRecord[] | undefined;
    this.records =
      structuredClone(records) ?? range(this.copies).map(() => ({ logZs: [], means: [], levels: [], offender: null }));
  }

  get compileSeconds(): number {
    return this.ground.compileSeconds;
  }

  get threads(): number | undefined {
    return this.ground.threads;
  }

  async *prepare(): AsyncGenerator<Progress, void> {
    yield* this.ground.prepare();
    if (this.stages) return;
    const length = Math.max(this.shape.length, LEAST_PILOT.length);
    const chains = Math.max(Math.ceil(this.settings.particles / length), LEAST_PILOT.chains);
    const ensemble = await this.ground.open(chains, 0);
    const random = hostRandom(this.context.options.seed, 'pilot');
    const pass = new Pass(ensemble, { ...this.shape, chains, length }, 0, [random]);
    const work = pass.pilot(this.settings.rate);
    let step = await work.next();
    for (; !step.done; step = await work.next()) {
      const fraction = step.value / (step.value + 10);
      yield { phase: 'warmup', activity: 'choosing temperatures', fraction, figures: { chains: step.value + 1 } };
    }
    this.stages = step.value;
    this.pilotLogZ = pass.populations[0].logZ;
    ensemble.dispose();
  }

  /** Works for a moment on the pass with this number, and gives it once it is whole. */
  private async finished(number: number): Promise<Pass | undefined> {
    const { shape, firstCopy, copies } = this;
    this.ensemble ??= await this.ground.open(copies * shape.chains, firstCopy * shape.chains);
    if (this.current?.number !== number) {
      const randoms = range(copies).map((k) =>
        hostRandom(this.context.options.seed, `pass ${number} of ${firstCopy + k}`),
      );
      const pass = new Pass(this.ensemble, shape, number, randoms);
      this.current = { number, pass, work: pass.follow(this.stages as Stage[]), isDone: false };
    }
    const { current } = this;
    for (const end = performance.now() + MILLISECONDS_BETWEEN_YIELDS; !current.isDone; ) {
      if (performance.now() > end) return undefined;
      current.isDone = (await current.work.next()).done ?? false;
    }
    if (this.records[0].logZs.length < number) this.note(current.pass);
    return current.pass;
  }

  private note({ populations, offender, draws }: Pass): void {
    const { chains, length } = this.shape;
    const meanOf = (column: number, copy: number): number => {
      const first = (column * this.copies + copy) * chains;
      return sum(draws.map(({ values }) => sum(values.subarray(first, first + chains)))) / (chains * length);
    };
    populations.forEach(({ logZ, levels }, k) => {
      const record = this.records[k];
      const before = record.levels;
      record.logZs.push(logZ);
      record.means.push(this.layout.names.map((_, column) => meanOf(column, k)));
      record.offender ??= offender;
      record.levels = levels.map((level, n) =>
        before[n] ? byName(COUNTERS, (name) => combineCounter(name)(before[n][name], level[name])) : level,
      );
    });
  }

  /** It stops short at the end of a pass, and while one is being made. A pass gives its draws chain after chain. */
  async sample(scans: number): Promise<DrawBlock> {
    const { copies, layout } = this;
    const { chains, length } = this.shape;
    const size = chains * length;
    const pass = await this.finished(Math.floor(this.scans / size) + 1).catch((error) => {
      // Only whole passes are saved.
      this.isRolledBack = true;
      throw error;
    });
    if (!pass) return { draws: 0, values: new Float64Array(0) };
    const taken = range(Math.min(scans, size - (this.scans % size))).map(() => this.scans++);
    const kept = taken.filter((scan) => (scan + 1) % this.context.options.thin === 0).map((scan) => scan % size);
    const values = new Float64Array((layout.names.length + layout.stats.length) * kept.length * copies);
    let next = 0;
    for (let column = 0; column <= layout.names.length; column++) {
      for (const particle of kept) {
        const [ofStep, chain] = [pass.draws[particle % length].values, Math.floor(particle / length)];
        for (let copy = 0; copy < copies; copy++) values[next++] = ofStep[(column * copies + copy) * chains + chain];
      }
    }
    for (const _ of kept) for (const { logZ } of pass.populations) values[next++] = logZ - this.pilotLogZ;
    return { draws: kept.length, values };
  }

  async results(): Promise<MethodResults> {
    const found = passResults(this.stages as Stage[], this.records, this.shape.exchanges);
    const facts = this.ground.facts();
    return { ...facts, ...found, warnings: [...facts.warnings, ...found.warnings] };
  }

  async isLongEnough(): Promise<boolean> {
    const { copies, scans, shape } = this;
    return (
      copies * this.records[0].logZs.length >= FEWEST_PASSES && (shape.exchanges || copies * scans >= FEWEST_SMC_DRAWS)
    );
  }

  isFutile(): boolean {
    return looksImproper(this.ground.facts().warnings);
  }

  async snapshot(): Promise<Snapshot> {
    const { firstCopy, copies, stages, pilotLogZ, scans, records } = this;
    const shared: Shared = { ground: await this.ground.snapshot(), stages, pilotLogZ, scans };
    return { firstCopy, copies, shared, perCopy: { records: structuredClone(records) } };
  }

  dispose(): Promise<void> {
    return this.ground.dispose();
  }
}

const sequential = (name: string, exchanges: boolean): Method => ({
  async start(context, snapshot) {
    const { options } = context;
    const settings = readSettings(sequentialSettings, options.set);
    checkClassic(name, context);
    if (options.chains !== undefined) {
      throw new InputError(`${name} chooses its own temperatures; leave out --chains, and raise --set rate for more.`);
    }
    checkCanBeWeighted(name, context);
    return new SequentialSampler(context, settings, exchanges, snapshot);
  },
});

export const semc = sequential('semc', true);
export const smc = sequential('smc', false);
