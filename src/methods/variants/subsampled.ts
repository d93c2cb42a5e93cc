/** Tempering by subsampling (van de Meent, Paige and Wood, 2014), in parallel (SPT) or by transitions (STT). */

import { affordable, BLACK_BOX, blackBoxSettling } from '../../adaptation/budgets.js';
import type { WarmUp } from '../../adaptation/rounds.js';
import { rounds, settle } from '../../adaptation/rounds.js';
import { searchForModes } from '../../adaptation/search/phases.js';
import { START } from '../../adaptation/search/state.js';
import { startWide } from '../../adaptation/warm-up.js';
import { range } from '../../compiler/graph/shape.js';
import type { MethodContext } from '../../driver/context.js';
import type { Method, Recorder } from '../../driver/recipe.js';
import type { BlackBoxPhase } from '../../engines/black-box/engine.js';
import type { CompiledPhase } from '../../engines/compiled/engine.js';
import type { LadderEngine } from '../../engines/engine.js';
import { InputError } from '../../errors.js';
import { hostRandom } from '../../host-random.js';
import { type SubsetDesign, subsampledPath } from '../../paths/subsampled.js';
import type { Exchange } from '../../tempering/exchange/actions.js';
import { checkClassic } from '../checks.js';
import { ladderRecipe } from '../ladder.js';
import { arrivals } from '../recorders/arrivals.js';
import { roundTrips } from '../recorders/round-trips.js';
import { readSettings } from '../settings.js';
import { subsampledSettings } from './settings.js';

const DEFAULT_CHAINS = 7;
const MOST_CHAINS = 32;

function subsetsFor(
  name: string,
  { target, label, options }: MethodContext,
  smallest: number,
  rotates: boolean,
): SubsetDesign {
  const subsets = 'subsets' in target ? target.subsets : undefined;
  if (!subsets) {
    throw new InputError(
      `${name} needs the likelihood of a subset of the data, which ${label} does not give; add rows: N to its model, ` +
        'and write logLikelihood(parameters, rows) for those rows alone.',
    );
  }
  const { chains = DEFAULT_CHAINS, seed } = options;
  const { rows } = subsets;
  const sizes = [
    ...new Set(range(chains).map((n) => Math.max(1, Math.round(rows * smallest ** (1 - n / (chains - 1)))))),
  ];
  if (chains > MOST_CHAINS) {
    throw new InputError(`Each level of ${name} has code of its own; ask for no more than ${MOST_CHAINS} --chains.`);
  }
  if (sizes.length < (options.chains ?? 2)) {
    throw new InputError(
      `${rows} rows give only ${sizes.length} sizes of subset; ask for fewer --chains, lower --set smallest, or use --method pt.`,
    );
  }
  const random = hostRandom(seed, 'subsets');
  const keys = range(rows).map(() => random.uniform());
  return { sizes, order: range(rows).sort((a, b) => keys[a] - keys[b]), rotates };
}

const scheduleOf = ({ sizes, order }: SubsetDesign): number[] => sizes.map((size) => size / order.length);

/** There is no tempering of the whole data, which would cost more than the run. The explorers are tuned in place. */
function compiledWarmUp(subsets: SubsetDesign, exchange: Exchange): WarmUp {
  const start: CompiledPhase = {
    activity: 'starting',
    weight: 0,
    async take({ engine, state }) {
      await engine.start(state.of(START), scheduleOf(subsets));
      engine.ladder.state.exchange = exchange;
      await engine.calibrate();
    },
  };
  const effort = affordable(1 / 4);
  return {
    tuning: [
      searchForModes,
      start,
      ...rounds('tuning', { scans: [4, 4, 8, 16, 32, 64, 128], effort }, { levels: 'stay' }),
    ],
    settling: settle({ scans: [128], effort }),
  };
}

function blackBoxWarmUp(subsets: SubsetDesign, exchange: Exchange): WarmUp {
  const ontoSubsets: BlackBoxPhase = {
    activity: 'starting',
    weight: 0,
    async take({ engine }) {
      await engine.ladder.place(scheduleOf(subsets), { fromTarget: true });
      await engine.changeDesign({ subsets });
      const { ensemble, state } = engine.ladder;
      state.exchange = exchange;
      for (const copy of range(ensemble.copies).map((k) => ensemble.copy(k))) {
        for (const [level, chain] of copy.chains.entries())
          chain.point = (await copy.transported(level, level, 0)).point;
      }
    },
  };
  const tuning = rounds('tuning', { scans: [4, 4, 8, 16] }, { levels: 'stay' });
  return {
    tuning: [searchForModes, startWide(BLACK_BOX), ontoSubsets, ...tuning],
    settling: settle(blackBoxSettling(16)),
  };
}

const subsampled =
  (name: string, exchange: Exchange, recorders: Recorder<LadderEngine>[]): Method =>
  (context) => {
    const { smallest, ...settings } = readSettings(subsampledSettings, context.options.set);
    checkClassic(name, context);
    const subsets = subsetsFor(name, context, smallest, exchange.rule === 'transition');
    return ladderRecipe(context, {
      settings,
      warmUp: (context.target.kind === 'compiled' ? compiledWarmUp : blackBoxWarmUp)(subsets, exchange),
      scheme: (_, engine) => ({
        ...engine.classic(),
        path: subsampledPath(engine.target, engine.design.coordinates, subsets),
      }),
      recorders,
    });
  };

export const spt = subsampled('spt', { rule: 'even-odd' }, [roundTrips]);

export const stt = subsampled('stt', { rule: 'transition' }, [
  arrivals('Acceptance falls fast with the number of parameters: raise --set smallest, or use --method spt or pt.'),
]);
