/** Many workers that feed one chain at the target: WPT, PHS and RJ-WPT (Carzolio, 2016). */

import { blackBoxSettling } from '../../adaptation/budgets.js';
import { settle } from '../../adaptation/rounds.js';
import { tf } from '../../compiler/index.js';
import type { MethodContext } from '../../driver/context.js';
import type { Method } from '../../driver/recipe.js';
import type { Part } from '../../driver/state.js';
import type { BlackBoxPhase } from '../../engines/black-box/engine.js';
import type { LadderPhase } from '../../engines/engine.js';
import type { Explorer, Move } from '../../explorers/explorer.js';
import { randomWalk } from '../../explorers/random-walk.js';
import type { Exchange } from '../../tempering/exchange/actions.js';
import type { Ladder } from '../../tempering/ladder.js';
import { evenSchedule, valueAt } from '../../tempering/schedule.js';
import { checkClassic, checkIsListOfModels, refuse } from '../checks.js';
import { ladderRecipe, movingLevels } from '../ladder.js';
import { arrivals } from '../recorders/arrivals.js';
import { startInModels } from '../rj/warm-up.js';
import { readSettings } from '../settings.js';
import { phsSettings, rjWptSettings, wptSettings } from './settings.js';

const DEFAULT_CHAINS = 9;
/** The barrier between the workers and the target. With eight workers, a quarter to a half of the offers are then taken. */
const WORKERS_BARRIER = 1.5;

const workersAt = (nu: number, { options }: MethodContext): number[] => [
  ...new Array<number>((options.chains ?? DEFAULT_CHAINS) - 1).fill(nu),
  1,
];

/** The tuned levels share the barrier equally. */
function hottestUsable({ state: { schedule, rounds }, spacing }: Ladder): number {
  const share = Math.max(0, 1 - WORKERS_BARRIER / rounds[rounds.length - 1].barrier);
  return spacing.fromUnit(valueAt(schedule.map(spacing.toUnit), share * (schedule.length - 1)));
}

/** By default a worker is chosen by its importance weight. */
const offers =
  (delta?: number) =>
  ({ state }: Ladder): Exchange => ({ rule: 'particle', power: delta ?? 1 - state.schedule[0] });

const byOffers = arrivals('Run more scans, raise --set nu, or give more --chains.');

export const wpt: Method = (context) => {
  const { nu, delta, ...settings } = readSettings(wptSettings, context.options.set);
  checkClassic('wpt', context);
  const relevelling = movingLevels(context.target, (ladder) =>
    ladder.place(workersAt(nu ?? hottestUsable(ladder), context)),
  );
  return ladderRecipe(context, { settings, relevelling, exchange: offers(delta), recorders: [byOffers] });
};

/** It keeps each level's tuned metric, but not the step size, which was tuned for trajectories. */
function walkInMetric(dim: number): Explorer {
  const walk = randomWalk(dim);
  const inMetric = (move: Move): Move => ({
    ...move,
    tuning: { ...move.tuning, stepSize: tf.scalar(walk.initial.stepSize) },
  });
  return { ...walk, isTuned: true, explore: (z, move) => walk.explore(z, inMetric(move)) };
}

const WORKERS: Part<{ areAtTarget?: boolean }> = { id: 'workers', initial: () => ({}) };

/** Every chain is at the target. Each worker takes steps as long as suit one level of the tuned ladder. */
export const phs: Method = (context) => {
  const settings = readSettings(phsSettings, context.options.set);
  checkClassic('phs', context);
  refuse(context, ['explorer'], 'phs has moves of its own', 'use --method wpt');
  const schedule = workersAt(1, context);
  const moveToTarget: LadderPhase = {
    activity: 'settling',
    weight: 0,
    async take({ engine, state }) {
      state.of(WORKERS).areAtTarget = true;
      await engine.restore();
      const { ladder } = engine;
      await ladder.place(evenSchedule(schedule.length + 1, ladder.spacing));
      const tunings = ladder.ensemble.tunings.slice(1);
      await ladder.place(schedule);
      ladder.ensemble.tunings = tunings;
    },
  };
  return ladderRecipe(context, {
    settings: { ...settings, reference: 'wide' },
    relevelling: [moveToTarget],
    scheme: ({ state }, engine) =>
      state.of(WORKERS).areAtTarget ? { ...engine.classic(), explorer: walkInMetric(engine.target.dim) } : undefined,
    exchange: offers(0),
    recorders: [arrivals('Run more scans.')],
  });
};

/** The workers sample a power of the posterior over models and their parameters. */
const ontoPowers: BlackBoxPhase = {
  activity: 'starting',
  weight: 0,
  take: (run) => run.engine.changeDesign({ isPowerPath: true }),
};

export const rjWpt: Method = (context) => {
  const { nu, delta, ...settings } = readSettings(rjWptSettings, context.options.set);
  checkIsListOfModels('rj-wpt', context, ', or use --method wpt');
  const tuning = [startInModels(settings, workersAt(nu, context)), ontoPowers];
  const warmUp = { tuning, settling: settle(blackBoxSettling(32)) };
  return ladderRecipe(context, { settings, warmUp, exchange: offers(delta), recorders: [byOffers] });
};
