// Runs the built command as a user would, in scratch folders that are removed after the test file.
import { spawn } from 'node:child_process';
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { afterAll } from 'vitest';

export const main = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const standIn = new URL('with-stand-in.js', import.meta.url).href;

const scratches = [];
afterAll(() => {
  for (const folder of scratches) rmSync(folder, { recursive: true, force: true });
});

export function scratch() {
  scratches.push(realpathSync(mkdtempSync(join(tmpdir(), 'gept-test-'))));
  return scratches.at(-1);
}

/** A promise of `{ status, signal, stdout, stderr }`, with the process as its `child`. `through` is a command to run it by. */
export function gept(args, { cwd, env, through = [], standIn: withStandIn } = {}) {
  const [command, ...rest] = [
    ...through,
    process.execPath,
    ...(withStandIn ? ['--import', standIn] : []),
    main,
    ...args,
  ];
  const child = spawn(command, rest.map(String), { cwd, env: { ...process.env, ...env } });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  const ended = new Promise((resolve) => child.on('close', (status, signal) => resolve({ status, signal, ...output })));
  return Object.assign(ended, { child, output });
}

export async function until(condition, seconds = 100) {
  for (const end = Date.now() + 1000 * seconds; Date.now() < end; await sleep(10)) {
    const value = await condition();
    if (value) return value;
  }
  throw new Error(`Waited ${seconds} s in vain for ${condition}`);
}
