/** Every method by name. The descriptions load at once; the code loads when a method is used. */

import type { Method } from '../driver/recipe.js';
import { abcSettings } from './abc/settings.js';
import { alpsSettings } from './alps/settings.js';
import { anytimeSettings } from './anytime/settings.js';
import { ladderSettings, pairwiseSettings, ptSettings } from './ladder-settings.js';
import { modeJumpingSettings } from './mode-jumping/settings.js';
import { pathSamplingSettings } from './path-sampling/settings.js';
import { rjSettings } from './rj/settings.js';
import { sequentialSettings } from './sequential/settings.js';
import type { Settings } from './settings.js';
import {
  permutationSettings,
  phsSettings,
  rjWptSettings,
  subsampledSettings,
  wptSettings,
} from './variants/settings.js';

interface MethodEntry {
  readonly when: string;
  /** What it needs of the target. */
  readonly needs: string;
  readonly settings: Settings;
  load(): Promise<Method>;
}

const NO_MODELS = 'any target with a density, but not a list of models';
const CLASSIC = 'any target with a density; classic swaps only';
const PAIRWISE = 'any target; learned swaps need a compiled one';
const ROWS = 'a model that declares its rows and gives the likelihood of a subset; few parameters';

const permutations = () => import('./variants/permutations.js');
const particles = () => import('./variants/particles.js');
const subsampled = () => import('./variants/subsampled.js');

const lifted = (name: 'lpt' | 'lpt2' | 'lptc' | 'lptc2', when: string): MethodEntry => ({
  when,
  needs: PAIRWISE,
  settings: pairwiseSettings,
  load: async () => (await import('./variants/lifted.js'))[name],
});

export const methods: Readonly<Record<string, MethodEntry>> = {
  pt: {
    when: 'The default: non-reversible parallel tempering, with classic or learned swaps.',
    needs: 'any target; learned swaps need a compiled one, or a black box on vectors',
    settings: ptSettings,
    load: async () => (await import('./pt.js')).pt,
  },
  anytime: {
    when: 'Moves take very uneven times: swaps run on a clock among the idle chains, so that no slow move stalls the rest.',
    needs: 'a black box',
    settings: anytimeSettings,
    load: async () => (await import('./anytime/index.js')).anytime,
  },
  ugpt: {
    when: 'A short ladder and a costly likelihood: a whole permutation of the states is drawn, and never rejected.',
    needs: CLASSIC,
    settings: permutationSettings,
    load: async () => (await permutations()).ugpt,
  },
  wgpt: {
    when: 'As ugpt, if weighted draws will do: every state of the top block counts in the estimates.',
    needs: `${NO_MODELS}; classic swaps only`,
    settings: permutationSettings,
    load: async () => (await permutations()).wgpt,
  },
  psdpt: {
    when: 'As a baseline: one swap in a scan, between two states of like density at any levels.',
    needs: CLASSIC,
    settings: ladderSettings,
    load: async () => (await permutations()).psdpt,
  },
  lpt: lifted(
    'lpt',
    'Only to find modes, with one swap in a scan: a pointer carries one replica up and down. It warns.',
  ),
  lpt2: lifted('lpt2', 'As lpt, with two pointers. It warns, as it cannot be trusted to weigh modes.'),
  lptc: lifted(
    'lptc',
    'Only one swap in a scan can be afforded: a pointer goes round the pairs, and carries every replica.',
  ),
  lptc2: lifted('lptc2', 'As lptc, with two pointers and two swaps in a scan.'),
  wpt: {
    when: 'Few dimensions and many cheap chains: workers at one temperature feed the chain at the target.',
    needs: CLASSIC,
    settings: wptSettings,
    load: async () => (await particles()).wpt,
  },
  phs: {
    when: 'As a baseline in one or two dimensions: no tempering, but workers whose steps have many lengths.',
    needs: CLASSIC,
    settings: phsSettings,
    load: async () => (await particles()).phs,
  },
  'rj-wpt': {
    when: 'As rj, where jumps are seldom accepted: tempered workers jump between the models and feed one chain.',
    needs: 'a black box with a list of models',
    settings: rjWptSettings,
    load: async () => (await particles()).rjWpt,
  },
  spt: {
    when: 'The cost grows fast with the data, as for a Gaussian process: hot levels have fewer rows, so cost less.',
    needs: ROWS,
    settings: subsampledSettings,
    load: async () => (await subsampled()).spt,
  },
  stt: {
    when: 'As spt, with fresh subsets in every scan, so that no one subset can hide a mode.',
    needs: ROWS,
    settings: subsampledSettings,
    load: async () => (await subsampled()).stt,
  },
  tt: {
    when: 'As a baseline: tempered transitions take one state down the whole ladder and back.',
    needs: 'any target with a density; learned swaps need a compiled one',
    settings: pairwiseSettings,
    load: async () => (await import('./variants/transitions.js')).tt,
  },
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
