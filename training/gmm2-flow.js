// Flows between six levels, for the 40-mode mixture in 2 dimensions.
import { train } from 'gept';

const options = { dim: 2, chains: 6, preset: 'paper', seed: 1 };
const { training } = await train('flow', 'gmm40', { ...options, out: 'models/gmm2-flow', force: true });
console.log(
  `Barrier ${training.learned.barrier.toFixed(2)}, against ${training.classicBarrier.toFixed(2)} with classic swaps.`,
);
