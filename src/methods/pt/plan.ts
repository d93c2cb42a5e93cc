/** The steps that bring a run to a frozen kernel. They follow from its options alone, so a restored run finds its place. */

import { noFinitePoint } from '../../adaptation/search/search.js';
import { range } from '../../compiler/graph/shape.js';
import { hostFunction } from '../../compiler/index.js';
import { hostRandom } from '../../host-random.js';
import { identityCoordinates } from '../../references/coordinates.js';
import { standardNormalReference } from '../../references/reference.js';
import { fixesLevels } from '../../swaps/kind.js';
import { swapOf } from '../../swaps/kinds.js';
import { evenSchedule, valueAt } from '../../tempering/schedule.js';
import { adjustToPath, automaticWarmUp, firstPoints, fullEffort, searchForModes } from './automatic.js';
import { checkPrecision } from './precision.js';
import { PAPER_ROUND, type Preset, paperDiffusionSchedule, paperLinearSchedule, presets } from './presets.js';
import type { PtRun } from './run.js';
import { currentScheme, openedLadder } from './schemes.js';
import { MOST_TUNED_CHAINS, round, type Step, settle } from './steps.js';
import { modelWarnings, trainSwap } from './training.js';

const PRESET_STARTS = { wanted: 64, tries: 2048 };
const FIRST_EXACT_CHAINS = 12;

/** The paper starts from its reference, N(0, I), and neither searches nor rescales. */
const drawPresetStarts: Step = {
  activity: 'starting',
  weight: 1,
  async take({ target, options, state }) {
    const random = hostRandom(options.seed, 'starts');
    const logDensity = hostFunction((x) => [target.logDensity(x)], [[target.dim]]);
    const starts: Float64Array[] = [];
    for (let tried = 1; starts.length < PRESET_STARTS.wanted && tried <= PRESET_STARTS.tries; tried++) {
      const x = random.normals(target.dim);
      const [[value]] = logDensity(x);
      if (Number.isFinite(value)) starts.push(x);
      if (tried === PRESET_STARTS.tries && starts.length === 0) {
        throw noFinitePoint(target, `${tried} draws of the preset's reference, N(0, I)`, { x, logDensity: value });
      }
    }
    const { dim } = target;
    const design = { coordinates: identityCoordinates(dim), reference: standardNormalReference(dim), varianceRatio: 1 };
    Object.assign(state, { starts, design });
  },
};

const discardPresetScans = round('tuning', PAPER_ROUND.discarded, {
  levels: 'stay',
  end: (run) => run.ladder.beginRound(),
});

const choosePrecision: Step = {
  activity: 'tuning',
  weight: 0,
  take: async (run) => (await openedLadder(run)) && checkPrecision(run),
};

function presetTuning({ tuningRounds }: Preset): Step[] {
  const count = round('tuning', PAPER_ROUND.counted, { levels: 'move' });
  const rounds = range(tuningRounds).flatMap(() => [discardPresetScans, count]);
  return [...(tuningRounds > 0 ? rounds : [discardPresetScans]), choosePrecision];
}

const startPreset = (preset: Preset): Step => ({
  activity: 'starting',
  weight: 1,
  async take(run) {
    const schedule = paperLinearSchedule(run.options.chains ?? preset.chains);
    await run.start(run.classicScheme(), { schedule, point: firstPoints(run) });
    await adjustToPath(run);
  },
});

const train: Step = { activity: 'training', weight: 1, take: trainSwap };

/** Weights for each pair belong to their levels. Those of a learned path are stretched to the number of chains asked for. */
function modelSchedule(run: PtRun, spacing: Parameters<typeof evenSchedule>[1]): readonly number[] {
  const { model } = run.state;
  if (!model) return run.ladder.state.schedule;
  const preset = run.options.preset && presets[run.options.preset];
  if (model === 'exact') {
    const chains = run.options.chains ?? preset?.chains ?? FIRST_EXACT_CHAINS;
    return preset ? paperDiffusionSchedule(chains) : evenSchedule(chains, spacing);
  }
  const chains = run.options.chains ?? preset?.chains ?? model.schedule.length;
  if (fixesLevels(swapOf(run.options)) || chains === model.schedule.length) return model.schedule;
  const units = model.schedule.map(spacing.toUnit);
  return range(chains).map((n) => spacing.fromUnit(valueAt(units, (n * (units.length - 1)) / (chains - 1))));
}

const moveToModel: Step = {
  activity: 'starting',
  weight: 1,
  async take(run) {
    const { state, context } = run;
    state.usesModel = true;
    if (state.model && state.model !== 'exact')
      for (const warning of modelWarnings(context, state.model)) run.warn(warning);
    const scheme = currentScheme(run);
    const ladder = run.hasLadder && (await run.use(scheme));
    const schedule = modelSchedule(run, scheme.path.spacing);
    if (ladder) await ladder.place(schedule, { fromTarget: swapOf(run.options).learning?.path !== undefined });
    else await run.start(scheme, { schedule, point: firstPoints(run) });
    await adjustToPath(run);
  },
};

/** The kernel of the kept scans is compiled before they are timed. */
export const compileRecorder: Step = {
  activity: 'settling',
  weight: 0,
  take: async (run) => (await openedLadder(run)).ensemble.program.compile(['record', 'follow']),
};

export function planOf({ options, state }: PtRun): Step[] {
  const preset = options.preset && presets[options.preset];
  const classic = preset ? [drawPresetStarts, startPreset(preset), ...presetTuning(preset)] : automaticWarmUp();
  const last = [...(preset ? settle(PAPER_ROUND.counted) : settle(128, fullEffort)), compileRecorder];
  if (options.trainOnly) return [...classic, train];
  const swap = swapOf(options);
  if (swap.isClassic) return [...classic, ...last];

  const keepsLevels = fixesLevels(swap);
  const levels = keepsLevels ? 'stay' : MOST_TUNED_CHAINS;
  const tuned = [4, 4, 8, 16, 32, 64, 128].map((scans) =>
    round('tuning the swap', scans, { effort: fullEffort, levels }),
  );
  const presetSteps = preset && !keepsLevels ? presetTuning(preset) : [discardPresetScans, choosePrecision];
  const presetTuned = presetSteps.map((step) => ({ ...step, activity: 'tuning the swap' }));
  const withModel = [preset ? drawPresetStarts : searchForModes];
  const first = state.trains ? [...classic, train] : swap.learning ? withModel : classic;
  return [...first, moveToModel, ...(preset ? presetTuned : tuned), ...last];
}
