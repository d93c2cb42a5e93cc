import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createProgram } from '../../src/cli/program.ts';
import { gept, scratch } from '../support/command.js';
import { page } from '../support/manual.js';

test('the commands for long runs and clusters work', { timeout: 600_000 }, async () => {
  const cwd = scratch();
  for (const line of (page('tutorials/cluster') + page('long-runs')).match(/(?<=^gept ).*/gm)) {
    const { status, stderr } = await gept(line.split(' '), { cwd });
    expect(status, `${line}: ${stderr}`).toBe(0);
  }
  expect(['first', 'whole', 'big'].map((run) => existsSync(join(cwd, run, 'draws.csv')))).toEqual([true, true, false]);
});

test('the program in reference.md works, and the library prints nothing', () => {
  const [, program] = /```js\n(.*?)```/s.exec(page('reference'));
  const options = { cwd: new URL('../..', import.meta.url), input: program, encoding: 'utf8' };
  const printed = execFileSync(process.execPath, ['--input-type=module'], options);
  expect(printed).toMatch(/^{\s+estimate: \S+,\s+standardError: \S+\s+} 0\.[45]\d*\n$/);
});

test('every command and flag is in the manual', () => {
  const manual = page('reference') + page('long-runs');
  const names = createProgram().commands.flatMap((command) => [
    `gept ${command.name()}`,
    ...command.options.map(({ long }) => long),
  ]);
  expect(names.filter((name) => !manual.includes(name))).toEqual([]);
});
