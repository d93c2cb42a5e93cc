import { cpSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { constant, hostFunction, tf } from '../../src/compiler/index.ts';
import { InputError } from '../../src/errors.ts';
import { MODEL_FILES, readModel, shippedModels, writeModel } from '../../src/io/model-folder.ts';
import { energyNetwork } from '../../src/networks/energy.ts';
import { realNvp } from '../../src/networks/realnvp.ts';
import { diffusionDesign, flowDesign, layoutFor, untrainedModel } from '../adaptation/training/untrained.js';
import { scratch } from '../support/command.js';

const inProject = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const fixture = (name) => inProject(`test/fixtures/models/${name}`);

test.each([
  flowDesign(),
  flowDesign(2, [0, 1], 'spline'),
  diffusionDesign('preconditioned'),
  diffusionDesign('symmetric'),
])('a $kind model reads back as it was', async (design) => {
  const [model, folder] = [untrainedModel(design), join(scratch(), 'new', 'model')];
  model.training.curve.push({ step: 200, loss: Number.NaN, barrier: null });
  await writeModel(folder, model);
  expect(readdirSync(folder).sort()).toEqual(MODEL_FILES);
  expect(await readModel(folder)).toEqual(model);
  expect(await readModel(join(folder, 'model.json'))).toEqual(model);
});

// These numbers pin what stored weights mean. A change that moves them needs a new format version.
test.each([
  ['v1-flow', 1.1379573849],
  ['v1-preconditioned', -2.3810169185],
  ['v1-paper', 2.269715544],
])('the stored model %s computes what it did when it was written', async (name, expected) => {
  const model = await readModel(fixture(name));
  const layout = layoutFor(model);
  const value = (x) => {
    const weights = layout.unpack(constant(model.weights.slice(-layout.size)));
    if (model.kind === 'flow') return realNvp(2, model.architecture).forward(weights, x).state.sum();
    const level = { s: tf.scalar(0.75), rest: tf.scalar(0.25) };
    return energyNetwork(model.architecture).logDensity(weights, (y) => y.pow(4).sum().neg(), x, level);
  };
  expect(hostFunction((x) => [value(x)], [[2]])([0.5, -1])[0][0]).toBeCloseTo(expected, 8);
});

function copied(change) {
  const folder = scratch();
  cpSync(fixture('v1-flow'), folder, { recursive: true });
  change(join(folder, 'model.json'), join(folder, 'weights.bin'));
  return folder;
}

const edited = (edit) => (path) => {
  const json = JSON.parse(readFileSync(path, 'utf8'));
  edit(json);
  writeFileSync(path, JSON.stringify(json));
};

test('a description saved with a byte-order mark and CRLF reads the same', async () => {
  const folder = copied((path) => writeFileSync(path, `\uFEFF${readFileSync(path, 'utf8').replaceAll('\n', '\r\n')}`));
  expect(await readModel(folder)).toEqual(await readModel(fixture('v1-flow')));
});

test.each([
  ['no description', (path) => rmSync(path), /holds no model.json/],
  ['no weights', (_, weights) => rmSync(weights), /weights.bin is missing/],
  ['weights cut short', (_, weights) => writeFileSync(weights, readFileSync(weights).subarray(8)), /not the file that/],
  ['a description cut short', (path) => writeFileSync(path, '{"format": "gept'), /not valid JSON/],
  ['an exported model', (path) => writeFileSync(path, '{"format": "graph-model"}'), /not a gept model/],
  ['null', (path) => writeFileSync(path, 'null'), /not a gept model/],
  ['a later format', edited((json) => Object.assign(json, { version: 3 })), /update gept/],
  ['a missing part', edited((json) => delete json.architecture.width), /"architecture.width"/],
  ['levels out of order', edited((json) => json.schedule.reverse()), /"schedule"/],
  ['a scale of 0', edited((json) => json.coordinates.factor.fill(0)), /"coordinates"/],
  ['a coordinate that is not there', edited((json) => json.architecture.active.push(2)), /"architecture"/],
  ['one level more than it has flows for', edited((json) => json.schedule.splice(1, 0, 0.3)), /its networks need/],
])('a folder with %s is refused in a sentence', async (_, change, message) => {
  const error = await readModel(copied(change)).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toMatch(message);
});

test('an unknown name lists the shipped models', async () => {
  await expect(readModel('gmm3-flow')).rejects.toThrow(/no model "gmm3-flow".*gmm2-flow/);
});

test('every recipe has a shipped model that loads by name, and all are under 5 MB together', async () => {
  const names = await shippedModels();
  const recipes = readdirSync(inProject('training')).filter((file) => file !== 'main.js');
  expect(names.map((name) => `${name}.js`)).toEqual(recipes.sort());
  for (const name of names) {
    const { dim, target, kind } = await readModel(name);
    expect(name).toMatch(new RegExp(`(${dim}|^${target.label})-${kind}$`));
  }
  const sizes = names.flatMap((name) => MODEL_FILES.map((file) => statSync(inProject(`models/${name}/${file}`)).size));
  expect(sizes.reduce((a, b) => a + b)).toBeLessThan(5e6);
});
