/** Runs a ladder on training's behalf: to tune it, to measure it, and to draw from its target. */

import type { DeviceBuffer, Kernel } from '../../compiler/backends/device.js';
import { defineKernel, grad, tf } from '../../compiler/index.js';
import { type LadderStatistics, predictedRoundTripRate } from '../../diagnostics/ladder.js';
import { type CompiledLadder, LadderView, type ProgramSetup } from '../../engines/compiled/index.js';
import { reverseAxes } from '../../engines/compiled/records.js';
import { sum } from '../../numbers.js';
import { usableGradient } from '../../paths/policy.js';
import type { Mixture } from '../../references/components.js';
import { standardise } from '../../references/coordinates.js';
import type { Performance } from '../../swaps/model.js';
import { leastEssPerDraw, modesIn } from './modes.js';
import { addToPool, type Pool } from './pool.js';
import { exploringEvaluations, type StepWork, scanWork, stepWork, swapsAScan } from './work.js';

/** Each copy's state at the target, with its gradient. */
const targetDrawKernel = ({ target, scheme }: ProgramSetup) =>
  defineKernel({ name: 'targetDraw', scalars: ['copies', 'top'] }, (item) => {
    const { z } = new LadderView(item, target.dim).read('states', item.scalars.top);
    const { logDensity } = standardise(target, scheme.coordinates).bind(item);
    item.write('evaluated', item.row, tf.concat([z, usableGradient(grad(logDensity)(z))]));
  });

/** Draws that are few swaps apart are much alike, and would only crowd others out of the pool. */
const thinning = (scans: number, { state }: CompiledLadder): number =>
  Math.max(Math.ceil(4 / (state.exchange?.rule === 'repeated' ? state.exchange.swaps : 1)), Math.ceil(scans / 512));

/** The times in a round that states are looked at to tune the explorer. */
const OBSERVATIONS = 4;
const MOST_TIMED_SCANS = 128;

/** A count is trusted from this many trips on, once each replica has had time for this many. Earlier it runs low. */
const FEWEST_COUNTED_TRIPS = 50;
const FEWEST_TRIPS_A_REPLICA = 0.5;

/** Plain data: the scans of this round that were timed. */
export interface ScanClock {
  timed: { scans: number; seconds: number };
}

export class Monitor {
  readonly stepWork: StepWork;

  private constructor(
    readonly ladder: CompiledLadder,
    private readonly kernel: Kernel,
    private readonly evaluated: DeviceBuffer,
  ) {
    this.stepWork = stepWork(ladder.ensemble.setup);
  }

  /** Of one scan of one copy. */
  get scanWork(): number {
    return scanWork(this.ladder, this.stepWork);
  }

  /** The monitor takes the ladder over, and disposes of it. */
  static async create(ladder: CompiledLadder): Promise<Monitor> {
    const { setup, copies, program } = ladder.ensemble;
    const [kernel] = await Promise.all([setup.device.compile(targetDrawKernel(setup)), program.dispatches([])]);
    return new Monitor(ladder, kernel, setup.device.buffer(2 * setup.target.dim * copies));
  }

  private async addDraws(pool: Pool): Promise<void> {
    const { copies, program, chains } = this.ladder.ensemble;
    const kernel = this.kernel.bind({ ...program.buffers, evaluated: this.evaluated });
    await program.run([{ kernel, groups: 1, rows: copies, scalars: [copies, chains - 1] }]);
    const size = 2 * pool.dim;
    const records = reverseAxes(await this.evaluated.read(), size, 1);
    for (let copy = 0; copy < copies; copy++) addToPool(pool, records.subarray(copy * size, (copy + 1) * size));
  }

  /** Runs what is left of a round that is to tune the explorer or the schedule. */
  async *observe(scans: number): AsyncGenerator<number, void> {
    yield* this.ladder.round(scans, this.ladder.ensemble.setup.scheme.explorer.isTuned ? OBSERVATIONS : 0);
  }

  /** Runs what is left of a round of `scans`, adding its draws to `pool`. It yields the share done. */
  async *draw(scans: number, pool: Pool, thin = thinning(scans, this.ladder)): AsyncGenerator<number, void> {
    const { state } = this.ladder;
    while (state.roundScans < scans) {
      await this.ladder.run(Math.min(thin, scans - state.roundScans));
      await this.addDraws(pool);
      yield state.roundScans / scans;
    }
  }

  /** The same, but the round then ends with scans that are timed, and so are left undisturbed. */
  async *measure(scans: number, clock: ScanClock, pool: Pool): AsyncGenerator<number, void> {
    const { state } = this.ladder;
    if (state.roundScans === 0) clock.timed = { scans: 0, seconds: 0 };
    yield* this.draw(scans, pool);
    let began = { scan: state.roundScans, time: performance.now() };
    for await (const _ of this.ladder.round(scans + Math.min(2 * Math.ceil(scans / 16), MOST_TIMED_SCANS))) {
      clock.timed.scans += state.roundScans - began.scan;
      clock.timed.seconds += (performance.now() - began.time) / 1000;
      yield 1;
      began = { scan: state.roundScans, time: performance.now() };
    }
  }

  /** Of the round just measured, whose first `drawn` scans added to `pool`. A swap evaluates the target `swapEvaluations` times. */
  performance(
    { barrier, rejection, roundTrips }: LadderStatistics,
    clock: ScanClock,
    swapEvaluations: number,
    { pool, drawn, modes }: { pool: Pool; drawn: number; modes: Mixture },
  ): Performance {
    const { chains, copies, setup } = this.ladder.ensemble;
    const exploring = sum(exploringEvaluations(this.ladder));
    const thin = thinning(drawn, this.ladder);
    const essPerDraw = leastEssPerDraw(
      pool,
      copies,
      Math.floor(drawn / thin),
      modesIn(modes, setup.scheme.coordinates),
    );
    // With caches, a move and a swap know their starting points, and only the reference's new draw is extra.
    const swaps = swapsAScan(this.ladder);
    const saved = setup.scheme.path.hasCaches ? chains - 2 + 2 * swaps : 0;
    const scans = copies * this.ladder.state.roundScans;
    const tripsAReplica = ((roundTrips / scans) * this.ladder.state.scan) / chains;
    const isPredicted = roundTrips < FEWEST_COUNTED_TRIPS || tripsAReplica < FEWEST_TRIPS_A_REPLICA;
    return {
      chains,
      barrier,
      roundTripRate: isPredicted ? predictedRoundTripRate(rejection) : roundTrips / scans,
      isPredicted,
      secondsPerScan: clock.timed.seconds / (copies * clock.timed.scans),
      evaluationsPerScan: exploring + swaps * swapEvaluations - saved,
      essPerScan: essPerDraw / thin,
      workPerScan: this.scanWork,
    };
  }

  dispose(): void {
    this.evaluated.dispose();
    this.ladder.ensemble.dispose();
  }
}
