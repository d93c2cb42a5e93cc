/** The registry's entries for the other methods on a ladder. */

import { ladderSettings, pairwiseSettings } from '../ladder-settings.js';
import type { MethodEntry } from '../settings.js';
import { permutationSettings, phsSettings, rjWptSettings, subsampledSettings, wptSettings } from './settings.js';

export const NO_MODELS = 'any target with a density, but not a list of models';
const CLASSIC = 'any target with a density; classic swaps only';
const PAIRWISE = 'any target; learned swaps need a compiled one';
const ROWS = 'a model that declares its rows and gives the likelihood of a subset; few parameters';

const permutations = () => import('./permutations.js');
const particles = () => import('./particles.js');
const subsampled = () => import('./subsampled.js');

const lifted = (name: 'lpt' | 'lpt2' | 'lptc' | 'lptc2', when: string): MethodEntry => ({
  when,
  needs: PAIRWISE,
  settings: pairwiseSettings,
  load: async () => (await import('./lifted.js'))[name],
});

export const variantEntries: Readonly<Record<string, MethodEntry>> = {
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
    load: async () => (await import('./transitions.js')).tt,
  },
};
