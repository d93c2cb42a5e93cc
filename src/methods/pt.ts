/** Non-reversible parallel tempering, with the job's swap. As baselines, the pairs that swap may be chosen at random. */

import { distinctOf, MODES } from '../adaptation/search/state.js';
import type { Method } from '../driver/recipe.js';
import type { CompiledRun } from '../engines/compiled/engine.js';
import type { GaussianMixture } from '../references/gaussians.js';
import { keyOf } from '../targets/black-box/random.js';
import type { Exchange } from '../tempering/exchange/actions.js';
import { ladderRecipe } from './ladder.js';
import type { PtSettings } from './ladder-settings.js';
import { ptSettings } from './ladder-settings.js';
import { advice, starvedMode } from './recorders/advice.js';
import { hasModesToList, mixtureOf, modeCounts } from './recorders/modes.js';
import { roundTrips } from './recorders/round-trips.js';
import { readSettings } from './settings.js';

function randomExchange(name: PtSettings['exchange'], seed: number): Exchange {
  if (name === 'random-parity') return { rule: name, key: keyOf(seed, 'parity') };
  return { rule: 'random-pair', attempts: name === 'random-pair' ? 1 : 2 };
}

function listedModes({ state }: CompiledRun): GaussianMixture | undefined {
  const found = state.of(MODES);
  return hasModesToList(found) ? mixtureOf(distinctOf(found)) : undefined;
}

export const pt: Method = (context) => {
  const { target, options } = context;
  const settings = readSettings(ptSettings, options.set);
  const exchange = settings.exchange === 'even-odd' ? undefined : () => randomExchange(settings.exchange, options.seed);
  const ofModes =
    target.kind === 'compiled' ? [advice, modeCounts({ modes: listedModes, stride: 15, warnings: starvedMode })] : [];
  return ladderRecipe(context, { settings, exchange, recorders: [roundTrips, ...ofModes] });
};
