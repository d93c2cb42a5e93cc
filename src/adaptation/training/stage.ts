/** A stretch of training that keeps its progress as plain data, so that it can be stopped and taken up again. */

import type { BackendName, Device } from '../../compiler/backends/device.js';
import type { Forecast } from '../../engines/compiled/forecast.js';
import type { Explorer } from '../../explorers/explorer.js';
import type { Progress } from '../../progress.js';
import type { Mixture } from '../../references/components.js';
import type { LearnedKind } from '../../swaps/kind.js';
import type { TrainingSettings } from '../../swaps/settings.js';
import type { CompiledTarget } from '../../targets/target.js';

/** What every stage works with. */
export interface TrainingContext {
  readonly device: Device;
  readonly target: CompiledTarget;
  readonly seed: number;
  readonly explorer: Explorer;
  readonly kind: LearnedKind;
  /** The sub-steps of the swap, if it takes any. */
  readonly swapSteps: number;
  readonly settings: TrainingSettings;
  /** A Gaussian for each mode that the search found, in the target's own coordinates. */
  readonly modes: Mixture;
  /** If the model is for one run: the least ESS that it must reach, and the work beyond which training cannot pay. */
  readonly goal?: { readonly ess: number; readonly mostWork: number };
  /** The device for the training steps, if that may be another: the one that `backend` names, or else the soonest. */
  deviceFor?(forecast: Forecast, backend?: BackendName): Promise<Device>;
  /** Whether the user's time limit is near, so that training should make do with what it has. */
  isLate(): boolean;
}

export interface Stage {
  /** Does what is left, in small pieces. Short of a time limit, none depends on the clock or on where an earlier run stopped. */
  work(): AsyncGenerator<Omit<Progress, 'phase'>, void>;
  /** Brings its plain data up to date with the device. */
  save(): Promise<void>;
  dispose(): void;
}

const SECONDS_BETWEEN_YIELDS = 0.25;

/** Runs a stage to its end, and adds the time taken to `clock`. Its data is up to date at every yield. */
export async function* runStage(
  open: () => Promise<Stage>,
  clock: { seconds: number },
): AsyncGenerator<Progress, void> {
  let began = performance.now();
  const elapsed = (): number => (performance.now() - began) / 1000;
  const stage = await open();
  try {
    let shown = '';
    for await (const progress of stage.work()) {
      // A new activity or figure is reported at once.
      const heading = [progress.activity, ...Object.keys(progress.figures ?? {})].join();
      if (heading === shown && elapsed() < SECONDS_BETWEEN_YIELDS) continue;
      shown = heading;
      await stage.save();
      clock.seconds += elapsed();
      yield { phase: 'training', ...progress };
      began = performance.now();
    }
    await stage.save();
    clock.seconds += elapsed();
  } finally {
    stage.dispose();
  }
}
