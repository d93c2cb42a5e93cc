/** Tempering by subsampling (van de Meent, Paige and Wood, 2014), in parallel (SPT) or by transitions (STT). */

import { range } from '../../compiler/graph/shape.js';
import type { MethodResults } from '../../diagnostics/results.js';
import { InputError } from '../../errors.js';
import { hostRandom } from '../../host-random.js';
import { type SubsetDesign, subsampledPath } from '../../paths/subsampled.js';
import type { Exchange } from '../../tempering/exchange/actions.js';
import type { Method, MethodContext } from '../method.js';
import { adjustToPath, affordable, firstPoints, searchForModes } from '../pt/automatic.js';
import type { PtRun } from '../pt/run.js';
import { round, type Step, settle } from '../pt/steps.js';
import { type ScriptedStep, round as scriptedRound, settle as scriptedSettle } from '../scripted/steps.js';
import { startInModes } from '../scripted/vector-warm-up.js';
import { readSettings } from '../settings.js';
import { judgedByArrivals } from './arrivals.js';
import { subsampledSettings } from './settings.js';
import { checkClassic, type Variant, variantSampler } from './variant.js';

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

/** There is no tempering of the whole data, which would cost more than the run. The explorers are tuned in place. */
function warmUpFor(subsets: SubsetDesign, exchange: Exchange): Variant['warmUp'] {
  const schedule = subsets.sizes.map((size) => size / subsets.order.length);
  const start: Step = {
    activity: 'starting',
    weight: 0,
    async take(run) {
      await run.start(run.classicScheme(), { schedule, point: firstPoints(run) });
      run.ladder.state.exchange = exchange;
      await adjustToPath(run);
    },
  };
  const ontoSubsets: ScriptedStep = {
    activity: 'starting',
    weight: 0,
    async take(run) {
      await run.ladder.place(schedule, { fromTarget: true });
      await run.redesign({ ...run.ladder.ensemble.state.design, subsets });
      const { ensemble, state } = run.ladder;
      state.exchange = exchange;
      for (const copy of range(ensemble.copies).map((k) => ensemble.copy(k))) {
        for (const [level, chain] of copy.chains.entries())
          chain.point = (await copy.transported(level, level, 0)).point;
      }
    },
  };
  const effort = (run: PtRun): number => affordable(run, 1 / 4);
  const tuning = [4, 4, 8, 16, 32, 64, 128].map((scans) => round('tuning', scans, { effort, levels: 'stay' }));
  const scriptedTuning = [4, 4, 8, 16].map((scans) => scriptedRound('tuning', scans, { levels: 'stay' }));
  return {
    compiled: [searchForModes, start, ...tuning, ...settle(128, effort)],
    scripted: [startInModes, ontoSubsets, ...scriptedTuning, ...scriptedSettle(16)],
  };
}

/** The hottest level is not normalised, so the ladder says nothing of log Z. */
const withoutLogZ = ({ warnings, ...results }: MethodResults): MethodResults => ({
  ...results,
  warnings: warnings.filter(({ code }) => code !== 'log-z-disagreement'),
});

const subsampled = (name: string, exchange: Exchange, judged: Pick<Variant, 'results' | 'isLongEnough'>): Method => ({
  async start(context, snapshot) {
    const { smallest, ...settings } = readSettings(subsampledSettings, context.options.set);
    checkClassic(name, context);
    const subsets = subsetsFor(name, context, smallest, exchange.rule === 'transition');
    const variant: Variant = {
      settings,
      warmUp: warmUpFor(subsets, exchange),
      scheme: ({ target }, classic) => ({ ...classic, path: subsampledPath(target, classic.coordinates, subsets) }),
      exchange: () => exchange,
      ...judged,
    };
    return variantSampler(context, variant, snapshot);
  },
});

export const spt = subsampled('spt', { rule: 'even-odd' }, { results: withoutLogZ });
export const stt = subsampled(
  'stt',
  { rule: 'transition' },
  judgedByArrivals(
    'Acceptance falls fast with the number of parameters: raise --set smallest, or use --method spt or pt.',
  ),
);
