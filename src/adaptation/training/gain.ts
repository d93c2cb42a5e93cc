/** Whether a learned swap was worth its training. */
import type { Performance, TrainingRecord } from '../../swaps/model.js';

export const tripsPerSecond = ({ roundTripRate, secondsPerScan }: Performance): number =>
  roundTripRate / secondsPerScan;

export const tripsPerEvaluation = ({ roundTripRate, evaluationsPerScan }: Performance): number =>
  roundTripRate / evaluationsPerScan;

/**
 * The run at which training and then sampling takes as long as sampling with classic swaps: its round trips, and that
 * time. Null if the learned swap is no faster.
 */
export function breakEven(
  training: Pick<TrainingRecord, 'classic' | 'learned' | 'seconds'>,
): { roundTrips: number; seconds: number } | null {
  const [classic, learned] = [training.classic, training.learned].map(tripsPerSecond);
  if (!(learned > classic)) return null;
  const seconds = training.seconds / (1 - classic / learned);
  return { roundTrips: seconds * classic, seconds };
}
