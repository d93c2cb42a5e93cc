/** Every method by name. The descriptions load at once; the code loads when a method is used. */
import type { Method } from './method.js';
import { ptSettings } from './pt/settings.js';
import type { Settings } from './settings.js';

export interface MethodEntry {
  readonly when: string;
  /** What it needs of the target. */
  readonly needs: string;
  readonly settings: Settings;
  load(): Promise<Method>;
}

export const methods: Readonly<Record<string, MethodEntry>> = {
  pt: {
    when: 'The default: non-reversible parallel tempering, with classic or learned swaps.',
    needs: 'any target; learned swaps need a compiled one',
    settings: ptSettings,
    load: async () => (await import('./pt/index.js')).pt,
  },
};
