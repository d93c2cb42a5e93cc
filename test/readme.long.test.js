import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { gept, scratch } from './support/command.js';

test("the README's own target runs as written, with no warning", async () => {
  const readme = readFileSync('README.md', 'utf8');
  const block = (language) => new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 's').exec(readme)[1];
  const args = /^gept (sample \S+\.js .*)/m.exec(readme)[1].split(' ');
  const cwd = scratch();
  writeFileSync(join(cwd, args[1]), block('js'));
  writeFileSync(join(cwd, args[3]), block('csv'));
  const { status, stdout, stderr } = await gept([...args, '--seed', 1, '--out', 'run'], { cwd });
  expect(status, stderr).toBe(0);
  expect(stdout).toContain('Nothing looked wrong');
  expect(['draws.csv', 'posterior.nc', 'report.html'].every((name) => existsSync(join(cwd, 'run', name)))).toBe(true);
});
