import { expect, test } from 'vitest';
import { OutOfTimeError } from '../../../src/errors.ts';
import { TICK_SECONDS, Watchdog } from '../../../src/io/workers/watchdog.ts';

/** A watchdog over one thread, with a clock that the test winds on. */
function watching(given = {}) {
  const seen = { notices: [], stops: [] };
  const limits = { deadline: Infinity, hasDraws: () => false, notice: (text) => seen.notices.push(text), ...given };
  const watchdog = new Watchdog(limits, (reason) => seen.stops.push(reason));
  const caller = { calls: 0, describe: () => `x = ${caller.calls}` };
  const wait = (seconds) => {
    for (let tick = 0; tick < seconds / TICK_SECONDS; tick++) watchdog.tick([caller]);
  };
  const call = (seconds) => {
    caller.calls++;
    wait(seconds);
  };
  return { ...seen, limits, wait, call };
}

test('a call that hangs is named, ever more seldom, and is waited for', () => {
  const { call, notices, stops } = watching();
  call(1);
  call(100);
  expect(notices).toEqual([expect.stringContaining('for 10 s at x = 2'), expect.stringContaining('for 40 s at x = 2')]);
  expect(stops).toEqual([]);
});

test('a black box that is always slow is named once, and finishes its warm-up past the deadline', () => {
  const { call, notices, stops, limits } = watching();
  call(15);
  limits.deadline = 0;
  for (let i = 0; i < 10; i++) call(20);
  expect([notices.length, stops]).toEqual([1, []]);
});

test('with draws to keep, slow work is given up at the deadline and is not called a hang', () => {
  const { call, stops } = watching({ deadline: 0, hasDraws: () => true });
  for (let i = 0; i < 3; i++) call(1);
  expect(stops[0]).toBeInstanceOf(OutOfTimeError);
  expect(stops[0].hang).toBeUndefined();
});

test('a hang past the deadline is given up, but a thread that has made no call yet is not', () => {
  const { call, wait, stops } = watching({ deadline: 0 });
  wait(30);
  expect(stops).toEqual([]);
  call(3);
  expect(stops[0].hang).toContain('at x = 1');
});
