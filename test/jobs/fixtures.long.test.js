// A run folder of any released format opens and resumes. scripts/make-run-fixture.js writes those of a new format.
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parse } from 'csv-parse/sync';
import { loadRun, resume } from 'gept';
import { describe, expect, test, vi } from 'vitest';
import { readCheckpoint } from '../../src/io/run/checkpoint.ts';
import { FORMAT_VERSION } from '../../src/io/run/encoding.ts';
import { scratch } from '../support/command.js';
import { STORED_RUNS } from '../support/stored-runs.js';

vi.mock('../../src/report/html/index.ts', () => ({ renderReport: async () => '<!doctype html>' }));

const fixtures = fileURLToPath(new URL('../fixtures', import.meta.url));
const formats = readdirSync(fixtures).filter((name) => name.startsWith('run-format-'));

function copyOf(...path) {
  const folder = scratch();
  cpSync(join(fixtures, ...path), folder, { recursive: true });
  return folder;
}

test('the current format has a fixture', () => {
  expect(formats).toContain(`run-format-${FORMAT_VERSION}`);
});

describe.each(formats)('%s', (format) => {
  test('a finished run is read as it was written, and extended', async () => {
    const folder = copyOf(format, 'finished');
    const { summary, draws } = await loadRun(folder);
    expect(JSON.parse(JSON.stringify(summary))).toMatchObject(JSON.parse(readFileSync(join(folder, 'summary.json'))));
    const rows = parse(readFileSync(join(folder, 'draws.csv')), { columns: true });
    expect([...draws['x[2]']]).toEqual(rows.map((row) => Math.fround(row['x[2]'])));

    const longer = await resume(folder, { scans: 2000, threads: 1 });
    expect(longer.draws['x[2]'].filter((_, row) => longer.draws.draw[row] <= summary.scans)).toEqual(draws['x[2]']);
    for (const { mean, mcseMean } of longer.summary.parameters) expect(Math.abs(mean)).toBeLessThan(5 * mcseMean);
  });

  test.each(Object.keys(STORED_RUNS))('a finished run of %s keeps its draws, and is extended', async (name) => {
    const folder = copyOf(format, name);
    const { summary, draws } = await loadRun(folder);
    const longer = await resume(folder, { scans: 2000, threads: 1 });
    expect(longer.draws['x[2]'].filter((_, row) => longer.draws.draw[row] <= summary.scans)).toEqual(draws['x[2]']);
    expect(longer.summary).toMatchObject({ method: summary.method, swap: summary.swap, scans: 2000 });
    for (const { mean, mcseMean } of longer.summary.parameters) expect(Math.abs(mean)).toBeLessThan(5 * mcseMean);
  });

  test('a run interrupted in its training goes on from the steps that it had taken', async () => {
    const folder = copyOf(format, 'in-training');
    const { trainer } = (await readCheckpoint(folder)).checkpoint.snapshot.shared.swap.training;
    const phases = [];
    const { model } = await resume(folder, { threads: 1, onProgress: ({ phase }) => phases.push(phase) });
    expect(trainer.steps).toBeGreaterThan(0);
    expect(phases[0]).toBe('training');
    expect(model.training.curve.slice(0, trainer.curve.length)).toEqual(trainer.curve);
  });

  test('a run interrupted in its warm-up is finished', async () => {
    const { summary } = await resume(copyOf(format, 'interrupted'), { scans: 2000, threads: 1 });
    for (const { mean, mcseMean } of summary.parameters) expect(Math.abs(mean)).toBeLessThan(5 * mcseMean);
  });
});
