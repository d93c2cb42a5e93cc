/** Holds the user's gradient against central differences, at one point. */
import type { Warning } from '../../diagnostics/results.js';
import type { Vector, VectorTarget } from '../../targets/black-box/target.js';
import { evaluateAll, gradientTask } from './evaluation.js';
import { type Design, logTarget } from './kernels/kernel.js';
import type { Workers } from './workers.js';

const RELATIVE_STEP = 1e-5;
const TOLERANCE = 0.02;

export async function gradientWarning(
  { describe }: VectorTarget,
  workers: Workers,
  design: Design,
  x: Vector,
): Promise<Warning | undefined> {
  const steps = x.map((value) => RELATIVE_STEP * (Math.abs(value) || 1));
  const stencil = steps.flatMap((step, i) => [x.with(i, x[i] - step), x.with(i, x[i] + step)]);
  const [here, ...sides] = (await evaluateAll(workers, [x, ...stencil], design)).map(logTarget);
  const [gradient] = await workers.run(gradientTask, [x], design);
  const wrong = steps.findIndex((step, i) => {
    const [before, beyond, foretold] = [here - sides[2 * i], sides[2 * i + 1] - here, gradient[i] * step];
    // Curvature, a kink and a solver's noise all part the two rises, and a wall leaves nothing to compare.
    const doubt = 10 * Math.abs(beyond - before) + 1e-12 * (1 + Math.abs(here));
    return (
      Number.isFinite(doubt) && !(Math.abs((before + beyond) / 2 - foretold) <= doubt + TOLERANCE * Math.abs(foretold))
    );
  });
  if (wrong < 0) return undefined;
  return {
    code: 'wrong-gradient',
    message:
      `The gradient disagrees with finite differences along coordinate ${wrong + 1} at ${describe(x)}, so the search ` +
      'may have missed modes. Correct it, or leave it out.',
  };
}
