/**
 * The warm-up of a large or costly target in which the search found one mode. Tempering from the prior would take many
 * times the rest of the job, and a ladder of n levels makes each draw n times dearer with no modes to cross. So the copies
 * learn the geometry at the target alone, and a ladder from the fitted Gaussian takes a scan now and then, for log Z.
 * If the copies mix badly without it, the run goes back and tempers in full.
 */

import { onlyIf, type Recorder, withProgress } from '../../driver/recipe.js';
import { ESS_A_COPY } from '../../engines/compiled/devices.js';
import type { CompiledEngine, CompiledPhase, CompiledRun } from '../../engines/compiled/engine.js';
import { clamp, dot, largest, sum, variance } from '../../numbers.js';
import { fromTarget, identityCoordinates } from '../../references/coordinates.js';
import { chainsForBarrier, evenSchedule } from '../../tempering/schedule.js';
import { gaussianOf, unweighted } from '../fitting/mixture.js';
import { MOST_TUNED_CHAINS, rounds, tuneLadder } from '../rounds.js';
import { roughMode } from '../search/approximate.js';
import { searching } from '../search/phases.js';
import { MODES } from '../search/state.js';
import type { Search } from '../search/step.js';
import { exploringEvaluations, keepingWork, stepWork, WORK_A_SECOND } from '../training/work.js';
import { searchStepFor } from './first-climbs.js';
import { FEW_COPIES, learnGeometry } from './learning.js';
import { MOST_WHOLE_DIM } from './metric.js';
import { isUnimodal, temperInFull, UNIMODAL } from './state.js';
import { hasStrayed } from './strays.js';

const TUNING = 'tuning';
const SLOWLY = 'The copies mix slowly at the target alone';

/** In moves. Beyond this, the references for funnels and curved modes are worth their warm-up, where they can be fitted. */
const SLOW = 200;

/** Judges the draws of the round that is still open, and lists their mode if no search has. */
const checkOneMode: CompiledPhase = {
  activity: TUNING,
  weight: 0,
  async *take(run) {
    const { engine, state } = run;
    const own = state.of(UNIMODAL);
    const { points, logDensities } = engine.pool();
    const margins = gaussianOf(unweighted(points), identityCoordinates(engine.target.dim), 0, false);
    const strays = own.start?.strays ?? [];
    if (!run.isLate) {
      if ((own.autocorrelation ?? 1) > SLOW && engine.target.dim <= MOST_WHOLE_DIM) return temperInFull(run, SLOWLY);
      const sampled = { margins, logDensities, coordinates: engine.design.coordinates };
      const look = (search: Search) => withProgress(hasStrayed(searchStepFor(search), strays, sampled));
      if (strays.length > 0 && (yield* searching(run, 'strays', look))) {
        return temperInFull(run, 'A climb met mass far from the draws');
      }
    }
    delete own.start;
    if (own.search)
      Object.assign(state.of(MODES), { modes: [roughMode(margins, largest(logDensities))], distinct: [0] });
  },
};

/** Puts a ladder below the target. For nearly Gaussian log weights of sd σ, the barrier is σ/√π. */
const addLevels: CompiledPhase = {
  activity: TUNING,
  weight: 0,
  async take({ engine }) {
    const { ladder, design } = engine;
    const { points, logDensities } = engine.pool();
    const logWeights = points.map((x, i) => {
      const z = fromTarget(design.coordinates, x);
      return logDensities[i] + dot(z, z) / 2;
    });
    const chains = Math.min(chainsForBarrier(Math.sqrt(variance(logWeights) / Math.PI) || 0), MOST_TUNED_CHAINS / 4);
    delete ladder.state.exchange;
    await ladder.place(evenSchedule(chains, ladder.spacing), { fromTarget: true });
  },
};

/** Tunes the ladder, and leaves the target's own trajectories as they were learned. */
async function tuneBelowTarget(run: CompiledRun, levels: 'stay' | number): Promise<void> {
  const { ensemble } = run.engine.ladder;
  const learned = ensemble.tunings[ensemble.chains - 1];
  await tuneLadder(run, levels);
  ensemble.tunings = ensemble.tunings.with(-1, learned);
}

const tuning = (scans: readonly number[], levels: 'stay' | number) =>
  rounds(TUNING, { scans }, { levels, observations: 4, end: (run) => tuneBelowTarget(run as CompiledRun, levels) });

/** The ladder's share of the kept scans' work, and the most scans between two of its own. */
const [LADDER_SHARE, MOST_BETWEEN] = [0.2, 12];
const MOST_MOVES = 32;
/** A run of more work keeps only a few copies, if their points are long enough to fill a processor's lanes. */
const LONG_RUN = 20 * WORK_A_SECOND;

/** A draw takes as many moves as cost what keeping it does, unless fewer already give an independent one. */
const freeze: CompiledPhase = {
  activity: TUNING,
  weight: 0,
  async take({ engine, state }) {
    const { setup, copies } = engine.ladder.ensemble;
    const evaluations = exploringEvaluations(engine.ladder);
    const atTarget = evaluations.pop() as number;
    const moveWork = atTarget * stepWork(setup).gradient;
    const affordable = keepingWork(setup) / moveWork;
    const { autocorrelation = 1 } = state.of(UNIMODAL);
    const isLong = ESS_A_COPY * copies * autocorrelation * moveWork > LONG_RUN && engine.target.dim > MOST_WHOLE_DIM;
    await engine.fixCopies(isLong ? FEW_COPIES : copies);
    const { ladder } = engine;
    // A slow target needs so many moves that most of its draws would be of no use, however dear each move is.
    const moves = clamp(Math.round(clamp(affordable, autocorrelation / 8, autocorrelation)), 1, MOST_MOVES);
    const every = clamp(Math.round(sum(evaluations) / (LADDER_SHARE * moves * atTarget)), 1, MOST_BETWEEN);
    ladder.state.exchange = { rule: 'occasional', every, moves };
    await ladder.beginRound();
  },
};

export const unimodalWarmUp = onlyIf<CompiledEngine>(isUnimodal, [
  ...learnGeometry,
  ...rounds(TUNING, { scans: [4] }, { levels: 'stay', end: async () => {} }),
  checkOneMode,
  addLevels,
  ...tuning([4, 4, 4], MOST_TUNED_CHAINS),
  ...tuning([8], 'stay'),
  freeze,
]);

/** Copies that are still this far from agreeing after so many scans may be in different modes. */
const [PATIENT_SCANS, HOPELESS_GROWTH] = [1000, 50];

export const temperIfStuck: Recorder<CompiledEngine> = {
  reconsider(run, timesLonger) {
    const isDue = isUnimodal(run) && !run.isLate && run.engine.ladder.scans >= PATIENT_SCANS;
    if (isDue && timesLonger() > HOPELESS_GROWTH * Math.max(1, (run.options.ess ?? 0) / 3200))
      temperInFull(run, SLOWLY);
  },
};
