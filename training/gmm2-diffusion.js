// A diffusion path for the 40-mode mixture in 2 dimensions. It serves any number of chains and of steps.
import { train } from 'gept';

// In two dimensions the swap's own error is so small that the model's shows, so it trains for longer than it would.
const options = { dim: 2, steps: 20, preset: 'paper', seed: 1, set: { trainingSteps: 30_000, rejectionWeight: 0.3 } };
const { training } = await train('diffusion', 'gmm40', { ...options, out: 'models/gmm2-diffusion', force: true });
console.log(
  `Barrier ${training.learned.barrier.toFixed(2)}, against ${training.classicBarrier.toFixed(2)} with classic swaps.`,
);
