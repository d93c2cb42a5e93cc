// A diffusion path for four particles with double wells between them. Its potential has the target's symmetry.
import { train } from 'gept';

const options = { seed: 1, set: { trainingSteps: 1750 } };
const { training } = await train('diffusion', 'dw4', { ...options, out: 'models/dw4-diffusion', force: true });
console.log(
  `Barrier ${training.learned.barrier.toFixed(2)}, against ${training.classicBarrier.toFixed(2)} with classic swaps.`,
);
