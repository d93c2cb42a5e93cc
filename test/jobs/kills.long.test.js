import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import seedrandom from 'seedrandom';
import { expect, test } from 'vitest';
import { gept, scratch, until } from '../support/command.js';

const FLOW = ['gmm40', '--preset', 'paper', '--chains', 4, '--copies', 16, '--seed', 3];
const SMALL = ['--set', 'layers=2', '--set', 'width=8', '--set', 'trainingSteps=600'];
const same = (cwd, name) => readFileSync(join(cwd, 'killed', name)).equals(readFileSync(join(cwd, 'alone', name)));

/** Kills the job at each of these moments, resumes it each time, and lets it end. */
async function killRepeatedly(cwd, args, kills) {
  const random = seedrandom('kills');
  const savedAt = () => statSync(join(cwd, 'killed/checkpoint/latest.bin'), { throwIfNoEntry: false })?.mtimeMs;
  let life = gept([...args, '--out', 'killed'], { cwd });
  await until(() => existsSync(join(cwd, 'killed')));
  for (const moment of kills) {
    await until(() => life.child.exitCode !== null || moment(life.output.stderr, savedAt()), 300);
    await sleep(50 * random());
    life.child.kill('SIGKILL');
    expect((await life).signal, life.output.stderr).toBe('SIGKILL');
    life = gept(['resume', 'killed', '--threads', 1 + Math.floor(2 * random())], { cwd });
  }
  const { status, stderr } = await life;
  expect(status, stderr).toBe(0);
}

/** The moment of the first checkpoint after the job has said `word`. */
function savedAfter(word) {
  let earlier;
  return (said, savedAt) => {
    if (!said.includes(word)) return false;
    earlier ??= savedAt;
    return savedAt !== earlier;
  };
}

const atOnce = () => true;

test('a run killed at its start and in each phase ends as one left alone', { timeout: 900_000 }, async () => {
  const cwd = scratch();
  const args = ['sample', ...FLOW, '--swap', 'flow', ...SMALL, '--scans', 60_000, '--thin', 10];
  const writing = () => readdirSync(join(cwd, 'killed')).some((name) => name.includes('draws.csv'));
  await killRepeatedly(cwd, args, [
    atOnce,
    savedAfter('tuning'),
    savedAfter('training'),
    savedAfter('sampling'),
    writing,
  ]);
  await gept([...args, '--out', 'alone'], { cwd });
  expect([same(cwd, 'draws.csv'), same(cwd, 'model/weights.bin')]).toEqual([true, true]);
});

test('training that is killed ends with the same model, and nothing else', { timeout: 900_000 }, async () => {
  const cwd = scratch();
  const args = ['train', 'flow', ...FLOW, ...SMALL];
  await killRepeatedly(cwd, args, [savedAfter('training')]);
  await gept([...args, '--out', 'alone'], { cwd });
  expect(same(cwd, 'weights.bin')).toBe(true);
  expect(readdirSync(join(cwd, 'killed')).sort()).toEqual(['model.json', 'weights.bin']);
  expect((await gept(['resume', 'killed'], { cwd })).status).toBe(0);
});
