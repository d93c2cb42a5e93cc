// A file that another program holds open, as on Windows, is replaced once it is free.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { rename } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test, vi } from 'vitest';
import { writeAtomically } from '../../src/io/atomic.ts';

vi.mock('node:fs/promises', async (original) => {
  const real = await original();
  return { ...real, rename: vi.fn(real.rename) };
});

const folder = mkdtempSync(join(tmpdir(), 'gept-atomic-'));
afterAll(() => rmSync(folder, { recursive: true }));

test('a rename that is refused for a moment is tried again', async () => {
  const busy = Object.assign(new Error('busy'), { code: 'EPERM' });
  rename.mockRejectedValueOnce(busy).mockRejectedValueOnce(busy);
  await writeAtomically(join(folder, 'file'), 'new');
  expect(readFileSync(join(folder, 'file'), 'utf8')).toBe('new');
  expect(rename).toHaveBeenCalledTimes(3);
});
