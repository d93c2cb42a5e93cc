import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { InputError } from '../../src/errors.ts';
import { loadTarget } from '../../src/io/target-file.ts';
import { defineTarget, normal } from '../../src/targets/index.ts';
import { valuesAt } from '../targets/support.js';

const root = mkdtempSync(join(tmpdir(), 'gept targets '));
afterAll(() => rmSync(root, { recursive: true }));

/** Writes files into a new folder, and gives their paths. */
function write(files) {
  const folder = mkdtempSync(join(root, 'case-'));
  return Object.entries(files).map(([name, text]) => {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
    return join(folder, name);
  });
}

const IMPORTS = "import * as tf from '@tensorflow/tfjs';\nimport { defineTarget, normal } from 'gept';\n";
const density = (body) => `${IMPORTS}export default defineTarget({ dim: 2, logDensity: (x) => ${body} });\n`;
const SQUARE = density('tf.square(x).sum().neg()');
const MODEL = `${IMPORTS}export default (data) =>
  defineTarget({ parameters: { mu: normal(0, 1) }, logLikelihood: ({ mu }) => normal(mu, 1).logProb(data.y).sum() });`;
const OTHER_GEPT = {
  'node_modules/gept/package.json': '{ "name": "gept", "type": "module", "main": "index.js" }',
  'node_modules/gept/index.js': 'export const defineTarget = () => 0, normal = 0;',
};

test.each([
  ['JavaScript', { 'model.js': SQUARE }],
  ['a byte-order mark and Windows line endings', { 'model.mjs': `\ufeff${SQUARE.replaceAll('\n', '\r\n')}` }],
  ['TypeScript', { 'model.ts': SQUARE.replace('(x)', '(x: tf.Tensor): tf.Tensor') }],
  ['a default import', { 'model.js': SQUARE.replace('* as tf', 'tf') }],
  ['top-level await', { 'model.mjs': `${SQUARE}await 0;` }],
  [
    'CommonJS',
    { 'model.js': "module.exports = require('gept').defineTarget({ dim: 2, logDensity: (x) => x.dot(x).neg() });" },
  ],
  [
    'another gept installed',
    {
      'model.mjs': "export { default } from './part.mjs';",
      'part.mjs': SQUARE.replace(/.*\n/, '').replace('tf.square(x)', 'x.square()'),
      ...OTHER_GEPT,
    },
  ],
])('loads a file with %s from any folder', async (_, files) => {
  const [path] = write(files);
  const { target, label } = await loadTarget(path);
  expect(valuesAt(target.logDensity, [1, 2])).toEqual([-5]);
  expect(label).toBe(path);
});

test('the built package loads a file against its own modules too', () => {
  const loader = new URL('../../dist/io/target-file.js', import.meta.url);
  const script = `console.log((await (await import('${loader}')).loadTarget(process.argv[1])).target.names.join())`;
  const output = execFileSync(
    process.execPath,
    ['--input-type=module', '-e', script, write({ 'model.mjs': SQUARE })[0]],
    { cwd: root },
  );
  expect(String(output)).toBe('x[1],x[2]\n');
});

test('the fingerprint follows the contents of the file, its imports and the data, and not their place or format', async () => {
  const fingerprint = async (changes, data = 'y\n1\n2\n') => {
    const files = {
      'model.ts': `import './lib/part.js';\n${MODEL}`,
      data,
      'lib/part.ts': "import '../size.json';",
      'size.json': '[1]',
    };
    const [path, dataPath] = write({ ...files, ...changes });
    return (await loadTarget(path, { data: dataPath })).fingerprint;
  };
  const original = await fingerprint({});
  expect(await fingerprint({}, '{ "y": [1, 2] }')).toBe(original);
  expect(await fingerprint({}, 'y\n1\n3\n')).not.toBe(original);
  expect(await fingerprint({ 'size.json': '[2]' })).not.toBe(original);
});

test('a program gives a target or a function of the data', async () => {
  const centred = (centre) => defineTarget({ dim: 1, logDensity: (x) => normal(centre, 1).logProb(x) });
  const fingerprint = async (centre) => (await loadTarget(centred(centre))).fingerprint;
  expect(await fingerprint(1)).toBe(await fingerprint(1));
  expect(await fingerprint(1)).not.toBe(await fingerprint(2));
  const { target } = await loadTarget(({ centre }) => centred(centre), { data: { centre: 3 } });
  expect(valuesAt(target.logDensity, [3])[0]).toBeCloseTo(-0.9189385, 6);
});

async function failure(files, options = {}) {
  const [path, data] = typeof files === 'string' ? [files] : write(files);
  const error = await loadTarget(path, { data, ...options }).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  return error.message;
}

test.each([
  ['gmm4', /no target named "gmm4".*gmm40, /],
  ['absent.js', /absent.js does not exist/],
  [{ 'data.csv': 'y\n1' }, /not a target file/],
  [
    { 'model.js': `${IMPORTS}export default defineTarget({ dim: 2,, });` },
    /^Line 3 of model.js has a syntax error: Unexpected token/,
  ],
  [{ 'model.js': '' }, /must give a target/],
  [{ 'model.js': SQUARE.replace('export default', 'export const target =') }, /default export is undefined/],
  [{ 'model.js': 'export default { dim: 2, logDensity: (x) => x.sum() };' }, /default export is an object/],
  [{ 'model.js': `import './part.js';\n${SQUARE}` }, /imports .\/part.js, which cannot be found/],
  [
    { 'model.js': "import { defineTraget } from 'gept';\nexport default defineTraget({});" },
    /nothing named "defineTraget"/,
  ],
  [{ 'model.js': density('x.square()') }, /scalar tensor, but returned a tensor of shape \[2\].*\(model.js:3\)\.$/],
  [{ 'model.js': density('x.sum().dataSync()[0]') }, /model.js:3.*no value to read/],
  [{ 'model.js': MODEL }, /none was given; name a JSON or CSV file with --data/],
  [{ 'model.js': SQUARE, 'data.csv': 'y\n1' }, /takes no data/],
  [{ 'model.js': MODEL, 'data.csv': 'x,Y\n1,2' }, /no field "y".*its fields are "x", "Y" \(model.js:4\)/],
  [{ 'model.js': MODEL, 'data.csv': 'x,y\n,2\n3,\n5,6' }, /data.csv lacks a value of y at line 3; leave out/],
])('mistake %# gets one sentence', async (files, expected) => {
  const message = await failure(files);
  expect(message).toMatch(expected);
  expect(message).not.toContain('\n');
});

test('--dim and --data are refused where they would be ignored', async () => {
  expect(await failure({ 'model.js': SQUARE }, { dim: 3 })).toMatch(/has dimension 2/);
  expect(await failure('gmm40', { data: 'data.csv' })).toMatch(/takes no data/);
});

test("an exception in the user's code keeps their frames, and only those", async () => {
  const lines = (
    await failure({ 'model.js': `${density('broken(x)')}function broken(x) {\n  return x.nothing();\n}` })
  ).split('\n');
  expect(lines[0]).toMatch(/model.js threw TypeError: x.nothing is not a function/);
  expect(lines.slice(1).map((line) => /model.js:(\d+)/.exec(line)?.[1])).toEqual(['5', '3', '3']);
});
