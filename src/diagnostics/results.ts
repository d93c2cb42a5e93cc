/** What a run found: the summary, and the parts of it that a method supplies. */

import type { BackendName, Precision } from '../compiler/backends/device.js';
import type { TrainingSummary } from '../swaps/model.js';

/** Something looked wrong. The message gives the cause and the remedy, in plain words. */
export interface Warning {
  readonly code: string;
  readonly message: string;
}

export interface Estimate {
  readonly estimate: number;
  readonly standardError: number;
}

export interface ParameterSummary {
  readonly name: string;
  readonly mean: number;
  readonly sd: number;
  readonly q5: number;
  readonly q50: number;
  readonly q95: number;
  readonly rhat: number;
  readonly essBulk: number;
  readonly essTail: number;
  readonly mcseMean: number;
}

/** One round of the warm-up or, last, the kept scans. */
export interface RoundSummary {
  readonly scans: number;
  readonly chains: number;
  readonly barrier: number;
  readonly logZ: Estimate | null;
}

export interface LadderSummary {
  /** Each level's position, from 0 at the reference to 1 at the target. */
  readonly schedule: readonly number[];
  /** For each pair of neighbours. */
  readonly rejection: readonly number[];
  /** The explorer's acceptance rate at each level; 1 at a reference that is drawn afresh. */
  readonly acceptance: readonly number[];
  readonly rounds: readonly RoundSummary[];
  /** paths[r][t] is the level of replica r of the first copy, over the first few hundred kept scans. */
  readonly paths: readonly (readonly number[])[];
}

/** A further result of a method, shown as a table, or as a line of the second column against the first. */
export interface Finding {
  readonly title: string;
  /** One line on how to read it. */
  readonly note: string;
  readonly show: 'table' | 'line';
  readonly columns: readonly string[];
  readonly rows: readonly (readonly (number | string)[])[];
}

/** One solution: a mode, together with its relabellings. */
export interface ModeShare {
  /** Of the draws. */
  readonly share: number;
  readonly standardError: number;
  /** Its centre, by the names of the summary's parameters. */
  readonly location: Readonly<Record<string, number>>;
}

/** Points at which the target was evaluated: for its density alone, and for its gradient. */
export interface EvaluationCounts {
  readonly density: number;
  readonly gradient: number;
}

/** The part of the summary that only the method knows. Figures that make no sense for it are null. */
export interface MethodResults {
  readonly swap: string;
  readonly backend: BackendName | 'javascript';
  readonly precision: Precision;
  readonly chains: number;
  readonly roundTrips: number | null;
  readonly roundTripRate: number | null;
  readonly barrier: number | null;
  readonly logZ: Estimate | null;
  /** Of all phases. */
  readonly evaluations?: EvaluationCounts;
  readonly ladder?: LadderSummary;
  readonly training?: TrainingSummary;
  /** Heaviest first. It is counted from the draws, if the method searches for modes. */
  readonly modes?: readonly ModeShare[];
  /** The points that the search for modes evaluated, and the least share of its starts that it is likely to have found. */
  readonly search?: { readonly probes: number; readonly smallestBasin: number };
  /** By a key such as `modes` or `models`. */
  readonly findings?: Readonly<Record<string, Finding>>;
  /** For each parameter, the error of its mean by the spread of independent replicates, if the method makes them. */
  readonly replicateErrors?: readonly number[];
  readonly warnings: readonly Warning[];
}

export interface Summary extends Omit<MethodResults, 'replicateErrors'> {
  readonly target: string;
  readonly method: string;
  readonly threads: number;
  readonly seed: number;
  readonly copies: number;
  readonly scans: number;
  readonly thin: number;
  readonly parameters: readonly ParameterSummary[];
  /** Set if some parameters have no normalised prior, so that log Z is not the model's evidence. */
  readonly flatPriors?: readonly string[];
  readonly seconds: Readonly<Record<'compile' | 'warmup' | 'training' | 'sampling' | 'total', number>>;
}
