/** Predicts how long a phase of a job would take on a device, from a short trial of the phase's own kernels. */

import type { Device } from '../../compiler/backends/device.js';

/** A copy of the phase's work, which is thrown away. */
export interface Trial {
  /** How many steps, such as scans, the whole phase would take. */
  readonly steps: number;
  run(steps: number): Promise<unknown>;
  dispose(): void;
}

export interface Forecast {
  /** For the user: "The warm-up". */
  readonly phase: string;
  /** A rough count of the phase's arithmetic on the processor. */
  work(): number;
  /** How many more times the phase will compile kernels like those of its trial. */
  readonly builds: number;
  open(device: Device): Promise<Trial>;
}

const TRIAL_SECONDS = 0.2;

export async function secondsOf(work: () => Promise<unknown>): Promise<number> {
  const began = performance.now();
  await work();
  return (performance.now() - began) / 1000;
}

/** From the first run that lasts `least` seconds or has `most` steps. A long run hides the cost of waiting for a GPU. */
export async function secondsAStep(run: Trial['run'], least: number, most = Infinity): Promise<number> {
  for (let count = 2; ; count *= 2) {
    const seconds = await secondsOf(() => run(count));
    if (seconds > least || count >= most) return seconds / count;
  }
}

export async function predictSeconds({ builds, open }: Forecast, device: Device): Promise<number> {
  let trial: Trial | undefined;
  try {
    const building = await secondsOf(async () => {
      trial = await open(device);
      await trial.run(1);
    });
    const { steps, run } = trial as Trial;
    return builds * building + steps * (await secondsAStep(run, TRIAL_SECONDS, steps));
  } finally {
    trial?.dispose();
  }
}
