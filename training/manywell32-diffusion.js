// A diffusion path for 16 double wells, which make 65,536 modes in 32 dimensions.
import { train } from 'gept';

const options = { dim: 32, preset: 'paper', seed: 1, set: { trainingSteps: 30_000 } };
const { training } = await train('diffusion', 'manywell', {
  ...options,
  out: 'models/manywell32-diffusion',
  force: true,
});
console.log(
  `Barrier ${training.learned.barrier.toFixed(2)}, against ${training.classicBarrier.toFixed(2)} with classic swaps.`,
);
