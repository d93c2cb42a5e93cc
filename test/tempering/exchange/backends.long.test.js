// These rules read and write records that differ from row to row, which the even/odd scan never does.
import { expect, test } from 'vitest';
import { eachBackend } from '../../support/backends.js';
import { compiledLadder, errorInLaw } from '../../support/discrete.js';
import { SOUND } from '../../support/invariance.js';

const law = [0.7, 0.2, 0.1];

eachBackend(
  (_, open) => {
    test.each([
      { rule: 'circle', attempts: 2 },
      { rule: 'permutation', block: 3, weighted: true },
      { rule: 'transition' },
    ])('%j keeps the law', async (exchange) => {
      const device = await open();
      const ladder = await compiledLadder(device, {
        weights: law,
        schedule: [0, 0.3, 0.6, 1],
        exchange,
        copies: 512,
      });
      expect(await errorInLaw(ladder, law, { burn: 16, scans: 8 })).toBeLessThan(SOUND);
    });
  },
  ['native', 'webgpu'],
);
