/**
 * One pass of populations from the reference to the target. At each level, chains start from resampled particles, and
 * all their states make the next population: waste-free SMC (Dau and Chopin, 2022). If the chains also swap with the
 * population before, it is sequential exchange Monte Carlo (Nabika, Nagata, Katakami, Mizumaki and Okada, 2025).
 */

import { range } from '../../compiler/graph/shape.js';
import { byName, COUNTERS, emptyCounter, type LevelTotals, levelTotals } from '../../diagnostics/counters.js';
import type { DrawBlock } from '../../diagnostics/draws.js';
import { RunError } from '../../errors.js';
import { MOVE_COUNTS } from '../../explorers/explorer.js';
import type { HostRandom } from '../../host-random.js';
import type { Ensemble, Particle, Scan } from '../ensemble.js';
import { exchangeWithPool, nextPosition, resample, weigh } from './population.js';

export interface PassShape {
  /** In each population, and the states that each gives at a level. */
  readonly chains: number;
  readonly length: number;
  readonly exchanges: boolean;
}

/** A level after the reference. */
export interface Stage {
  readonly position: number;
  readonly tunings: readonly unknown[];
}

export interface Population {
  readonly random: HostRandom;
  pool: Particle[];
  logZ: number;
  /** For each level so far. The swaps of a pair are at its lower level. */
  readonly levels: LevelTotals[];
}

const MOST_STAGES = 1000;
/** A pilot tunes its explorer after this many moves. */
const MOVES_IN_A_ROUND = 4;
/** Room for the most stages of the longest chains. */
const SCANS_IN_A_PASS = 2 ** 20;

const potentialsOf = (pool: readonly Particle[]): number[] => pool.map(({ potential }) => potential);

/** Its generators yield after each move, and change nothing that is saved. */
export class Pass {
  readonly populations: Population[];
  /** A block for each step of the chains at the target, with the chains of every population as its copies. */
  readonly draws: DrawBlock[] = [];
  offender: string | null = null;
  private position = 0;
  private scan: number;

  /** The ensemble has two levels, of which only the top is used, and a copy for each chain of each population. */
  constructor(
    private readonly ensemble: Ensemble,
    private readonly shape: PassShape,
    number: number,
    randoms: readonly HostRandom[],
  ) {
    this.populations = randoms.map((random) => ({ random, pool: [], logZ: 0, levels: [] }));
    this.scan = number * SCANS_IN_A_PASS;
  }

  private place(): Promise<void> {
    return this.ensemble.place({ schedule: [0, this.position], offsets: [0], sources: [0, 1] });
  }

  private async beginRound(): Promise<void> {
    await this.ensemble.clearCounters();
    this.ensemble.beginRound();
  }

  private async beginLevel(): Promise<void> {
    await this.place();
    await this.beginRound();
    for (const { levels } of this.populations) levels.push(byName(COUNTERS, emptyCounter));
  }

  private async endLevel(): Promise<void> {
    const counters = await this.ensemble.counters();
    for (const row of range(this.ensemble.copies)) {
      const totals = this.populations[Math.floor(row / this.shape.chains)].levels.at(-1) as LevelTotals;
      for (const name of MOVE_COUNTS) totals[name] += counters[name][2 * row + 1];
    }
    this.offender ??= await this.ensemble.offender();
  }

  /** Moves every chain, and gives those of each population. A potential of NaN or +∞ is counted, and taken as −∞. */
  private async move(): Promise<Particle[][]> {
    const { chains } = this.shape;
    const scan: Scan = { number: this.scan++, actions: [{ kind: 'explore', first: 1, count: 1 }], keep: false };
    await this.ensemble.run([scan]);
    const moved = await this.ensemble.particles();
    return this.populations.map(({ levels }, k) =>
      moved.slice(k * chains, (k + 1) * chains).map((particle) => {
        if (particle.potential < Infinity) return particle;
        levels[levels.length - 1].invalidProposals++;
        this.offender ??= 'a draw of the reference';
        return { ...particle, potential: -Infinity };
      }),
    );
  }

  async *drawReference(): AsyncGenerator<void> {
    await this.beginLevel();
    for (let step = 0; step < this.shape.length; step++) {
      for (const [k, drawn] of (await this.move()).entries()) this.populations[k].pool.push(...drawn);
      yield;
    }
    await this.endLevel();
  }

  private async tune(): Promise<void> {
    await this.ensemble.observe();
    this.ensemble.adapt(levelTotals(await this.ensemble.counters(), 2));
    await this.place();
    await this.beginRound();
  }

  /** Takes the populations to `position`. Without `tunings`, the explorer is tuned on the way. */
  async *advance(position: number, tunings?: readonly unknown[]): AsyncGenerator<void> {
    const { ensemble, populations, shape } = this;
    const step = position - this.position;
    this.position = position;
    await this.beginLevel();
    if (tunings) ensemble.tunings = tunings;
    let chains = populations.map((population) => {
      const { weights, logMean } = weigh(potentialsOf(population.pool), step);
      population.logZ += logMean;
      return resample(population.pool, weights, shape.chains, population.random);
    });
    const pools = populations.map((): Particle[] => []);
    for (let taken = 1; ; taken++) {
      for (const [k, pool] of pools.entries()) pool.push(...chains[k]);
      await ensemble.setParticles(chains.flat());
      if (tunings && position === 1) this.draws.push(...(await ensemble.run([{ number: 0, actions: [], keep: true }])));
      if (taken === shape.length) break;
      chains = await this.move();
      for (const [k, { pool, random, levels }] of shape.exchanges ? populations.entries() : []) {
        levels[levels.length - 2].swaps += shape.chains;
        levels[levels.length - 2].acceptedSwaps += exchangeWithPool(chains[k], pool, step, random);
      }
      if (!tunings && taken % MOVES_IN_A_ROUND === 0) await this.tune();
      yield;
    }
    for (const [k, pool] of pools.entries()) populations[k].pool = pool;
    await this.endLevel();
  }

  async *follow(stages: readonly Stage[]): AsyncGenerator<void> {
    yield* this.drawReference();
    for (const { position, tunings } of stages) yield* this.advance(position, tunings);
  }

  /** Chooses the stages as it goes, so that neighbours would swap at this `rate`. It yields how many there are so far. */
  async *pilot(rate: number): AsyncGenerator<number, Stage[]> {
    const stages: Stage[] = [];
    for await (const _ of this.drawReference()) yield 0;
    while (this.position < 1) {
      if (stages.length === MOST_STAGES) {
        throw new RunError(
          `${MOST_STAGES} temperatures reach only ${this.position.toPrecision(2)} of the way to the target; lower --set rate, or use --method pt.`,
        );
      }
      const position = nextPosition(potentialsOf(this.populations.flatMap(({ pool }) => pool)), this.position, rate);
      for await (const _ of this.advance(position)) yield stages.length;
      stages.push({ position, tunings: this.ensemble.tunings });
    }
    return stages;
  }
}
