/** What a ladder's two phases will ask of a device: the warm-up, and the kept scans. */

import type { Device } from '../../compiler/backends/device.js';
import { ESS_LIMIT } from '../../diagnostics/draw-warnings.js';
import type { MethodOptions } from '../../driver/context.js';
import { sum } from '../../numbers.js';
import { densityCost } from '../../targets/cost.js';
import type { CompiledTarget } from '../../targets/target.js';
import { ESS_A_COPY, USUAL_COPIES } from './devices.js';
import type { Forecast, Trial } from './forecast.js';
import type { CompiledLadder } from './index.js';
import type { Scheme } from './scheme.js';

/** A whole warm-up costs about as much as this many scans of its first ladder, and changes its kernels this often. */
const [WARM_UP_SCANS, WARM_UP_BUILDS] = [2000, 3];
/** The scans in which the copies settle, and the draws before which no run ends by itself. */
const [SETTLING_SCANS, FEWEST_DRAWS] = [128, 32_000];
/** A scan takes about eight gradients at each level, and each costs about three densities. */
const DENSITIES_A_MOVE = 24;

/** Of one chain in one scan. A learned swap multiplies by each of its weights a few times. */
const chainWork = (target: CompiledTarget, { swap }: Scheme): number =>
  DENSITIES_A_MOVE * (densityCost(target) + 10 * target.dim) +
  4 * sum(Object.values(swap.inputs ?? {}).map(({ length }) => length));

const trialOf = (ladder: CompiledLadder, steps: number): Trial => ({
  steps,
  run: (scans) => ladder.run(scans),
  dispose: () => ladder.dispose(),
});

interface Plan {
  readonly target: CompiledTarget;
  readonly scheme: Scheme;
  readonly chains: number;
  /** A ladder like the phase's own, on this device. */
  open(device: Device): CompiledLadder | Promise<CompiledLadder>;
}

/** `effort` is the share of the full warm-up that the density can afford. */
export function warmUpForecast({ target, scheme, chains, open }: Plan, copies: number, effort: number): Forecast {
  const scans = WARM_UP_SCANS * Math.max(effort, 1 / 4);
  return {
    phase: 'The warm-up',
    work: () => scans * copies * chains * chainWork(target, scheme),
    builds: WARM_UP_BUILDS,
    open: async (device) => trialOf(await open(device), scans),
  };
}

/** An effective draw takes about 1 + `barrier` scans of a copy, which is half the time of a round trip. */
export function samplingForecast({ target, scheme, chains, open }: Plan, options: MethodOptions, barrier: number) {
  const { scans, ess = ESS_LIMIT, copies: usual = USUAL_COPIES } = options;
  const scansOf = (copies: number): number =>
    SETTLING_SCANS + (scans ?? Math.max(FEWEST_DRAWS / copies, Math.max(ESS_A_COPY, ess / copies) * (1 + barrier)));
  return {
    phase: 'Sampling',
    work: () => scansOf(usual) * usual * chains * chainWork(target, scheme),
    builds: 0,
    async open(device) {
      const ladder = await open(device);
      return trialOf(ladder, scansOf(ladder.copies));
    },
  } satisfies Forecast;
}
