/** The steps that every black box's warm-up shares. */

import { range } from '../../compiler/graph/shape.js';
import { evaluateTask } from '../../engines/black-box/differences.js';
import type { Design } from '../../engines/black-box/kernels/kernel.js';
import { logTarget } from '../../engines/black-box/kernels/kernel.js';
import { moveTask } from '../../engines/black-box/rules.js';
import type { Point } from '../../explorers/black-box/walk.js';
import { keyOf } from '../../targets/black-box/random.js';
import { isLate, type RoundOptions, roundLength, type Step, tuneLadder } from '../pt/steps.js';
import { DEFAULT_COPIES, type ScriptedRun } from './run.js';

export type ScriptedStep = Step<ScriptedRun>;

/** How many times a round looks at the states, if something is to be fitted to them. */
const MOST_LOOKS = 1024;

export const round = (
  activity: string,
  scans: number,
  { effort, levels, end }: RoundOptions<ScriptedRun>,
): ScriptedStep => ({
  activity,
  weight: scans,
  skip: (run) => isLate(run) && scans > 4 && !end,
  async *take(run) {
    const length = roundLength(run, scans * (effort?.(run) ?? 1));
    for await (const done of run.ladder.round(length, end ? MOST_LOOKS : 0)) {
      yield done;
      if (isLate(run) && run.ladder.state.roundScans >= 4) break;
    }
    await (end ? end(run) : tuneLadder(run, levels));
  },
});

/** Gives the ladder the run's own number of copies, and lets them settle under the kernel that will be kept. */
export const settle = (scans: number): ScriptedStep[] => [
  { activity: 'settling', weight: 0, take: (run) => run.resize(run.options.copies ?? DEFAULT_COPIES) },
  {
    activity: 'settling',
    weight: 1,
    async *take(run) {
      const { ladder } = run;
      // Copies that began as one need time to drift apart.
      const length = ladder.ensemble.copies > DEFAULT_COPIES ? 4 * scans : scans;
      yield* ladder.round(roundLength(run, isLate(run) ? 0 : length));
      await ladder.tune(await ladder.statistics(), undefined, { explorer: false });
    },
  },
];

/** Evaluated draws of the reference. Each `batch` gives others. */
export async function referenceDraws(run: ScriptedRun, design: Design, count: number, batch: number): Promise<Point[]> {
  const key = keyOf(run.options.seed, 'starts');
  const draw = (i: number) =>
    run.workers.run(moveTask, { kind: 'explore', level: { s: 0, widths: [] }, stream: [key, i, batch, 0] }, design);
  return (await Promise.all(range(count).map(draw))).map(({ point }) => point);
}

/** Differences below this are rounding, such as that of a sum taken in another order. */
const TOLERABLE_NOISE = 1e-6;

/** Evaluates one point again, on several threads. */
export async function checkRepeatable(run: ScriptedRun, point: Point): Promise<void> {
  const again = await Promise.all(range(4).map(() => run.workers.run(evaluateTask, [point.state], run.bareDesign)));
  const first = logTarget(point);
  const other = again
    .flat()
    .map(logTarget)
    .find((value) => !(Math.abs(value - first) <= TOLERABLE_NOISE * (1 + Math.abs(first))));
  if (other === undefined) return;
  run.warn({
    code: 'noisy-density',
    message:
      `The log density was ${first} and then ${other} at one point, so the draws follow no one distribution. Fix the ` +
      'seed of whatever is random in it or in its data (each thread loads the file), or give a simulator as `distance`.',
  });
}
