/** What each command does: turn its flags into options, call a job, and print the outcome. */

import { readdirSync } from 'node:fs';
import { join, parse } from 'node:path';
import type { Summary } from '../diagnostics/results.js';
import { InputError } from '../errors.js';
import { shellWord } from '../io/shell.js';
import type { DoctorOptions } from '../jobs/doctor.js';
import type { ExportOptions } from '../jobs/export.js';
import type { ResumeOptions, SampleOptions } from '../jobs/options.js';
import type { Outcome } from '../jobs/run.js';
import type { SubmitOptions } from '../jobs/slurm/submit.js';
import { listMethods, listTargets } from './lists.js';
import { attended, print, printJson, tell } from './terminal.js';

type Flags<Options> = Omit<Options, 'set'> & { set?: string[]; json?: boolean; tuneOnly?: boolean };

const RESULTS = ['summary.json', 'draws.csv', 'posterior.nc', 'report.html', 'model'];

const verbs = () => import('../jobs/verbs.js');

function parseSettings(pairs: readonly string[] = []): Record<string, string> {
  return Object.fromEntries(
    pairs.map((pair) => {
      const [, key, value] = /^([^=]+)=(.+)$/s.exec(pair) ?? [];
      if (!key) throw new InputError(`--set takes key=value, but was given "${pair}"; gept methods lists the keys.`);
      return [key.trim(), value.trim()];
    }),
  );
}

/** A name under runs/ that says what ran and when. Its last part keeps apart jobs that start together. */
function newFolder(...parts: string[]): string {
  const local = new Date(Date.now() - 60_000 * new Date().getTimezoneOffset());
  const time = local.toISOString().slice(0, 19).replace(/[-:]/g, '').replace('T', '-');
  const words = parts.map((part) =>
    parse(part)
      .name.replace(/[^\p{L}\p{N}_-]+/gu, '_')
      .slice(0, 60),
  );
  return join('runs', [...words, time, Math.random().toString(36).slice(2, 5)].join('-'));
}

function terminalFormat() {
  const { stdout } = process;
  return { colour: Boolean(stdout.isTTY && stdout.hasColors()), width: stdout.columns };
}

async function printSummary(summary: Summary, json?: boolean): Promise<void> {
  if (json) return printJson(summary);
  const { formatSummary } = await import('../report/table.js');
  print(formatSummary(summary, terminalFormat()));
}

async function printOutcome(outcome: Outcome | undefined, folder: string, json?: boolean): Promise<void> {
  if (!outcome) return;
  const { verb, run, model } = outcome;
  const say = json ? tell : print;
  if (model && !json) print((await import('../report/training.js')).formatTraining(model));
  if (run) {
    if (model && !json) print('');
    await printSummary(run.summary, json);
    const files = RESULTS.filter((name) => readdirSync(folder).includes(name));
    const isWeighted = run.store.stats.includes('logWeight');
    const caution = isWeighted
      ? '\nThe draws are weighted: resample them by weight before ArviZ or R summarises them.'
      : '';
    return say(`${json ? '' : '\n'}Wrote ${folder}: ${files.join(', ')}${caution}`);
  }
  if (json) printJson({ out: folder, ...(model && { kind: model.kind, dim: model.dim, training: model.training }) });
  if (verb === 'train') return say(`Wrote the model; sample with it by --model ${shellWord(folder)}`);
  say(`Tuned. To run a shard: gept resume ${shellWord(folder)} --shard i/K --out <folder>`);
}

async function sample(target: string, { json, tuneOnly, set, ...flags }: Flags<SampleOptions>): Promise<void> {
  const options = { ...flags, set: parseSettings(set), out: flags.out ?? newFolder(target) };
  const outcome = await attended(options.out, async (controls) =>
    (await verbs()).sampleJob(target, { ...options, ...controls }, tuneOnly),
  );
  await printOutcome(outcome, options.out, json);
}

async function train(kind: string, target: string, { json, set, ...flags }: Flags<SampleOptions>) {
  const options = { ...flags, set: parseSettings(set), out: flags.out ?? newFolder(target, kind) };
  const outcome = await attended(options.out, async (controls) =>
    (await verbs()).trainJob(kind, target, { ...options, ...controls }),
  );
  await printOutcome(outcome, options.out, json);
}

