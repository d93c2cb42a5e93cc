/**
 * The kept scans of a sequential method. Each copy makes independent passes, and a scan is one particle of its last
 * population, so a run can be extended. A pass depends only on its number, so it is not saved but made again.
 */

import { range } from '../../compiler/graph/shape.js';
import { byName, COUNTERS, combineCounter } from '../../diagnostics/counters.js';
import type { DrawBlock } from '../../diagnostics/draws.js';
import type { Chains } from '../../driver/recipe.js';
import type { LadderRun } from '../../engines/engine.js';
import { hostRandom } from '../../host-random.js';
import { sum } from '../../numbers.js';
import type { Ensemble } from '../../tempering/ensemble.js';
import type { Saved } from '../../tempering/saved.js';
import type { PassShape, Stage } from '../../tempering/sequential/pass.js';
import { Pass } from '../../tempering/sequential/pass.js';
import type { PassRecord } from './results.js';

/** What the pilot pass chose. */
export interface Pilot {
  readonly stages: readonly Stage[];
  /** Log weights are taken about this, so that float32 can hold them. */
  readonly logZ: number;
}

interface PassesState extends Pilot {
  scans: number;
}

const MILLISECONDS_BETWEEN_YIELDS = 200;

export const noPasses = (pilot: Pilot, copies: number): Saved<PassesState> => ({
  firstCopy: 0,
  copies,
  shared: { ...pilot, scans: 0 },
  perCopy: { records: range(copies).map(() => ({ logZs: [], means: [], levels: [], offender: null })) },
});

export class Passes implements Chains {
  readonly copies: number;
  readonly state: PassesState;
  readonly records: PassRecord[];
  private readonly firstCopy: number;
  private ensemble?: Ensemble;
  private current?: {
    readonly number: number;
    readonly pass: Pass;
    readonly work: AsyncGenerator<void>;
    isDone: boolean;
  };

  constructor(
    private readonly owner: LadderRun,
    readonly shape: PassShape,
    saved: Saved,
  ) {
    ({ copies: this.copies, firstCopy: this.firstCopy } = saved);
    this.state = structuredClone(saved.shared as PassesState);
    this.records = structuredClone(saved.perCopy.records as PassRecord[]);
  }

  get scans(): number {
    return this.state.scans;
  }

  /** Works for a moment on the pass with this number, and gives it once it is whole. */
  private async finished(number: number): Promise<Pass | undefined> {
    const { shape, firstCopy, copies, owner } = this;
    this.ensemble ??= await owner.engine.openEnds(copies * shape.chains, firstCopy * shape.chains);
    if (this.current?.number !== number) {
      const randoms = range(copies).map((k) => hostRandom(owner.options.seed, `pass ${number} of ${firstCopy + k}`));
      const pass = new Pass(this.ensemble, shape, number, randoms);
      this.current = { number, pass, work: pass.follow(this.state.stages), isDone: false };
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
      record.means.push(this.owner.engine.target.names.map((_, column) => meanOf(column, k)));
      record.offender ??= offender;
      record.levels = levels.map((level, n) =>
        before[n] ? byName(COUNTERS, (name) => combineCounter(name)(before[n][name], level[name])) : level,
      );
    });
  }

  /** It stops short at the end of a pass, and while one is being made. A pass gives its draws chain after chain. */
  async run(scans: number, thin: number): Promise<DrawBlock[]> {
    const { copies, state } = this;
    const { chains, length } = this.shape;
    const size = chains * length;
    const pass = await this.finished(Math.floor(state.scans / size) + 1);
    if (!pass) return [];
    const taken = range(Math.min(scans, size - (state.scans % size))).map(() => state.scans++);
    const kept = taken.filter((scan) => (scan + 1) % thin === 0).map((scan) => scan % size);
    // The reported values and lp come from the pass, and the last column is its log weight.
    const columns = this.owner.engine.target.names.length + 1;
    const values = new Float64Array((columns + 1) * kept.length * copies);
    let next = 0;
    for (let column = 0; column < columns; column++) {
      for (const particle of kept) {
        const [ofStep, chain] = [pass.draws[particle % length].values, Math.floor(particle / length)];
        for (let copy = 0; copy < copies; copy++) values[next++] = ofStep[(column * copies + copy) * chains + chain];
      }
    }
    for (const _ of kept) for (const { logZ } of pass.populations) values[next++] = logZ - state.logZ;
    return [{ draws: kept.length, values }];
  }

  async save(): Promise<Saved<PassesState>> {
    const { firstCopy, copies, state, records } = this;
    return { firstCopy, copies, shared: { ...state }, perCopy: { records: structuredClone(records) } };
  }

  dispose(): void {
    this.ensemble?.dispose();
  }
}
