// Stan programs from text, by the same route as a user's files.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { hostFunction } from '../../../src/compiler/index.ts';
import { loadTarget } from '../../../src/io/target-file.ts';
import { logDensityOnHost } from '../../../src/targets/target.ts';
import { scratch } from '../../support/command.js';
import { gradientAt } from '../support.js';

/** `files` has the contents of each file by name. Gives the path of the first. */
export function saved(files) {
  const folder = scratch();
  for (const [name, contents] of Object.entries(files)) writeFileSync(join(folder, name), contents);
  return join(folder, Object.keys(files)[0]);
}

export const targetOf = async (code, data, fix) =>
  (await loadTarget(saved({ 'model.stan': code }), { data, fix })).target;

/** What is reported at a point, by name. */
export function reportAt(target, x) {
  const [values] = hostFunction((point) => [target.report(point)], [[target.dim]])(x);
  return Object.fromEntries(target.names.map((name, i) => [name, values[i]]));
}

export const pointOf = ({ dim }) => Array.from({ length: dim }, (_, i) => Math.sin(1 + i * i));

export function expectSameDensity(target, oracle) {
  const x = pointOf(target);
  expect(logDensityOnHost(target)(x)).toBeCloseTo(logDensityOnHost(oracle)(x), 8);
  expect(gradientAt(target.logDensity, x)).toEqual(gradientAt(oracle.logDensity, x).map((g) => expect.closeTo(g, 6)));
}
