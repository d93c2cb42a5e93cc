/** Chooses a swap's sub-steps on a learned path. More are rejected less, so need fewer chains, but each costs more. */
import { freshAdamState } from './adam.js';

import { openPathLearner } from './path-learner.js';
import { runStage, type TrainingContext } from './stage.js';
import { openTrainer, type Task, type TrainerState } from './trainer.js';

type Best = NonNullable<TrainerState['best']>;

/** Plain data: the best number so far, and the measurement that is under way. */
export interface StepTuning {
  steps: number;
  best: Best;
  readonly tried: number[];
  trial?: TrainerState;
}

const CANDIDATES = [1, 2, 5, 12, 30];
/** The levels are tuned again for each candidate. */
const AGENDA: Task[] = [
  { kind: 'settle', scans: 32 },
  { kind: 'settle', scans: 32 },
  { kind: 'measure', scans: 128 },
];

/** A neighbour of the best candidate that has not been tried. The larger comes first. */
function nextCandidate({ steps, tried }: StepTuning): number | undefined {
  const at = CANDIDATES.indexOf(steps);
  return [CANDIDATES[at + 1], CANDIDATES[at - 1]].find((each) => each !== undefined && !tried.includes(each));
}

/** Round trips for the work. With the same weights the same modes are hard, so these rank as the noisier ESS would. */
const rateOf = ({ efficiency, performance: { chains, workPerScan = Number.NaN } }: Best): number =>
  (efficiency * chains) / workPerScan;

export async function* tuneSteps(
  context: TrainingContext,
  trained: TrainerState,
  tuning: StepTuning,
  clock: { seconds: number },
) {
  // A trainer with no rounds only measures the weights that it is given.
  const settings = { ...context.settings, trainingSteps: 0, roundSteps: 1 };
  for (let steps = nextCandidate(tuning); steps && !context.isLate(); steps = nextCandidate(tuning)) {
    const { best, ...rest } = trained;
    const fresh = { adam: freshAdamState(tuning.best.weights.slice()), agenda: AGENDA, round: 0, work: 0, curve: [] };
    tuning.trial ??= structuredClone({ ...rest, ...fresh });
    const { trial } = tuning;
    const open = () => openTrainer({ ...context, settings, swapSteps: steps }, trial, openPathLearner);
    if (trial.agenda.length > 0) {
      for await (const _ of runStage(open, clock)) {
        yield {
          phase: 'training',
          activity: `trying ${steps} sub-steps`,
          fraction: 1 - trial.agenda.length / AGENDA.length,
        } as const;
      }
    }
    const found = trial.best as Best;

    if (rateOf(found) > rateOf(tuning.best))
      Object.assign(tuning, { steps, best: { ...found, step: tuning.best.step } });
    trained.work += trial.work;
    tuning.tried.push(steps);
    delete tuning.trial;
  }
}