async function resume(run: string, flags: Flags<ResumeOptions & Pick<SampleOptions, 'shard' | 'out' | 'force'>>) {
  const { json, tuneOnly, shard, out, force, ...options } = flags;
  if (shard === undefined && (out !== undefined || force)) {
    throw new InputError('A run is resumed in its own folder; --out and --force go only with --shard.');
  }
  const outcome = await attended(out ?? run, async (controls) => {
    const { resumeRun, shardJob } = await verbs();
    if (shard === undefined) return resumeRun(run, { ...options, ...controls }, tuneOnly);
    return shardJob(run, { ...options, ...controls, shard, out, force });
  });
  await printOutcome(outcome, out ?? run, json);
}

async function merge(runs: string[], { json, ...flags }: Flags<ResumeOptions & { out?: string }>): Promise<void> {
  const out = flags.out ?? newFolder('merged');
  const outcome = await attended(out, async (controls) =>
    (await verbs()).mergeJob(runs, { ...flags, ...controls, out }),
  );
  await printOutcome(outcome, out, json);
}

async function summary(run: string, { json }: { json?: boolean }): Promise<void> {
  const { readSummary } = await import('../jobs/load-run.js');
  await printSummary(await readSummary(run, tell), json);
}

async function report(run: string, { corner }: { corner?: string[] }): Promise<void> {
  const { rewriteReport } = await import('../jobs/load-run.js');
  print(`Wrote ${await rewriteReport(run, tell, corner)}`);
}

async function compare(runs: string[], { json }: { json?: boolean }): Promise<void> {
  const comparison = await (await import('../jobs/compare.js')).compare(runs);
  if (json) printJson(comparison);
  else print((await import('../report/comparison.js')).formatComparison(comparison, terminalFormat()));
}

async function submit(target: string, { json, set, ...flags }: Flags<SubmitOptions & { wait?: boolean }>) {
  const { wait, ...rest } = flags;
  const options = { ...rest, set: parseSettings(set), out: flags.out ?? newFolder(target) };
  const slurm = await import('../jobs/slurm/submit.js');
  const { scripts, jobs } = await slurm.submit(target, options);
  if (!jobs) return json ? printJson(scripts) : print(Object.values(scripts).join('\n'));
  const submitted = `Submitted jobs ${jobs.tune} (tune), ${jobs.shard} (shards) and ${jobs.merge} (merge) for ${options.out}`;
  if (!wait) return json ? printJson({ out: options.out, jobs }) : print(submitted);
  tell(submitted);
  process.once('SIGINT', () => {
    tell(`Stopped waiting. The jobs go on; to end them: scancel ${Object.values(jobs).join(' ')}`);
    process.exit(130);
  });
  await slurm.waitUntilMerged(options.out, jobs, tell);
  await summary(options.out, { json });
}

async function exportModel(model: string, flags: ExportOptions): Promise<void> {
  await (await import('../jobs/export.js')).exportModel(model, { ...flags, onNotice: tell });
  print(`Wrote ${flags.out}`);
}

async function doctor({ json, ...options }: DoctorOptions & { json?: boolean }): Promise<void> {
  (await import('../jobs/options.js')).checkOptions({ threads: options.threads }, ['threads']);
  if (options.bench) tell('Checking and timing each device, for up to two minutes.');
  const checkup = await (await import('../jobs/doctor.js')).doctor(options);
  if (json) printJson(checkup);
  else print((await import('../report/doctor.js')).formatCheckup(checkup));
  const statuses = [...checkup.backends, ...(checkup.benchmarks ?? [])].map(({ status }) => status);
  if (statuses.includes('wrong') || !statuses.includes('usable')) process.exitCode = 1;
}

export const actions = {
  sample,
  train,
  export: exportModel,
  resume,
  summary,
  report,
  compare,
  submit,
  merge,
  targets: listTargets,
  methods: listMethods,
  doctor,
};
