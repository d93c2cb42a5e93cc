/** The command's grammar and help. It imports nothing slow: each action is loaded when it runs. */
import { readFileSync } from 'node:fs';
import { Command, InvalidArgumentError } from 'commander';
import type * as Actions from './actions.js';

type Flag = readonly [flags: string, description: string, parse?: (text: string, earlier: never) => unknown];

/** Text that is not a number is passed on, for the check of the option to quote. */
const number = (text: string) =>
  /^[+-]?(\d+(_\d+)*\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) ? Number(text.replaceAll('_', '')) : text;
const numbers = (text: string) => (/^ *\d+ *(, *\d+ *)*$/.test(text) ? text.split(',').map(Number) : text);
const repeated = (text: string, earlier: string[] = []) => [...earlier, text];

/** `tau=0`, `theta[2]=1.5` or `shares=0.2,0.8`, added to the earlier ones. */
function fixed(text: string, earlier: object = {}): object {
  const [, name, list = ''] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
  const values = list.split(',').map((value) => number(value.replace(/[[\]]/g, '').trim()));
  if (!values.every(Number.isFinite)) throw new InvalidArgumentError('Write it as name=number, as in tau=0.5.');
  return { ...earlier, [name.trim()]: values.length > 1 ? values : values[0] };
}

const FLAGS = {
  data: ['--data <file>', 'the data: a table, JSON, an R dump, .npy or .npz'],
  dim: ['--dim <D>', 'the dimension of a built-in target', number],
  fix: ['--fix <name=value>', 'hold a parameter, or one element of it, fixed; may be repeated', fixed],
  start: ['--start <file>', 'a table of points, by parameter name, from which the search also climbs'],
  draws: ['--draws <file>', 'your own draws to train on: a table with the columns of draws.csv'],
  swap: [
    '--swap <kind>',
    'auto (the default), classic, mixture-flow, flow, diffusion, cmcd or a file; a learned swap is trained first unless --model is given',
  ],
  explorer: ['--explorer <file>', 'a move within a level, from defineExplorer'],
  network: ['--network <file>', 'the network of a flow, diffusion or cmcd swap, from defineNetwork'],
  model: ['--model <model>', 'a model folder, a run that trained one, the name of a shipped model, or exact'],
  steps: ['--steps <m>', 'sub-steps of a diffusion or cmcd swap; 0 is the classic swap on its path', number],
  method: ['--method <name>', 'a method from `gept methods` (default: pt)'],
  set: ['--set <key=value>', "one of the method's own settings; may be repeated", repeated],
  chains: ['--chains <N>', 'levels of the ladder, counting the reference (default: tuned)', number],
  copies: ['--copies <C>', 'independent ladders (default: chosen for the device)', number],
  scans: ['--scans <T>', 'kept scans in all (default: until the diagnostics are met)', number],
  ess: ['--ess <N>', 'run until every bulk and tail ESS is at least this (default: 400)', number],
  thin: ['--thin <k>', 'keep every k-th draw', number],
  maxSeconds: ['--max-seconds <s>', 'stop after about this long', number],
  preset: ['--preset <name>', "paper or paper-flow: the GePT paper's reference, explorer and schedule"],
  seed: ['--seed <S>', 'a whole number (default: picked, and reported)', number],
  threads: ['--threads <n>', 'threads on the CPU (default: every core)', number],
  backend: ['--backend <name>', 'auto, native, wasm, webgpu, opencl, cuda, tensorflow or tfjs (default: auto)'],
  devices: ['--devices <list>', 'which GPUs, such as 0,1 (default: all that are visible)', numbers],
  precision: ['--precision <p>', 'auto, f32 or f64 (default: auto)'],
  shard: ['--shard <i/K>', 'run only the i-th of K parts of the copies, for `gept merge`'],
  tuneOnly: ['--tune-only', 'stop before the kept scans, so that shards can share the tuning'],
  out: ['--out <folder>', 'where to write (default: a new folder under runs/)'],
  force: ['--force', 'replace what gept wrote in that folder before'],
  json: ['--json', 'print only JSON on standard output'],
  corner: ['--corner <names>', 'up to 12 parameters for the corner plot, as in mu,tau,theta[1]', repeated],
  movedTarget: ['--target <file>', 'the target file, if it has moved'],
  movedData: ['--data <file>', 'the data file, if it has moved'],
  movedSwap: ['--swap <file>', 'your own swap, if its file has moved'],
  movedExplorer: ['--explorer <file>', 'your own explorer, if its file has moved'],
  movedNetwork: ['--network <file>', 'your own network, if its file has moved'],
  exportTarget: ['--target <target>', "the target that a diffusion model's energy calls (default: as in training)"],
  shardOut: ['--out <folder>', 'with --shard: the folder of the shard'],
  partition: ['--partition <name>', "Slurm's partition"],
  time: ['--time <limit>', "each job's time limit, such as 4:00:00"],
  gpus: ['--gpus <count>', 'GPUs for each job, such as 1 or a100:1'],
  account: ['--account <name>', 'the account to charge'],
  mem: ['--mem <size>', 'memory for each job, such as 8G'],
  sbatch: ['--sbatch <option>', 'any other option of sbatch, as in --sbatch=--qos=long; may be repeated', repeated],
  wait: ['--wait', 'wait until the shards are merged, and print the summary'],
  bench: ['--bench', 'also check and time sampling, a large regression and training on each device'],
  dryRun: ['--dry-run', 'print the scripts, and neither write nor submit anything'],
} as const satisfies Record<string, Flag>;

