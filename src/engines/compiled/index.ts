/** Starts a ladder on a traced target, or opens a saved one, perhaps under another scheme. */

import { hostGigabytes } from '../../compiler/backends/host-memory.js';
import { range } from '../../compiler/graph/shape.js';
import { InputError } from '../../errors.js';
import type { Tuning } from '../../explorers/explorer.js';
import { endToEnd } from '../../numbers.js';
import { isSameData } from '../../plain-data.js';
import { fromTarget, toTarget } from '../../references/coordinates.js';
import { HEADING } from '../../tempering/counting.js';
import { Ladder, type SavedLadder } from '../../tempering/ladder.js';
import { CompiledEnsemble, type EnsembleState } from './ensemble.js';
import { noObservations } from './observations.js';
import { recordsFor } from './records.js';
import type { ProgramSetup } from './scan-program.js';

export type { ProgramSetup } from './scan-program.js';
export type { Scheme } from './scheme.js';
export { LadderView } from './view.js';

export type CompiledLadder = Ladder<CompiledEnsemble>;

export interface LadderStart {
  readonly copies: number;
  /** Of a shard. */
  readonly firstCopy?: number;
  readonly schedule: readonly number[];
  /** A chain's first point, in the target's own coordinates. */
  point(level: number, copy: number): ArrayLike<number>;
}

/** Kernels number their records in float32. */
const MOST_CHAINS = 2 ** 24;
/** Bytes for each number of a state, over the device's buffers and the host's copies of them. */
const BYTES_A_NUMBER = 140;

export function checkLadderFits(chains: number, copies: number, dim: number): void {
  const gigabytes = (chains * copies * (dim + 8) * BYTES_A_NUMBER) / 1e9;
  const ladder = `${copies} copies of ${chains} chains in ${dim} dimensions`;
  const remedy = 'ask for fewer --copies or --chains';
  if (gigabytes > hostGigabytes()) {
    const available = hostGigabytes().toFixed(0);
    throw new InputError(
      `${ladder} need about ${gigabytes.toFixed(0)} GB, and this machine has ${available}: ${remedy}.`,
    );
  }
  if (chains * copies > MOST_CHAINS)
    throw new InputError(`${ladder} are over ${MOST_CHAINS} chains in all: ${remedy}.`);
}

const initialTuning = ({ scheme, target }: ProgramSetup): Tuning => ({
  ...scheme.explorer.initial,
  scales: new Float64Array(target.dim).fill(1),
});

export async function startLadder(setup: ProgramSetup, start: LadderStart): Promise<CompiledLadder> {
  const { copies, firstCopy = 0, schedule, point } = start;
  const { coordinates, path } = setup.scheme;
  const { dim } = setup.target;
  const layout = recordsFor(dim).states;
  const recordOf = (copy: number, level: number): Float64Array => {
    const z = fromTarget(coordinates, point(level, copy));
    const heading = level === 0 ? HEADING.up : HEADING.none;
    return layout.packValues({ z, heading, replica: level, targetLogDensity: 0, targetGradient: 0 });
  };
  const states = endToEnd(range(copies).flatMap((copy) => schedule.map((_, level) => recordOf(copy, level))));
  const shared: EnsembleState = {
    coordinates,
    schedule,
    offsets: schedule.slice(1).fill(0),
    tunings: schedule.map(() => initialTuning(setup)),
    observations: noObservations(schedule.length, dim),
  };
  const ensemble = new CompiledEnsemble(setup, { firstCopy, copies, shared, perCopy: { states } });
  await ensemble.program.renewCaches();
  return Ladder.start(ensemble, path.spacing, schedule);
}

/**
 * Under the scheme that it was saved with, the ladder goes on exactly as it would have. Under another, it keeps its
 * points, schedule and step sizes; the caller should then `place` its levels and `calibrate` its ensemble.
 */
export function openLadder(setup: ProgramSetup, saved: SavedLadder): CompiledLadder {
  const { coordinates, explorer, path } = setup.scheme;
  let shared = saved.shared.ensemble as EnsembleState;
  const states = (saved.perCopy.states as Float64Array).slice();
  if (!isSameData(shared.coordinates, coordinates)) {
    const { dim } = setup.target;
    for (let start = 0, { size } = recordsFor(dim).states; start < states.length; start += size) {
      states.set(fromTarget(coordinates, toTarget(shared.coordinates, states.subarray(start, start + dim))), start);
    }
    const { scales } = initialTuning(setup);
    shared = {
      ...shared,
      coordinates,
      cachePrecision: undefined,
      tunings: shared.tunings.map((tuning) => ({ ...tuning, scales })),
    };
  }
  if (!explorer.isTuned) shared = { ...shared, tunings: shared.tunings.map(() => initialTuning(setup)) };
  const ensemble = new CompiledEnsemble(setup, { ...saved, shared, perCopy: { ...saved.perCopy, states } });
  return Ladder.restore(ensemble, path.spacing, saved);
}
