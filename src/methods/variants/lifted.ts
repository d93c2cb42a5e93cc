/** Lifted tempering (Wu, 2017), and the random choices of pairs that it and the even/odd rule improve on. */
import type { MethodResults } from '../../diagnostics/results.js';
import { InputError } from '../../errors.js';
import { keyOf } from '../../targets/black-box/random.js';
import type { Exchange, Picking } from '../../tempering/exchange/actions.js';
import type { Method, MethodContext, Sampler, Snapshot } from '../method.js';
import { type PtSettings, pairwiseSettings } from '../pt/settings.js';
import { readSettings } from '../settings.js';
import { type OpenLadder, variantSampler } from './variant.js';

/** Two pointers on a circle can undo each other's swaps for long stretches, which a short run does not average out. */
const FEWEST_SCANS_OF_TWO_POINTERS = 64_000;

const withLineWarning = (name: string) => (results: MethodResults) => {
  const message =
    `${name} carries only the replicas at its pointers along the ladder, so the target's chain mostly keeps the mode that ` +
    'it began in: the weights of modes may be wrong, however healthy the round trips look. Use it only to find modes, ' +
    `and weigh them with --method ${name.replace('lpt', 'lptc')} or pt.`;
  return { ...results, warnings: [...results.warnings, { code: 'unmixed-weights', message }] };
};

const lifted = (name: string, picking: Picking): Method => ({
  async start(context, snapshot) {
    const settings = readSettings(pairwiseSettings, context.options.set);
    const checkChains = (chains = Infinity): void => {
      if (chains > picking.attempts) return;
      throw new InputError(
        `${name} needs 3 chains for its two pointers; ask for more --chains, or use ${name.slice(0, -1)}.`,
      );
    };
    checkChains(context.options.chains);
    const exchange = ({ chains }: OpenLadder): Exchange => {
      checkChains(chains);
      return picking;
    };
    const judged =
      picking.rule === 'line'
        ? { results: withLineWarning(name), isFutile: true }
        : { fewestScans: picking.attempts === 2 ? FEWEST_SCANS_OF_TWO_POINTERS : 0 };
    return variantSampler(context, { settings, exchange, ...judged }, snapshot);
  },
});

export const lpt = lifted('lpt', { rule: 'line', attempts: 1 });
export const lpt2 = lifted('lpt2', { rule: 'line', attempts: 2 });
export const lptc = lifted('lptc', { rule: 'circle', attempts: 1 });
export const lptc2 = lifted('lptc2', { rule: 'circle', attempts: 2 });

/** `pt` with `--set exchange`. */
export function randomExchange(context: MethodContext, settings: PtSettings, snapshot?: Snapshot): Promise<Sampler> {
  const exchange: Exchange =
    settings.exchange === 'random-parity'
      ? { rule: 'random-parity', key: keyOf(context.options.seed, 'parity') }
      : { rule: 'random-pair', attempts: settings.exchange === 'random-pair' ? 1 : 2 };
  return variantSampler(context, { settings, exchange: () => exchange }, snapshot);
}
