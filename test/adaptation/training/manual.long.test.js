// What the manual tells a user to train, and what it promises.
import { sample } from 'gept';
import { expect, test } from 'vitest';

import { gept, scratch } from '../../support/command.js';
import { section } from '../../support/manual.js';

const SLOW = { timeout: 400_000 };

test('its commands run in turn, with short rounds', SLOW, async () => {
  const commands = [...section('tutorials/swaps', 'Train a swap').matchAll(/^gept (.*?) *#/gm)];
  expect(commands).toHaveLength(5);
  const cwd = scratch();
  for (const [, command] of commands) {
    const training = /^train|--swap/.test(command) ? ' --set trainingSteps=50' : '';
    const length = command.startsWith('sample') ? ' --scans 50' : '';
    const args = `${command}${training}${length} --set warmup=0.1 --seed 1 --threads 1`.split(' ');
    const { status, stderr } = await gept(args, { cwd });
    expect(status, stderr).toBe(0);
  }
});

const tripsPerEvaluation = ({ roundTripRate, evaluationsPerScan }) => roundTripRate / evaluationsPerScan;

test('on the spectrum, mixture-flow takes fewer chains and evaluations than classic, and agrees', SLOW, async () => {
  const options = { data: 'examples/data/spectrum.csv', seed: 1, threads: 1, scans: 500 };
  const classic = await sample('examples/spectrum.js', options);
  const flow = await sample('examples/spectrum.js', { ...options, swap: 'mixture-flow' });
  const { training } = flow.model;
  expect(flow.summary.chains).toBeLessThan(classic.summary.chains);
  expect(tripsPerEvaluation(training.learned)).toBeGreaterThan(2 * tripsPerEvaluation(training.classic));
  const [a, b] = [classic, flow].map(({ summary }) => summary.logZ);
  expect(Math.abs(a.estimate - b.estimate)).toBeLessThan(4 * Math.hypot(a.standardError, b.standardError));
});
