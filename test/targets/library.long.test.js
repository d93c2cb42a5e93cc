// Each of the library's distributions and functions, called from Stan, against CmdStan (scripts/stan/library.js).
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { DIM, dataFor, PROGRAM, SEEDS, TERMS } from '../../scripts/stan/library-terms.js';
import { digestOf, inStanOrder, pointOf } from '../../scripts/stan/probes.js';
import * as compiler from '../../src/compiler/index.ts';
import { readStanFile, stanTarget } from '../../src/io/stan-file.ts';

const KNOWN = JSON.parse(readFileSync(new URL('../fixtures/stan/library.json', import.meta.url), 'utf8'));

const folder = mkdtempSync(join(tmpdir(), 'gept-library-'));
writeFileSync(join(folder, 'library.stan'), PROGRAM);
const { program } = await readStanFile(join(folder, 'library.stan'));
rmSync(folder, { recursive: true });

test.each(TERMS)('%s has the value and the gradient that CmdStan gives', (term) => {
  const evaluate = inStanOrder(stanTarget(program, dataFor(term)), program, compiler);
  const errors = SEEDS.flatMap((seed, row) => {
    const { logDensity, gradient } = evaluate(pointOf(seed, DIM));
    const found = [logDensity, ...digestOf(gradient).slice(1, 3)];
    return KNOWN[term][row].map((known, i) => Math.abs(found[i] - known) / Math.max(1, Math.abs(known)));
  });
  expect(Math.max(...errors), `${errors.map((error) => error.toExponential(0))}`).toBeLessThan(1e-8);
});
