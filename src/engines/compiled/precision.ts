/** Finds whether float32 rounding would disturb a ladder's accept steps. */

import type { Warning } from '../../diagnostics/results.js';
import { clamp, mean } from '../../numbers.js';
import { logDeterminant, toTarget } from '../../references/coordinates.js';
import { densityCost } from '../../targets/cost.js';
import { type CompiledTarget, logDensityOnHost } from '../../targets/target.js';
import type { CompiledLadder } from './index.js';

/** In log density. An error that varies from point to point biases the draws; a steady one only biases log Z. */
const TOLERABLE_NOISE = 0.01;
const TOLERABLE_BIAS = 0.02;
/** The host interprets the density, so a costly one is checked at fewer points. */
const pointsFor = (target: CompiledTarget): number => clamp(Math.round(2e6 / densityCost(target)), 8, 64);

/** The device's error in the log density, against float64 on the host, at the first few states at the target. */
async function roundingError(ladder: CompiledLadder, target: CompiledTarget): Promise<{ noise: number; bias: number }> {
  const { coordinates } = ladder.ensemble.state;
  const exact = logDensityOnHost(target);
  const atTarget = (await ladder.ensemble.survey())[ladder.chains - 1].slice(0, pointsFor(target));
  const errors = atTarget.flatMap(({ z, logDensity }) => {
    const expected = exact(toTarget(coordinates, z));
    return Number.isFinite(expected) ? [logDensity - logDeterminant(coordinates) - expected] : [];
  });
  if (errors.length === 0) return { bias: 0, noise: 0 };
  const bias = mean(errors);
  return { bias, noise: Math.sqrt(mean(errors.map((error) => (error - bias) ** 2))) };
}

export async function roundingWarning(ladder: CompiledLadder, target: CompiledTarget): Promise<Warning | undefined> {
  const { noise, bias } = await roundingError(ladder, target);
  if (noise <= TOLERABLE_NOISE && Math.abs(bias) <= TOLERABLE_BIAS) return undefined;
  const size = Math.hypot(noise, bias);
  return {
    code: 'rounding',
    message:
      `Float32 ${Number.isFinite(size) ? `rounds the log density by about ${size.toPrecision(1)}` : 'overflows in the log density'}, ` +
      'which can bias the draws and log Z. Use --precision f64 with the native or wasm backend.',
  };
}
