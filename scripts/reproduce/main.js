// `npm run reproduce -- <name> [--quick] [--fresh] [--only text]` runs the experiments in scripts/reproduce/<name>.js.
// Each such file's default export is an async function of the harness in support/harness.js.
import { readdirSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { createHarness } from './support/harness.js';

const names = readdirSync(new URL('.', import.meta.url))
  .filter((file) => file.endsWith('.js') && file !== 'main.js')
  .map((file) => file.slice(0, -'.js'.length));

function exitWithUsage(reason) {
  console.error(`${reason}

Usage: npm run reproduce -- <name> [options]
  <name>       one of ${names.join(', ')}
  --quick      short runs, to see that everything works
  --only TEXT  only the sections whose title contains TEXT
  --fresh      ignore the results saved by an earlier run
  --out DIR    where results are saved (default: runs/reproduce)`);
  process.exit(2);
}

function readArguments() {
  const [flag, text] = [{ type: 'boolean' }, { type: 'string' }];
  try {
    return parseArgs({ options: { quick: flag, fresh: flag, only: text, out: text }, allowPositionals: true });
  } catch (error) {
    return exitWithUsage(error.message);
  }
}

const { values, positionals } = readArguments();
const name = positionals[0]?.replace(/\.(md|js)$/, '');
if (positionals.length !== 1) exitWithUsage('Name one set of experiments.');
if (!names.includes(name)) exitWithUsage(`There are no experiments named "${name}".`);

const harness = createHarness(name, values);
await (await import(`./${name}.js`)).default(harness);
process.exitCode = harness.finish() ? 0 : 1;
