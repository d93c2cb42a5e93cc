/** `gept compare`: reads what each run stored, and compares them. It needs neither their targets nor their data. */
import { existsSync } from 'node:fs';
import { type ComparedRun, type Comparison, compareRuns } from '../diagnostics/comparison.js';
import { looOf } from '../diagnostics/loo.js';
import type { Summary } from '../diagnostics/results.js';
import { InputError } from '../errors.js';
import { readPosterior } from '../io/netcdf/read.js';
import { bytesOf, sha256 } from '../io/run/encoding.js';
import { runFiles } from '../io/run/folder.js';
import { mean } from '../numbers.js';
import { readSummary } from './load-run.js';

/** The parameters' mean ESS for their means. It sets how much of the importance ratios is taken as their tail. */
const essOf = ({ parameters }: Summary): number =>
  mean(parameters.map(({ sd, mcseMean }) => (sd / mcseMean) ** 2).filter(Number.isFinite));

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
    // Two predictions may replicate one array. Adding 0 gives both zeros the same bytes.
    observed: [
      ...new Set(
        stored.observed().map(({ values }) => sha256(bytesOf(Float64Array.from(values, (x) => x + 0))).toString('hex')),
      ),
    ],
    data: stored.dataDigest,
  }));
}

export async function compare(folders: readonly string[]): Promise<Comparison> {
  const runs: ComparedRun[] = [];
  for (const folder of folders) runs.push(await readRun(folder));
  return compareRuns(runs);
}
