import { readdirSync, readFileSync } from 'node:fs';
import { posix, sep } from 'node:path';
import { expect, test } from 'vitest';

// A folder imports only from the rows above its own. Top-level files other than index.ts are open to all.
const ROWS = [
  ['compiler'],
  ['targets', 'networks'],
  ['references'],
  ['paths'],
  ['explorers', 'swaps'],
  ['diagnostics'],
  ['tempering'],
  ['engines'],
  ['driver'],
  ['adaptation'],
  ['methods'],
  ['io', 'report'],
  ['jobs'],
  ['cli', 'index'],
];

const partOf = (path) => path.split('/')[0].replace(/\.[jt]s$/, '');
const rowOf = (path) => ROWS.findIndex((row) => row.includes(partOf(path)));

function forbiddenImports(file, source) {
  const imported = [...source.matchAll(/(?:from|import)\s*\(?\s*'(\.[^']*)'/g)].map(([, path]) =>
    posix.join(posix.dirname(file), path),
  );
  const isAllowed = (path) => partOf(path) === partOf(file) || rowOf(path) < Math.max(rowOf(file), 0);
  return imported.filter((path) => !isAllowed(path)).map((path) => `${file} imports ${path}`);
}

const root = new URL('../src/', import.meta.url);
const files = readdirSync(root, { recursive: true })
  .filter((file) => file.endsWith('.ts'))
  .map((file) => file.replaceAll(sep, '/'));

test('every folder of src has a row', () => {
  expect(files.filter((file) => file.includes('/') && rowOf(file) < 0)).toEqual([]);
});

test('a folder imports only from the rows above its own', () => {
  expect(files.flatMap((file) => forbiddenImports(file, readFileSync(new URL(file, root), 'utf8')))).toEqual([]);
});

test.each([
  ['compiler/a.ts', "import { b } from '../targets/b.js';", 1],
  ['io/run/a.ts', "import type { B } from '../../report/b.js';", 1],
  ['methods/a.ts', "const b = await import('../jobs/b.js');", 1],
  ['errors.ts', "export * from './compiler/b.js';", 1],
  ['jobs/a.ts', "import { b } from '../io/b.js'; import { c } from '../errors.js'; import './d.js';", 0],
])('the rule judges %s with %s', (file, source, count) => {
  expect(forbiddenImports(file, source)).toHaveLength(count);
});
