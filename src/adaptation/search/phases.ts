/** The search for modes, as phases of a warm-up. */

import type { Device } from '../../compiler/backends/device.js';
import { range } from '../../compiler/graph/shape.js';
import { hostFunction } from '../../compiler/tracing/trace.js';
import { withProgress } from '../../driver/recipe.js';
import type { BlackBoxRun } from '../../engines/black-box/engine.js';
import type { CompiledRun } from '../../engines/compiled/engine.js';
import { CompiledEngine } from '../../engines/compiled/engine.js';
import type { LadderPhase } from '../../engines/engine.js';
import { Evaluator } from '../../engines/evaluator.js';
import { hostRandom } from '../../host-random.js';
import { toTarget } from '../../references/coordinates.js';
import type { VectorTarget } from '../../targets/black-box/target.js';
import { canFence } from '../../targets/rounding.js';
import type { CompiledTarget } from '../../targets/target.js';
import { spreadIndex } from '../../tempering/schedule.js';
import { leastExplained } from '../fitting/coverage.js';
import { wideDesign } from '../fitting/design.js';
import type { Mode } from './approximate.js';
import { findBoxModes, searchOf } from './black-box.js';
import { distinctModes } from './distinct.js';
import { firstNameAlong, improperCoordinate, improperWarning } from './improper.js';
import { findModes, MOST_MODES, modeShares, polish } from './search.js';
import type { Search } from './starts.js';
import { priorSpread, surprisingStarts } from './starts.js';
import { MODES, START } from './state.js';

/** Runs a search in float64 where it can, since it compares densities that differ by little. */
export async function* searching<T>(
  run: CompiledRun,
  purpose: string,
  work: (search: Search, device: Device) => AsyncGenerator<void, T>,
) {
  const { devices, target } = run.engine;
  const device = await devices.open(devices.hasFloat64 ? 'f64' : 'f32');
  const evaluator = await Evaluator.open(device, target);
  try {
    const random = hostRandom(run.options.seed, purpose);
    return yield* withProgress(work({ target, evaluator, random, isLate: () => run.isLate }, device));
  } finally {
    evaluator.dispose();
  }
}

export function nameOfCoordinate(target: CompiledTarget, axis: number): string {
  const reporting = hostFunction((x) => [target.report(x)], [[target.dim]]);
  const report = (x: number[]) => reporting(Float64Array.from(x))[0];
  return firstNameAlong(axis, Array(target.dim).fill(0), { names: target.names, report });
}

/** Points with density, spread over the modes by their estimated mass. */
async function pointsInModes({ target, evaluator, random }: Search, modes: readonly Mode[], count: number) {
  const shares = modeShares(modes);
  const chosen = range(count).map((i) => modes[spreadIndex(shares, i)]);
  const drawn = await evaluator.evaluate(chosen.map(({ gaussian }) => toTarget(gaussian, random.normals(target.dim))));
  return drawn.map(({ x, logDensity }, i) => (Number.isFinite(logDensity) ? x : chosen[i].peak.shift));
}

async function* searchCompiled(run: CompiledRun): AsyncGenerator<number, void> {
  const { engine, state } = run;
  const artefacts: Float64Array[] = [];
  const { modes, distinct, improper, spread, points } = yield* searching(run, 'search', async function* (search) {
    const modes = yield* findModes({ ...search, artefacts });
    const improper = await improperCoordinate(search, modes);
    const distinct = await distinctModes(search, modes);
    return { modes, distinct, improper, spread: priorSpread(search), points: await pointsInModes(search, modes, 256) };
  });
  Object.assign(state.of(MODES), { modes, distinct });
  Object.assign(state.of(START), { design: wideDesign(modes, spread), points });
  if (canFence(engine.target, modes[0].gaussian.shift, artefacts)) {
    engine.state.isFenced = true;
    run.context.notice(
      `Rounding swamps the density far out, as at ${engine.target.describe(artefacts[0])}, so such points are left out.`,
    );
  }
  if (improper !== null) run.warn(improperWarning(nameOfCoordinate(engine.target, improper)));
}

const BLACK_BOX_CLIMBS = 16;

async function* searchBlackBox(run: BlackBoxRun): AsyncGenerator<number, void> {
  const search = searchOf(run, run.engine.target as VectorTarget, 'search');
  const modes = yield* withProgress(findBoxModes(search, BLACK_BOX_CLIMBS));
  const design = wideDesign(modes, priorSpread(search));
  const points = await pointsInModes(search, modes, 16);
  const axis = await improperCoordinate(search, modes);
  if (axis !== null) run.warn(improperWarning(firstNameAlong(axis, [...modes[0].peak.shift], search.target)));
  run.state.of(MODES).modes = modes;
  Object.assign(run.state.of(START), { design, points });
}

export const searchForModes: LadderPhase = {
  activity: 'searching for modes',
  weight: 1,
  async *take(run) {
    yield 0;
    yield* run.engine.target.kind === 'compiled'
      ? searchCompiled(run as CompiledRun)
      : searchBlackBox(run as BlackBoxRun);
  },
};

/** Adds the modes that are reached from `starts`. */
export async function* searchFrom(run: CompiledRun, starts: readonly Float64Array[]): AsyncGenerator<number, void> {
  const found = yield* searching(run, 'polish', async function* (search) {
    const modes = yield* polish(search, run.state.of(MODES).modes, starts);
    return { modes, distinct: await distinctModes(search, modes) };
  });
  Object.assign(run.state.of(MODES), found);
}

const someOf = <T>(all: readonly T[], count: number): T[] =>
  all.filter((_, i) => i % Math.ceil(all.length / count) === 0);

/** Climbs from states of every level, which the hot ones have carried far, and from points that no mode explains. */
export const searchFromLadder: LadderPhase = {
  activity: 'searching for modes again',
  weight: 1,
  skip: ({ isLate, state }) => isLate || state.of(MODES).modes.length === MOST_MODES,
  async *take(run) {
    const { engine } = run;
    const [found, hot] = [run.state.of(MODES), await engine.hotPoints()];
    if (engine instanceof CompiledEngine) {
      const unexplained = leastExplained(engine.ladder.ensemble.pool(), found.modes, 128);
      return yield* searchFrom(run as CompiledRun, [...someOf(hot, 128), ...unexplained]);
    }
    const search = searchOf(run as BlackBoxRun, engine.target as VectorTarget, 'polish');
    const probes = await surprisingStarts(search, found.modes, BLACK_BOX_CLIMBS);
    found.modes = yield* withProgress(polish(search, found.modes, [...someOf(hot, BLACK_BOX_CLIMBS), ...probes]));
  },
};
