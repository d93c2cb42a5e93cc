/** `gept compare`: reads what each run stored, and compares them. It needs neither their targets nor their data. */
import { existsSync } from 'node:fs';
import { type ComparedRun, type Comparison, compareRuns } from '../diagnostics/comparison.js';
import { looOf } from '../diagnostics/loo.js';
import type { Summary } from '../diagnostics/results.js';
import { InputError } from '../errors.js';
import { readPosterior } from '../io/netcdf/read.js';
import { bytesOf, sha256 } from '../io/run/encoding.js';
import { runFiles } from '../io/run/folder.js';
import { endToEnd, mean } from '../numbers.js';
import type { Observed } from '../targets/generated.js';
import { readSummary } from './load-run.js';

/** The parameters' mean ESS for their means. It sets how much of the importance ratios is taken as their tail. */
const essOf = ({ parameters }: Summary): number =>
  mean(parameters.map(({ sd, mcseMean }) => (sd / mcseMean) ** 2).filter(Number.isFinite));

const digestOf = (values: Float64Array): string => sha256(bytesOf(values)).toString('hex');

/** One model may take the data in groups that another pools, and two predictions may replicate one array. */
function digestsOf(observed: readonly Observed[]): ComparedRun['observed'] {
  // Adding 0 gives both zeros the same bytes.
  const arrays = observed.map(({ values }) => Float64Array.from(values, (x) => x + 0));
  const all = endToEnd([...new Map(arrays.map((values) => [digestOf(values), values])).values()]);
  return all.length > 0 ? { inOrder: digestOf(all), sorted: digestOf(all.sort()) } : undefined;
}

async function readRun(run: string): Promise<ComparedRun> {
  const summary = await readSummary(run);
  const { posterior } = runFiles(run);
  if (!existsSync(posterior)) {
    throw new InputError(`${run} has no posterior.nc; finish it with gept resume or, if it is a shard, gept merge.`);
  }
  return readPosterior(posterior, (stored) => ({
    run,
    summary,
    loo: looOf(stored.logLikelihoods(), essOf(summary)),
    observed: digestsOf(stored.observed()),
    data: stored.dataDigest,
  }));
}

export async function compare(folders: readonly string[]): Promise<Comparison> {
  const runs: ComparedRun[] = [];
  for (const folder of folders) runs.push(await readRun(folder));
  return compareRuns(runs);
}
