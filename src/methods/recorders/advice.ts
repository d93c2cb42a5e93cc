/** Where a run of parallel tempering shows a trouble that another method is made for, its warning names that method. */

import { neckAxis } from '../../adaptation/search/distinct.js';
import { nameOfCoordinate } from '../../adaptation/search/phases.js';
import { MODES } from '../../adaptation/search/state.js';
import type { MethodResults, Warning } from '../../diagnostics/results.js';
import type { AddedResults, Recorder } from '../../driver/recipe.js';
import type { CompiledEngine, CompiledRun } from '../../engines/compiled/engine.js';

const LEAP = '--method mode-jumping or --method alps, which leap between the modes found and need no heating';
const SLOW_LADDER = ['few-round-trips', 'bottleneck'];

function funnelParameter({ engine: { target }, state }: CompiledRun): string | undefined {
  const axis = state
    .of(MODES)
    .modes.map(neckAxis)
    .find((found) => found !== undefined);
  return axis === undefined ? undefined : nameOfCoordinate(target, axis);
}

function report(run: CompiledRun, results: MethodResults): AddedResults {
  const canLeap = run.state.of(MODES).distinct.length > 1;
  const remedy = ({ code }: Warning): string => {
    if (canLeap && SLOW_LADDER.includes(code)) return ` If that is too slow, try ${LEAP}.`;
    const name = code === 'divergences' && funnelParameter(run);
    return name ? ` Or try --method path-sampling --set parameter=${name}, which spreads the draws down the neck.` : '';
  };
  return { warnings: results.warnings.map((w) => ({ ...w, message: w.message + remedy(w) })) };
}

export const advice: Recorder<CompiledEngine> = { report };
