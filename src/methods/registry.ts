/** Every method by name. The descriptions load at once; the code loads when a method is used. */

import { abcSettings } from './abc/settings.js';
import { alpsSettings } from './alps/settings.js';
import { anytimeSettings } from './anytime/settings.js';
import { ptSettings } from './ladder-settings.js';
import { modeJumpingSettings } from './mode-jumping/settings.js';
import { pathSamplingSettings } from './path-sampling/settings.js';
import { rjSettings } from './rj/settings.js';
import { sequentialSettings } from './sequential/settings.js';
import type { MethodEntry } from './settings.js';
import { NO_MODELS, variantEntries } from './variants/entries.js';

export const methods: Readonly<Record<string, MethodEntry>> = {
  pt: {
    when: 'The default: non-reversible parallel tempering, with classic or learned swaps.',
    needs: 'any target; learned swaps need a compiled one',
    settings: ptSettings,
    load: async () => (await import('./pt.js')).pt,
  },
  anytime: {
    when: 'Moves take very uneven times: swaps run on a clock among the idle chains, so that no slow move stalls the rest.',
    needs: 'a black box',
    settings: anytimeSettings,
    load: async () => (await import('./anytime/index.js')).anytime,
  },
  ...variantEntries,
  semc: {
    when: 'Log Z with no ladder to tune: populations go from the prior to the target, and swap with the one before.',
    needs: `${NO_MODELS}; classic swaps only`,
    settings: sequentialSettings,
    load: async () => (await import('./sequential/index.js')).semc,
  },
  smc: {
    when: 'As semc with no swaps: waste-free sequential Monte Carlo, whose estimate of Z has no bias.',
    needs: NO_MODELS,
    settings: sequentialSettings,
    load: async () => (await import('./sequential/index.js')).smc,
  },
  alps: {
    when: 'Smooth modes of unequal width or skew in many dimensions, where heating fails: cool them, and leap between them.',
    needs: 'a compiled target with a smooth peak in each of its modes',
    settings: alpsSettings,
    load: async () => (await import('./alps/index.js')).alps,
  },
  'mode-jumping': {
    when: 'Modes of like shape in many dimensions: learn a covariance for each, and jump between them. It gives no log Z.',
    needs: 'a compiled target',
    settings: modeJumpingSettings,
    load: async () => (await import('./mode-jumping/index.js')).modeJumping,
  },
  'path-sampling': {
    when: "The whole curve of log z, by continuous tempering; or the tails of one parameter, such as a funnel's scale.",
    needs: 'a compiled target',
    settings: pathSamplingSettings,
    load: async () => (await import('./path-sampling/index.js')).pathSampling,
  },
  abc: {
    when: 'The model can be simulated but has no likelihood: tempering over tolerances, with the 1-hit kernel.',
    needs: 'a black box with a distance and a tolerance',
    settings: abcSettings,
    load: async () => (await import('./abc/index.js')).abc,
  },
  rj: {
    when: 'To choose among a list of models, each with a posterior of one mode: reversible jump, with no tuning.',
    needs: 'a black box with a list of models',
    settings: rjSettings,
    load: async () => (await import('./rj/index.js')).rj,
  },
};
