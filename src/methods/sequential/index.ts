/**
 * Sequential exchange Monte Carlo, and waste-free SMC. A pilot pass chooses the temperatures and tunes the explorer.
 * Draws are weighted by their pass's estimate of Z. Otherwise the bias of a small population would outlast any number.
 */

import { startFromPrior } from '../../adaptation/black-box/starts.js';
import { BLACK_BOX } from '../../adaptation/budgets.js';
import { searchEffort, searchForModes } from '../../adaptation/search/phases.js';
import { START } from '../../adaptation/search/state.js';
import { startWide } from '../../adaptation/warm-up.js';
import type { Method, Recipe, Recorder } from '../../driver/recipe.js';
import { withProgress } from '../../driver/recipe.js';
import { DEFAULT_COPIES } from '../../engines/black-box/engine.js';
import type { CompiledPhase } from '../../engines/compiled/engine.js';
import type { LadderEngine, LadderPhase } from '../../engines/engine.js';
import { hostRandom } from '../../host-random.js';
import type { Target } from '../../targets/target.js';
import type { PassShape } from '../../tempering/sequential/pass.js';
import { Pass } from '../../tempering/sequential/pass.js';
import { checkCanBeWeighted, checkClassic, refuse } from '../checks.js';
import { engineFor } from '../ladder.js';
import { readSettings } from '../settings.js';
import { noPasses, Passes } from './passes.js';
import { passResults } from './results.js';
import type { SequentialSettings } from './settings.js';
import { sequentialSettings } from './settings.js';

const PASSES = 'passes';
const LEAST_PILOT = { chains: 50, length: 13 };
const FEWEST_PASSES = 4;
/** With no swaps, a chain keeps its ancestor's mode, so the weights of modes need several times the draws. */
const FEWEST_SMC_DRAWS = 64_000;
/** Each population has dozens of chains, so few copies fill the widest vectors. */
const COMPILED_COPIES = 32;

/** The ladder is never run. It holds the device and the path for the passes. */
const chooseDevice: CompiledPhase = {
  activity: 'starting',
  weight: 0,
  async take({ engine, state }) {
    await engine.start(state.of(START), [0, 1], { copies: 1024 });
    await engine.checkPrecision();
    await engine.reopen({ copies: 1 });
  },
};

const pilot = ({ particles, rate }: SequentialSettings, shape: PassShape, copies: number): LadderPhase => ({
  activity: 'choosing temperatures',
  weight: 1,
  async *take(run) {
    const length = Math.max(shape.length, LEAST_PILOT.length);
    const chains = Math.max(Math.ceil(particles / length), LEAST_PILOT.chains);
    const ensemble = await run.engine.openEnds(chains, 0);
    const pass = new Pass(ensemble, { ...shape, chains, length }, 0, [hostRandom(run.options.seed, 'pilot')]);
    const stages = yield* withProgress(pass.pilot(rate), (count) => count / (count + 10 * length));
    ensemble.dispose();
    run.state.setLive(PASSES, new Passes(run, shape, noPasses({ stages, logZ: pass.populations[0].logZ }, copies)));
  },
});

const passes: Recorder<LadderEngine> = {
  report({ state }) {
    const { state: own, records, shape } = state.live(PASSES) as Passes;
    return passResults(own.stages, records, shape.exchanges);
  },
  isLongEnough({ state }) {
    const { copies, scans, records, shape } = state.live(PASSES) as Passes;
    return copies * records[0].logZs.length >= FEWEST_PASSES && (shape.exchanges || copies * scans >= FEWEST_SMC_DRAWS);
  },
};

function findPath(target: Target): LadderPhase[] {
  if (target.kind === 'compiled') return [searchForModes, chooseDevice];
  return target.form === 'vector' ? [searchForModes, startWide(BLACK_BOX)] : [startFromPrior];
}

const sequential =
  (name: string, exchanges: boolean): Method =>
  (context): Recipe<LadderEngine> => {
    const { options, target } = context;
    const settings = readSettings(sequentialSettings, options.set);
    checkClassic(name, context);
    refuse(context, ['chains'], `${name} chooses its own temperatures`, 'raise --set rate for more');
    checkCanBeWeighted(name, context);
    const shape = { chains: Math.ceil(settings.particles / settings.length), length: settings.length, exchanges };
    const copies = options.copies ?? (target.kind === 'compiled' ? COMPILED_COPIES : DEFAULT_COPIES);
    return {
      ...engineFor(context, { settings: { ...settings, warmup: 1 } }),
      warmUp: [...findPath(target), pilot(settings, shape, copies)],
      chains: { id: PASSES, open: async (run, saved) => new Passes(run, shape, saved) },
      stats: ['logWeight'],
      recorders: [passes, searchEffort],
    };
  };

export const semc = sequential('semc', true);
export const smc = sequential('smc', false);
