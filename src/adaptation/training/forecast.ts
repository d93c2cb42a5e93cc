/** What training will ask of a device. */

import type { Forecast } from '../../engines/compiled/forecast.js';
import type { TrainingContext } from './stage.js';
import { type OpenLearner, openTrainer, type TrainerState } from './trainer.js';

/** A step multiplies by each weight about this many times for each point of its batch, forwards and backwards. */
const USES_A_WEIGHT = 12;
/** Training that may stop early takes about this share of its steps. */
const EARLY_SHARE = 1 / 4;

export function trainingForecast(context: TrainingContext, state: TrainerState, openLearner: OpenLearner): Forecast {
  const { trainingSteps, worthwhileGain, batch } = context.settings;
  const steps = trainingSteps * (worthwhileGain > 0 ? EARLY_SHARE : 1);
  return {
    phase: 'Training',
    work: () => steps * batch * USES_A_WEIGHT * state.adam.weights.length,
    builds: 0,
    async open(device) {
      const trainer = await openTrainer({ ...context, device }, structuredClone(state), openLearner);
      return { steps, run: (count) => trainer.rehearse(count), dispose: () => trainer.dispose() };
    },
  };
}
