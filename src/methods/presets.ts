/**
 * How a compiled ladder is tuned: automatically or, under `--preset`, as in Zhang, Potapchik, Doucet, Dau and Syed,
 * "Generalised Parallel Tempering". No other file knows what a preset does.
 */

import { COMPILED, fullEffort } from '../adaptation/budgets.js';
import type { WarmUp } from '../adaptation/rounds.js';
import { MOST_TUNED_CHAINS, rounds, settle } from '../adaptation/rounds.js';
import { noFinitePoint } from '../adaptation/search/search.js';
import { START } from '../adaptation/search/state.js';
import type { Levels } from '../adaptation/training/phases.js';
import { automaticWarmUp } from '../adaptation/warm-up.js';
import { range } from '../compiler/graph/shape.js';
import { hostFunction } from '../compiler/tracing/trace.js';
import type { MethodOptions } from '../driver/context.js';
import type { CompiledPhase } from '../engines/compiled/engine.js';
import type { HamiltonianOptions } from '../explorers/hamiltonian.js';
import { hostRandom } from '../host-random.js';
import { identityCoordinates } from '../references/coordinates.js';
import { standardNormalReference } from '../references/reference.js';
import type { TrainingSettings } from '../swaps/settings.js';
import { evenSchedule } from '../tempering/schedule.js';

export interface Protocol extends WarmUp, Levels {
  readonly explorer: HamiltonianOptions;
  /** Its departures from the usual settings for training this kind of swap. */
  training?(kind: string, problem: TrainingProblem): Partial<TrainingSettings>;
}

export interface TrainingProblem {
  readonly dim: number;
  readonly network?: string;
  /** Whether a model is being trained further. */
  readonly isFurther: boolean;
}

const FIRST_EXACT_CHAINS = 12;
const RETUNING = 'tuning the swap';

const automatic = ({ chains }: MethodOptions, reference: 'fitted' | 'wide'): Protocol => ({
  ...automaticWarmUp(COMPILED, reference),
  explorer: { moves: 1 },
  chains,
  exactSchedule: (spacing) => evenSchedule(chains ?? FIRST_EXACT_CHAINS, spacing),
  retuning: (keepsLevels) => [
    { activity: RETUNING, weight: 0, take: (run) => run.engine.calibrate() },
    ...rounds(
      RETUNING,
      { scans: [4, 4, 8, 16, 32, 64, 128], effort: fullEffort },
      { levels: keepsLevels ? 'stay' : MOST_TUNED_CHAINS },
    ),
  ],
});

interface Preset {
  readonly explorer: HamiltonianOptions;
  readonly chains: number;
  /** Rounds in which the schedule is tuned. */
  readonly tuningRounds: number;
  /** For every kind of swap, and for those that the paper trains. */
  readonly training: Partial<TrainingSettings>;
  readonly byKind: Record<string, (problem: TrainingProblem) => Partial<TrainingSettings>>;
}

/**
 * In few dimensions a diffusion swap's own error is so small that the model's shows. A larger network then gives more
 * round trips a scan, which is what a preset compares, though fewer a second.
 */
const diffusion = ({ dim, network, isFurther }: TrainingProblem): Partial<TrainingSettings> =>
  dim > 4 || network === 'paper' || isFurther ? {} : { layers: 3, width: 64, worthwhileGain: 0 };

const flow = (): Partial<TrainingSettings> => ({
  layers: 20,
  width: 16,
  loss: 'forward',
  batch: 1000,
  learningRate: 1e-3,
  anneals: false,
  trainingSteps: 4000,
  roundSteps: 500,
  worthwhileGain: 0,
  blockSteps: 10,
  freshScans: 5,
});

const presets: Record<NonNullable<MethodOptions['preset']>, Preset> = {
  paper: {
    explorer: { moves: 5, leapfrogs: 2, stepSize: 0.03 },
    chains: 30,
    tuningRounds: 10,
    training: { whitens: false, countsRoundTrips: true },
    byKind: { diffusion },
  },
  'paper-flow': {
    explorer: { moves: 1, leapfrogs: 1, stepSize: 1 },
    chains: 6,
    tuningRounds: 0,
    training: { whitens: false, keepsLevels: true, countsRoundTrips: true },
    byKind: { diffusion, flow },
  },
};

/** Each tuning round discards some scans, then counts rejections over the rest. */
const [DISCARDED, COUNTED] = [{ scans: [100] }, { scans: [500] }];
const STARTS = { wanted: 64, tries: 2048 };

/** The paper starts from its reference, N(0, I), and neither searches nor rescales. */
const drawStarts: CompiledPhase = {
  activity: 'starting',
  weight: 1,
  async take({ engine: { target }, options, state }) {
    const { dim } = target;
    const random = hostRandom(options.seed, 'starts');
    const logDensity = hostFunction((x) => [target.logDensity(x)], [[dim]]);
    const points: Float64Array[] = [];
    for (let tried = 1; points.length < STARTS.wanted && tried <= STARTS.tries; tried++) {
      const x = random.normals(dim);
      const [[value]] = logDensity(x);
      if (Number.isFinite(value)) points.push(x);
      if (tried === STARTS.tries && points.length === 0) {
        throw noFinitePoint(target, `${tried} draws of the preset's reference, N(0, I)`, { x, logDensity: value });
      }
    }
    const design = { coordinates: identityCoordinates(dim), reference: standardNormalReference(dim), varianceRatio: 1 };
    Object.assign(state.of(START), { points, design });
  },
};

function paperTuning(activity: string, count: number): CompiledPhase[] {
  const discard = rounds(activity, DISCARDED, {
    levels: 'stay',
    observations: 2,
    end: (run) => run.engine.ladder.beginRound(),
  });
  const counted = rounds(activity, COUNTED, { levels: 'move', observations: 2 });
  return [
    { activity, weight: 0, take: (run) => run.engine.ladder.ensemble.calibrate() },
    ...(count > 0 ? range(count).flatMap(() => [...discard, ...counted]) : discard),
    // The first points can be far out, where rounding says nothing of the target's draws, so this comes last.
    { activity, weight: 0, take: (run) => run.engine.checkPrecision() },
  ];
}

function paper(options: MethodOptions, preset: Preset): Protocol {
  const { chains = preset.chains } = options;
  const schedule = range(chains).map((n) => n / (chains - 1));
  const start: CompiledPhase = {
    activity: 'starting',
    weight: 1,
    take: (run) => run.engine.start(run.state.of(START), schedule),
  };
  return {
    tuning: [drawStarts, start, ...paperTuning('tuning', preset.tuningRounds)],
    settling: settle(COUNTED),
    explorer: preset.explorer,
    chains,
    // 1 − s = (1 + (n/(N − 1))·(0.01 − 1))³ below the target's level N.
    exactSchedule: () => [...range(chains - 1).map((n) => 1 - (1 - (0.99 * n) / Math.max(chains - 2, 1)) ** 3), 1],
    retuning: (keepsLevels) => paperTuning(RETUNING, keepsLevels ? 0 : preset.tuningRounds),
    training: (kind, problem) => ({ ...preset.training, ...preset.byKind[kind]?.(problem) }),
  };
}

export const protocolFor = (options: MethodOptions, reference: 'fitted' | 'wide' = 'fitted'): Protocol =>
  options.preset ? paper(options, presets[options.preset]) : automatic(options, reference);
