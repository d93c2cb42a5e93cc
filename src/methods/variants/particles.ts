/** Many workers that feed one chain at the target: WPT, PHS and RJ-WPT (Carzolio, 2016). */

import { tf } from '../../compiler/index.js';
import { InputError } from '../../errors.js';
import type { Explorer, Move } from '../../explorers/explorer.js';
import { randomWalk } from '../../explorers/random-walk.js';
import type { Exchange } from '../../tempering/exchange/actions.js';
import { evenSchedule, valueAt } from '../../tempering/schedule.js';
import type { Method, MethodContext } from '../method.js';
import { startInModels } from '../rj/warm-up.js';
import { type ScriptedStep, settle } from '../scripted/steps.js';
import { readSettings } from '../settings.js';
import { judgedByArrivals } from './arrivals.js';
import { phsSettings, rjWptSettings, wptSettings } from './settings.js';
import { checkClassic, type OpenLadder, type Variant, variantSampler } from './variant.js';

const DEFAULT_CHAINS = 9;
/** The barrier between the workers and the target. With eight workers, a quarter to a half of the offers are then taken. */
const WORKERS_BARRIER = 1.5;

const workersAt = (nu: number, { options }: MethodContext): number[] => [
  ...new Array<number>((options.chains ?? DEFAULT_CHAINS) - 1).fill(nu),
  1,
];

/** The tuned levels share the barrier equally. */
function hottestUsable({ state: { schedule, rounds }, spacing }: OpenLadder): number {
  const share = Math.max(0, 1 - WORKERS_BARRIER / rounds[rounds.length - 1].barrier);
  return spacing.fromUnit(valueAt(schedule.map(spacing.toUnit), share * (schedule.length - 1)));
}

/** By default a worker is chosen by its importance weight. */
const offers =
  (delta?: number) =>
  ({ state }: OpenLadder): Exchange => ({ rule: 'particle', power: delta ?? 1 - state.schedule[0] });

const byOffers = judgedByArrivals('Run more scans, raise --set nu, or give more --chains.');

export const wpt: Method = {
  async start(context, snapshot) {
    const { nu, delta, ...settings } = readSettings(wptSettings, context.options.set);
    checkClassic('wpt', context);
    const relevel = (ladder: OpenLadder) => ladder.place(workersAt(nu ?? hottestUsable(ladder), context));
    return variantSampler(context, { settings, relevel, exchange: offers(delta), ...byOffers }, snapshot);
  },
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

/** Every chain is at the target. Each worker takes steps as long as suit one level of the tuned ladder. */
export const phs: Method = {
  async start(context, snapshot) {
    const settings = readSettings(phsSettings, context.options.set);
    checkClassic('phs', context);
    const schedule = workersAt(1, context);
    const variant: Variant = {
      settings: { ...settings, reference: 'wide' },
      async relevel(ladder) {
        await ladder.place(evenSchedule(schedule.length + 1, ladder.spacing));
        const tunings = ladder.ensemble.tunings.slice(1);
        await ladder.place(schedule);
        ladder.ensemble.tunings = tunings;
      },
      keepsTunings: true,
      scheme: ({ target }, classic) => ({ ...classic, explorer: walkInMetric(target.dim) }),
      exchange: offers(0),
      ...judgedByArrivals('Run more scans.'),
    };
    return variantSampler(context, variant, snapshot);
  },
};

/** The workers sample a power of the posterior over models and their parameters. */
const ontoPowers: ScriptedStep = {
  activity: 'starting',
  weight: 0,
  take: (run) => run.redesign({ ...run.ladder.ensemble.state.design, isPowerPath: true }),
};

export const rjWpt: Method = {
  async start(context, snapshot) {
    const { target, label } = context;
    const { nu, delta, ...settings } = readSettings(rjWptSettings, context.options.set);
    if (target.kind !== 'black-box' || target.form !== 'models') {
      throw new InputError(
        `rj-wpt needs a list of models, and ${label} is not one; write defineBlackBox({ models: [...] }), or use --method wpt.`,
      );
    }
    const warmUp = { scripted: [startInModels(settings, workersAt(nu, context)), ontoPowers, ...settle(32)] };
    return variantSampler(context, { settings, warmUp, exchange: offers(delta), ...byOffers }, snapshot);
  },
};
