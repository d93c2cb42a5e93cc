/** Counts work in arithmetic operations, from the traced graphs. Decisions rest on it and never on the clock, so seeds repeat. */

import { defineKernel, tf, valueAndGrad } from '../../compiler/index.js';
import { type CompiledLadder, LadderView, type ProgramSetup } from '../../engines/compiled/index.js';
import { swap } from '../../engines/compiled/kernels.js';
import { stepKernel } from '../../engines/compiled/view.js';
import { clamp, sum } from '../../numbers.js';
import { kernelCost } from '../../targets/cost.js';

/** About what one core does in a second on the native backend. It only turns work into words. */
export const WORK_A_SECOND = 4e10;
/** Of storing, summarising and writing one number of a draw. */
const WORK_A_VALUE = 1e-6 * WORK_A_SECOND;
/** Of compiling the kernels of a new swap and of its training. */
export const COMPILING_WORK = 3 * WORK_A_SECOND;

/** One evaluation of a level's density and gradient, and one swap. */
export type StepWork = Record<'gradient' | 'swap', number>;

export function stepWork({ target, scheme }: ProgramSetup): StepWork {
  const gradient = defineKernel({ name: 'gradient', scalars: ['copies'] }, (item) => {
    const [view, path] = [new LadderView(item, target.dim), scheme.path.bind(item)];
    const { value, grad } = valueAndGrad((z) => path.logDensity(z, view.level(item.group)))(view.read('states', 0).z);
    item.write('evaluated', item.row, tf.concat([value.reshape([1]), grad]));
  });
  return { gradient: kernelCost(gradient), swap: kernelCost(stepKernel(swap(), target, scheme, true)) };
}

/** The evaluations that exploring takes in a scan, at each level above the reference. */
export const exploringEvaluations = ({ ensemble: { state, setup } }: CompiledLadder): number[] =>
  state.tunings.slice(1).map((tuning) => setup.scheme.explorer.evaluations(tuning));

export const keepingWork = ({ target }: ProgramSetup): number => WORK_A_VALUE * (target.names.length + 1);

export const swapsAScan = ({ state: { exchange }, chains }: CompiledLadder): number =>
  exchange?.rule === 'repeated' ? exchange.swaps : (chains - 1) / 2;

const workBesideSwaps = (ladder: CompiledLadder, steps: StepWork): number =>
  sum(exploringEvaluations(ladder)) * steps.gradient + keepingWork(ladder.ensemble.setup);

/** One kept scan of one copy. */
export const scanWork = (ladder: CompiledLadder, steps = stepWork(ladder.ensemble.setup)): number =>
  workBesideSwaps(ladder, steps) + swapsAScan(ladder) * steps.swap;

const MOST_SWAPS = 16;

/**
 * For a swap that proposes a fresh state. Swaps renew most states, and moves free those that stick. With half of the work
 * each, a scan is never over twice as slow as the best split.
 */
export function repeatSwaps(ladder: CompiledLadder, steps = stepWork(ladder.ensemble.setup)): void {
  const swaps = clamp(Math.round(workBesideSwaps(ladder, steps) / steps.swap), 1, MOST_SWAPS);
  ladder.state.exchange = { rule: 'repeated', swaps };
}
