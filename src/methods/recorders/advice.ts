/** Where a run of parallel tempering shows a trouble that another method is made for, its warning names that method. */

import { nameOfCoordinate } from '../../adaptation/search/phases.js';
import { modeShares } from '../../adaptation/search/search.js';
import { neckAxis } from '../../adaptation/search/shapes.js';
import { distinctOf, MODES } from '../../adaptation/search/state.js';
import type { MethodResults, Warning } from '../../diagnostics/results.js';
import type { Recorder } from '../../driver/recipe.js';
import type { CompiledEngine, CompiledRun } from '../../engines/compiled/engine.js';
import type { ModeCounts } from './modes.js';
import { hasModesToList } from './modes.js';

const LEAP = '--method mode-jumping or --method alps, which leap between the modes found and need no heating';
const SLOW_LADDER = ['few-round-trips', 'bottleneck'];

/** A mode is starved if it has less than this share of its estimated weight, which should have given so many counts. */
const STARVED_SHARE = 0.2;
const FEWEST_EXPECTED = 50;

export function starvedMode(run: CompiledRun, { sampled, size }: ModeCounts, { logZ }: MethodResults): Warning[] {
  const modes = distinctOf(run.state.of(MODES));
  // A mode's estimate is a lower bound on its mass, so against log Z it cannot be too high for want of a good fit.
  const expected = modeShares(modes).map((share, k) =>
    Math.min(share, Math.exp(modes[k].logMass - (logZ?.estimate ?? -Infinity))),
  );
  const k = sampled.findIndex(
    ({ estimate, standardError }, i) =>
      expected[i] * size > FEWEST_EXPECTED && estimate + 4 * (standardError || 0) < STARVED_SHARE * expected[i],
  );
  if (k < 0) return [];
  const message =
    `Mode ${k + 1} has ${(100 * sampled[k].estimate).toPrecision(2)}% of the draws, but the density about it holds some ` +
    `${(100 * expected[k]).toPrecision(2)}% of the mass. Heating starves narrow modes in many dimensions. Try ${LEAP}.`;
  return [{ code: 'starved-mode', message }];
}

function funnelParameter({ engine: { target }, state }: CompiledRun): string | undefined {
  const axis = state
    .of(MODES)
    .modes.map(neckAxis)
    .find((found) => found !== undefined);
  return axis === undefined ? undefined : nameOfCoordinate(target, axis);
}

function report(run: CompiledRun, results: MethodResults): MethodResults {
  const canLeap = hasModesToList(run.state.of(MODES));
  const remedy = ({ code }: Warning): string => {
    if (canLeap && SLOW_LADDER.includes(code)) return ` If that is too slow, try ${LEAP}.`;
    if (code !== 'divergences') return '';
    const name = funnelParameter(run) ?? "<the funnel's scale>";
    return ` Or try --method path-sampling --set parameter=${name}, which spreads the draws down the neck.`;
  };
  return { ...results, warnings: results.warnings.map((w) => ({ ...w, message: w.message + remedy(w) })) };
}

export const advice: Recorder<CompiledEngine> = { report };
