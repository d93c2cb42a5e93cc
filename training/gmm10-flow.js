// Flows between ten levels, for the 40-mode mixture in 10 dimensions.
import { train } from 'gept';

const options = { dim: 10, chains: 10, preset: 'paper', seed: 1, set: { trainingSteps: 4000 } };
const { training } = await train('flow', 'gmm40', { ...options, out: 'models/gmm10-flow', force: true });
console.log(
  `Barrier ${training.learned.barrier.toFixed(2)}, against ${training.classicBarrier.toFixed(2)} with classic swaps.`,
);
