// A diffusion path for 13 Lennard-Jones particles. Its potential has the target's symmetry.
import { train } from 'gept';

const options = { seed: 1, set: { trainingSteps: 1750 } };
const { training } = await train('diffusion', 'lj13', { ...options, out: 'models/lj13-diffusion', force: true });
console.log(
  `Barrier ${training.learned.barrier.toFixed(2)}, against ${training.classicBarrier.toFixed(2)} with classic swaps.`,
);
