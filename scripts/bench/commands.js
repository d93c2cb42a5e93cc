// Runs gept and other programs as a user would, each in a process of its own.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Something that a row needs is not installed. */
export class Unavailable extends Error {}

export const inProject = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

const workspace = mkdtempSync(join(tmpdir(), 'gept-bench-'));
process.on('exit', () => rmSync(workspace, { recursive: true, force: true }));

let files = 0;
/** A new path that is removed at exit, holding `contents` if they are given. */
export function temporary(name, contents) {
  const path = join(workspace, `${files++}-${name}`);
  if (contents !== undefined) writeFileSync(path, contents);
  return path;
}

/** Calls `make` on first use only. */
export function once(make) {
  let made;
  return () => {
    made ??= { value: make() };
    return made.value;
  };
}

export const succeeds = (program, args) => spawnSync(program, args, { stdio: 'ignore' }).status === 0;

/** The output of a command, and the seconds from its start to its exit. */
export function run(program, args, { env, input } = {}) {
  const began = performance.now();
  const options = { input, encoding: 'utf8', env: { ...process.env, ...env }, maxBuffer: 2 ** 28 };
  const { status, stdout, stderr, error } = spawnSync(program, args.map(String), options);
  if (status !== 0) throw new Error(`${program} ${args.join(' ')} failed:\n${error?.message ?? stderr}`);
  return { stdout, seconds: (performance.now() - began) / 1000 };
}

/** The JSON on the last line that a command prints. */
export const lastJson = ({ stdout }) => JSON.parse(stdout.trim().split('\n').at(-1));

const sharedCache = temporary('cache');

export const gept = (args, cache = sharedCache, env = {}) =>
  run(process.execPath, [inProject('scripts/gept.js'), ...args], { env: { ...env, GEPT_CACHE_DIR: cache } });

/** What a command prints as JSON, with its wall time as `seconds.command`. Options are named as its flags. */
export function job(words, { set = {}, cache, env, ...options }) {
  const out = temporary('run');
  const flags = Object.entries({ threads: 1, seed: 1, ...options, out }).flatMap(([name, value]) => [
    `--${name}`,
    value,
  ]);
  const settings = Object.entries(set).flatMap(([key, value]) => ['--set', `${key}=${value}`]);
  const { stdout, seconds } = gept([...words, '--json', ...flags, ...settings], cache, env);
  rmSync(out, { recursive: true });
  const summary = JSON.parse(stdout);
  return { ...summary, seconds: { ...summary.seconds, command: seconds } };
}

export const sample = (target, options) => job(['sample', target], options);

export const copyScansPerSecond = ({ copies, scans, seconds }) => (copies * scans) / seconds.sampling;
