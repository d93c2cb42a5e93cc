// A diffusion path for the 40-mode mixture in 2 dimensions. It serves any number of chains and of steps.
import { train } from 'gept';

const options = { dim: 2, preset: 'paper', seed: 1, set: { trainingSteps: 64_000 } };
const { training } = await train('diffusion', 'gmm40', { ...options, out: 'models/gmm2-diffusion', force: true });
console.log(
  `Barrier ${training.learned.barrier.toFixed(2)}, against ${training.classicBarrier.toFixed(2)} with classic swaps.`,
);
