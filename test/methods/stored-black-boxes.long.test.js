import { cpSync, readdirSync } from 'node:fs';
import * as gept from 'gept';
import { expect, test } from 'vitest';
import { scratch } from '../support/command.js';
import { storedBlackBoxes } from '../support/stored-black-boxes.js';

const formats = readdirSync('test/fixtures').filter((name) => name.startsWith('black-box-format-'));

test.each(formats.flatMap((format) => Object.entries(storedBlackBoxes(gept)).map((entry) => [format, ...entry])))(
  'in %s, a stored run of %s opens, and goes on',
  async (format, method, { target }) => {
    const folder = scratch();
    cpSync(`test/fixtures/${format}/${method}`, folder, { recursive: true });
    const before = await gept.loadRun(folder);
    const { summary, draws } = await gept.resume(folder, { target, scans: 40 });
    expect(summary).toMatchObject({ method, scans: 40, copies: 2 });
    expect(draws.mu.slice(0, 10)).toEqual(before.draws.mu.slice(0, 10));
    expect(new Set(draws.mu.slice(10, 40)).size).toBeGreaterThan(3);
  },
);
