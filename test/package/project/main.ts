import { sample } from 'gept';
import target from './target.js';

const { summary } = await sample(target, { chains: 4, copies: 64, scans: 300, threads: 2, seed: 1 });
const mean: number = summary.parameters[0].mean;
if (!Number.isFinite(mean)) throw new Error('The mean is not a number.');
console.log(JSON.stringify(summary));

export function misuse(): void {
  // @ts-expect-error: the types must be real, not `any`.
  sample(target, { chains: 'many' });
}
