/** Compares runs of different models of the same data, by their evidence and by how well they predict. */
import { largest, logSumExp } from '../numbers.js';
import { differenceOf, type Loo, paretoLimit, totalOf } from './loo.js';
import type { Estimate, Summary, Warning } from './results.js';

export interface ComparedRun {
  readonly run: string;
  readonly summary: Summary;
  readonly loo?: Loo;
  /** Digests of the values that its likelihood explains, if they are known: sorted, and as they come. */
  readonly observed?: { readonly sorted: string; readonly inOrder: string };
  /** The digest of all the data that it was given. */
  readonly data?: string;
}

export interface ComparisonRow {
  readonly run: string;
  readonly target: string;
  readonly logZ: Estimate | null;
  /** Against the run with the highest evidence. Null if its log Z is not an evidence, or the data differ. */
  readonly logBayesFactor: Estimate | null;
  /** Of the model, if all that have a Bayes factor were equally likely beforehand. */
  readonly probability: number | null;
  readonly loo: {
    readonly elpd: Estimate;
    /** From the run that predicts best. Null if the data differ. */
    readonly elpdDifference: Estimate | null;
    readonly pLoo: number;
    readonly observations: number;
    readonly draws: number;
    readonly largestParetoK: number;
    /** The observations, counted from 1, whose Pareto k is too high. */
    readonly unreliable: readonly number[];
  } | null;
}

export interface Comparison {
  readonly runs: readonly ComparisonRow[];
  readonly warnings: readonly Warning[];
}

const listed = (items: readonly (string | number)[], most = 5): string =>
  items.slice(0, most).join(', ') + (items.length > most ? ` and ${items.length - most} more` : '');

/** Different files may hold the same observations, as with other predictors, so that alone is only a doubt. */
function dataWarning(first: ComparedRun, other: ComparedRun): Warning | undefined {
  const pair = `${first.run} and ${other.run}`;
  if (first.observed && other.observed) {
    if (first.observed.sorted === other.observed.sorted) {
      if (first.observed.inOrder === other.observed.inOrder || !first.loo || !other.loo) return undefined;
      const message = `${pair} take their observations in different orders. The error of their difference in LOO holds only if their terms match one for one.`;
      return { code: 'different-order', message };
    }
    const hint =
      'If one models a transform of the data, such as its logarithm, write its likelihood for the data itself.';
    const message = `${pair} are of different observed data, so neither their evidence nor their LOO can be compared. ${hint}`;
    return { code: 'different-data', message };
  }
  if (first.data === other.data) return undefined;
  const message = `${pair} were not given the same data. The comparison holds only if both explain the same observations.`;
  return { code: 'unlike-data', message };
}

function unreliableIn({ paretoK, draws }: Loo): number[] {
  return paretoK.flatMap((k, i) => (k <= paretoLimit(draws) ? [] : [i + 1]));
}

function runWarnings({ run, summary: { logZ, flatPriors, warnings }, loo }: ComparedRun): Warning[] {
  const found: Warning[] = [];
  const add = (code: string, message: string) => found.push({ code, message });
  if (warnings.length > 0) {
    add(
      'doubtful-run',
      `${run} has warnings of its own (${listed(warnings.map(({ code }) => code))}); see gept summary.`,
    );
  }
  if (logZ && flatPriors?.length) {
    const cause = `${run} has no normalised prior for ${listed(flatPriors)}, so its log Z is arbitrary`;
    add('improper-prior', `${cause} and gives no Bayes factor. Give each a distribution, or compare by LOO.`);
  }
  if (!loo) return found;
  const unreliable = unreliableIn(loo);
  if (!loo.pointwise.every(Number.isFinite)) {
    add('non-finite-likelihood', `${run} has a pointwise log likelihood that is NaN or infinite, so it has no LOO.`);
  } else if (unreliable.length > 0) {
    const which = `${unreliable.length} of its ${loo.pointwise.length} observations (${listed(unreliable)})`;
    add(
      'high-pareto-k',
      `In ${run}, Pareto k is above ${paretoLimit(loo.draws).toFixed(2)} for ${which}. They sway the posterior too much ` +
        'for LOO, which is likely to flatter the model. Look for outliers, or fit it again without each.',
    );
  }
  return found;
}

const hasEvidence = ({ summary: { logZ, flatPriors, warnings } }: ComparedRun): boolean =>
  Number.isFinite(logZ?.estimate) && !flatPriors?.length && !warnings.some(({ code }) => code === 'improper');

function bestOf(runs: readonly ComparedRun[], score: (run: ComparedRun) => number): ComparedRun {
  return runs.toSorted((a, b) => score(b) - score(a))[0];
}

function evidenceOf(run: ComparedRun, rivals: readonly ComparedRun[]) {
  if (rivals.length < 2 || !rivals.includes(run)) return { logBayesFactor: null, probability: null };
  const logZOf = ({ summary }: ComparedRun) => summary.logZ as Estimate;
  const best = bestOf(rivals, (rival) => logZOf(rival).estimate);
  const [own, highest] = [logZOf(run), logZOf(best)];
  return {
    logBayesFactor: {
      estimate: own.estimate - highest.estimate,
      standardError: run === best ? 0 : Math.hypot(own.standardError, highest.standardError),
    },
    probability: Math.exp(own.estimate - logSumExp(rivals.map((rival) => logZOf(rival).estimate))),
  };
}

function predictionOf(run: ComparedRun, rivals: readonly ComparedRun[]): ComparisonRow['loo'] {
  const { loo } = run;
  if (!loo?.pointwise.every(Number.isFinite)) return null;
  const pointwiseOf = (rival: ComparedRun) => (rival.loo as Loo).pointwise;
  const best = rivals.length > 1 && pointwiseOf(bestOf(rivals, (rival) => totalOf(pointwiseOf(rival)).estimate));
  return {
    elpd: totalOf(loo.pointwise),
    elpdDifference: best ? differenceOf(loo.pointwise, best) : null,
    pLoo: loo.pLoo,
    observations: loo.pointwise.length,
    draws: loo.draws,
    largestParetoK: largest(loo.paretoK),
    unreliable: unreliableIn(loo),
  };
}

export function compareRuns(runs: readonly ComparedRun[]): Comparison {
  const doubts = runs.flatMap((run, i) => runs.slice(0, i).flatMap((earlier) => dataWarning(earlier, run) ?? []));
  const clash = doubts.find(({ code }) => code === 'different-data');
  const warnings = (clash ? [clash] : doubts.slice(0, 1)).concat(runs.flatMap(runWarnings));
  const predictive = runs.filter(({ loo }) => loo?.pointwise.every(Number.isFinite));
  const counts = new Set(predictive.map(({ loo }) => loo?.pointwise.length));
  if (counts.size > 1 && !clash) {
    const message = `The likelihoods have ${[...counts].join(' and ')} terms, so their LOO cannot be compared. If the data differ, nor can their evidence.`;
    warnings.unshift({ code: 'different-observations', message });
  }
  const byEvidence = clash ? [] : runs.filter(hasEvidence);
  const byPrediction = clash || counts.size > 1 ? [] : predictive;
  return {
    runs: runs.map((run) => ({
      run: run.run,
      target: run.summary.target,
      logZ: run.summary.logZ,
      ...evidenceOf(run, byEvidence),
      loo: predictionOf(run, byPrediction),
    })),
    warnings,
  };
}
