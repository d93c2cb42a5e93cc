// The example parts, and twins of them that differ by one edit.

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { defineSwap } from 'gept';
import { tf } from '../../src/compiler/index.ts';
import { scratch } from './command.js';

export const scaling = defineSwap({
  weights: ({ dim }) => ({ logScale: tf.zeros([dim]) }),
  forward: (x, { weights }) => ({ x: x.mul(weights.logScale.exp()), logCorrection: weights.logScale.sum() }),
  backward: (x, { weights }) => ({ x: x.div(weights.logScale.exp()), logCorrection: weights.logScale.sum().neg() }),
});

export const example = (name) => fileURLToPath(new URL(`../../examples/${name}.js`, import.meta.url));

export function edited(name, before, after) {
  const source = readFileSync(example(name), 'utf8');
  if (!source.includes(before)) throw new Error(`${name} has no "${before}".`);
  const path = join(scratch(), `${name}.js`);
  writeFileSync(path, source.replaceAll(before, after));
  return path;
}

/** The example, the mistake, and the edit that makes it. */
export const TWINS = [
  ['langevin-swap', 'the gradient at the wrong end', 'centre(y, k + by,', 'centre(y, k,'],
  ['langevin-swap', 'no correction', 'return { x, logCorrection }', 'return { x, logCorrection: 0 }'],
  ['langevin-swap', 'half the variance in its correction', '-4 * stepSize', '-2 * stepSize'],
  ['coupling-swap', 'no Jacobian', 'logScale.sum()', '0'],
  ['coupling-swap', 'its couplings undone in the wrong order', '.toReversed()', ''],
  ['barker-explorer', 'the gradient at the wrong end', 'level.gradient(y)', 'gradient'],
  ['barker-explorer', 'the wrong sign', 'logChance(step.neg(),', 'logChance(step,'],
];
