import { readdirSync, readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { posix, sep } from 'node:path';
import { expect, test } from 'vitest';

// A folder imports only from the rows above its own. Top-level files other than index.ts are open to all.
const ROWS = [
  ['compiler'],
  ['targets'],
  ['references', 'networks'],
  ['paths'],
  ['explorers', 'swaps'],
  ['diagnostics'],
  ['tempering'],
  ['driver'],
  ['engines'],
  ['adaptation'],
  ['methods'],
  ['io', 'report'],
  ['jobs'],
  ['cli', 'index'],
];

const partOf = (path) => path.split('/')[0].replace(/\.[jt]s$/, '');
const rowOf = (path) => ROWS.findIndex((row) => row.includes(partOf(path)));

const specifiersIn = (source) => [...source.matchAll(/(?:from|import)\s*\(?\s*'([^'\s]+)'/g)].map(([, name]) => name);

const importsOf = (file, source) =>
  specifiersIn(source)
    .filter((name) => name.startsWith('.'))
    .map((path) => posix.join(posix.dirname(file), path).replace(/\.js$/, '.ts'));

function forbiddenImports(file, source) {
  const imported = importsOf(file, source);
  const isAllowed = (path) => partOf(path) === partOf(file) || rowOf(path) < Math.max(rowOf(file), 0);
  return imported.filter((path) => !isAllowed(path)).map((path) => `${file} imports ${path}`);
}

// compiler/tf.ts needs `require`, with which TensorFlow.js loads three times as fast.
const MAY_USE_NODE = /^(io|report|jobs|cli|compiler\/backends)\/|^compiler\/tf\.ts$/;

const usesNode = (file, source) => !MAY_USE_NODE.test(file) && specifiersIn(source).some(isBuiltin);

/** One circle for each import that closes one. Imports of types count. */
function circlesAmong(sources) {
  const circles = [];
  const visited = new Set();
  const visit = (file, trail) => {
    if (trail.includes(file)) return circles.push([...trail.slice(trail.indexOf(file)), file].join(' → '));
    if (visited.has(file)) return;
    visited.add(file);
    for (const next of new Set(importsOf(file, sources[file] ?? ''))) visit(next, [...trail, file]);
  };
  for (const file of Object.keys(sources)) visit(file, []);
  return circles;
}

const root = new URL('../src/', import.meta.url);
const files = readdirSync(root, { recursive: true })
  .filter((file) => file.endsWith('.ts'))
  .map((file) => file.replaceAll(sep, '/'));
const sources = Object.fromEntries(files.map((file) => [file, readFileSync(new URL(file, root), 'utf8')]));

test('every folder of src has a row', () => {
  expect(files.filter((file) => file.includes('/') && rowOf(file) < 0)).toEqual([]);
});

test('a folder imports only from the rows above its own', () => {
  expect(files.flatMap((file) => forbiddenImports(file, sources[file]))).toEqual([]);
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

test('no files import each other in a circle', () => {
  expect(circlesAmong(sources)).toEqual([]);
  const ring = {
    'a.ts': "import './b/c.js';",
    'b/c.ts': "import type { A } from '../a.js';",
    'd.ts': "import './a.js';",
  };
  expect(circlesAmong(ring)).toEqual(['a.ts → b/c.ts → a.ts']);
});

test("the core imports none of Node's modules", () => {
  expect(files.filter((file) => usesNode(file, sources[file]))).toEqual([]);
  expect(usesNode('engines/a.ts', "import { Worker } from 'node:worker_threads';")).toBe(true);
  expect(usesNode('compiler/a.ts', "const fs = await import('fs');")).toBe(true);
});
