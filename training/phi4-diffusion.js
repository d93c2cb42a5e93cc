// A diffusion path for a field on a 16 × 16 lattice. Its potential has the target's symmetry.
import { train } from 'gept';

const options = { seed: 1, set: { trainingSteps: 1750, batch: 128 } };
const { training } = await train('diffusion', 'phi4', { ...options, out: 'models/phi4-diffusion', force: true });
console.log(
  `Barrier ${training.learned.barrier.toFixed(2)}, against ${training.classicBarrier.toFixed(2)} with classic swaps.`,
);