type FlagName = keyof typeof FLAGS;

const TARGET = ['data', 'dim', 'fix', 'start'] as const;
const LADDER = ['model', 'draws', 'explorer', 'network', 'steps', 'set', 'chains', 'copies', 'preset'] as const;
const MACHINE = ['maxSeconds', 'seed', 'threads', 'backend', 'devices', 'precision'] as const;
const OUTPUT = ['out', 'force', 'json'] as const;
const SAMPLING = [...TARGET, 'method', 'swap', ...LADDER, 'scans', 'ess', 'thin', ...MACHINE] as const;
const SLURM = ['partition', 'time', 'gpus', 'account', 'mem', 'sbatch', 'wait', 'dryRun'] as const;

const EXAMPLES = `
A target is a built-in name or a .js, .mjs, .ts, .stan or .py file. For example:
  gept sample gmm40
  gept sample model.js --data observations.csv
  gept sample gmm40 --dim 10 --swap diffusion`;

export function createProgram(): Command {
  const { description, version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
  const program = new Command('gept').description(description).version(version).exitOverride();
  program.configureOutput({ outputError: (text, write) => write(`${text.trim().replaceAll('\n', ' ')}\n`) });
  program.addHelpText('after', EXAMPLES);

  function add(usage: string, summary: string, names: readonly FlagName[]): Command {
    const command = program.command(usage).description(summary);
    for (const name of names) {
      const [flags, help, parse]: Flag = FLAGS[name];
      if (parse) command.option(flags, help, parse as () => unknown);
      else command.option(flags, help);
    }
    return command.action(async (...args) => {
      const actions: typeof Actions = await import('./actions.js');
      await (actions.actions[command.name() as keyof typeof Actions.actions] as (...args: unknown[]) => unknown)(
        ...args,
      );
    });
  }

  const moved = ['movedTarget', 'movedData', 'movedSwap', 'movedExplorer', 'movedNetwork'] as const;
  add('sample <target>', 'tune, train if asked, sample and summarise', [...SAMPLING, 'shard', 'tuneOnly', ...OUTPUT]);
  add('train <swap> <target>', 'train a swap: mixture-flow, flow, diffusion, cmcd or a file', [
    ...TARGET,
    ...LADDER,
    ...MACHINE,
    ...OUTPUT,
  ]);
  add('export <model>', 'write a swap model for other runtimes', [
    'exportTarget',
    'data',
    'movedSwap',
    'movedNetwork',
    'force',
  ])
    .requiredOption('--format <format>', 'tfjs or onnx')
    .requiredOption('--out <folder>', 'where to write');
  add('resume <run>', 'finish an interrupted run, or extend one with --scans', [
    ...(['scans', 'ess', 'maxSeconds', 'threads', 'backend', 'devices', ...moved] as const),
    ...(['shard', 'tuneOnly', 'shardOut', 'force', 'json'] as const),
  ]);
  add('summary <run>', "print a run's summary again", ['json']);
  add('report <run>', "write a run's report.html", ['corner']);
  add('compare <run...>', 'compare models of the same data, by Bayes factors and by LOO', ['json']);
  add('submit <target>', 'run on Slurm: tune once, sample as a job array, merge', [
    ...SAMPLING.filter((name) => name !== 'maxSeconds' && name !== 'devices'),
    ...OUTPUT,
    ...SLURM,
  ]).requiredOption('--shards <K>', 'the number of jobs in the array', number);
  add('merge <run...>', 'join the shards of a run', ['threads', ...moved, ...OUTPUT]);
  add('targets', 'list the built-in targets', ['json']);
  add('methods', 'list the methods and their settings', ['json']);
  add('doctor', 'check and time each backend', ['bench', 'threads', 'json']);
  return program;
}
