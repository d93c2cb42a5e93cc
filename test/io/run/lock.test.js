import { cpSync, readdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { acquireLock } from '../../../src/io/run/lock.ts';
import { scratch } from '../../support/command.js';

test('of several that arrive together, one holds the lock', async () => {
  const folder = scratch();
  const tries = await Promise.allSettled([1, 2, 3].map(() => acquireLock(folder)));
  const held = tries.filter(({ status }) => status === 'fulfilled');
  expect(held).toHaveLength(1);
  held[0].value.release();
  expect(readdirSync(folder)).toEqual([]);
});

test('a lock does not hold a copy of its folder, nor for a later process with the same id', async () => {
  const [folder, copy] = [scratch(), scratch()];
  const lock = await acquireLock(folder);
  cpSync(folder, copy, { recursive: true });
  (await acquireLock(copy)).release();
  const [name] = readdirSync(folder);
  lock.release();
  if (process.platform !== 'linux') return;
  writeFileSync(join(folder, name.replace(/-\d+(-\w+)$/, '-1$1')), '');
  (await acquireLock(folder)).release();
  expect(readdirSync(folder)).toEqual([]);
});

test("another machine's lock holds for as long as its heart beats", async () => {
  const folder = scratch();
  const path = join(folder, 'lock-elsewhere-1-77-1-ab');
  writeFileSync(path, '');
  const heart = setInterval(() => utimesSync(path, new Date(), new Date()), 50);
  await expect(acquireLock(folder)).rejects.toThrow(/process 77 on another machine/);
  clearInterval(heart);
  const past = new Date(Date.now() - 29_500);
  utimesSync(path, past, past);
  (await acquireLock(folder)).release();
});

test('a holder that was taken for dead stops', async () => {
  const folder = scratch();
  const lock = await acquireLock(folder);
  lock.check();
  rmSync(join(folder, readdirSync(folder)[0]));
  expect(lock.check).toThrow(/taken over/);
  lock.release();
});
