/** What the page is given to draw each kind of chart, and where. Numbers that are not finite reach it as null. */
import type { Table } from '../overview.js';

export type Interval = readonly [low: number, high: number];

export interface ChartData {
  marginal: { range: Interval; heights: readonly number[]; interval: Interval; median: number };
  /** Points are in thousandths of each range. */
  pair: { names: readonly string[]; ranges: readonly Interval[]; points: readonly (readonly number[])[] };
  corner: ChartData['pair'] & {
    marginals: readonly ChartData['marginal'][];
    /** Each pair's density is a grid of side × side heights, with contours at `levels`. */
    side: number;
    pairs: readonly { row: number; column: number; heights: number[]; levels: number[] }[];
  };
  /** Counts in bins of one width. A band is the 5%, 50% and 95% quantiles of the replicates' counts. */
  replicated: { low: number; width: number; observed: readonly number[]; bands: readonly (readonly number[])[] };
  /** An observation, then those quantiles of its prediction. */
  intervals: { rows: readonly (readonly number[])[] };
  trace: { draws: readonly number[]; copies: readonly (readonly number[])[] };
  /** shares[i][b] is the share of copy copies[i] in band b. */
  shares: { copies: readonly number[]; shares: readonly (readonly number[])[] };
  rejection: { rejection: readonly number[]; acceptance: readonly number[] };
  paths: { levels: number; paths: readonly (readonly number[])[] };
  curve: {
    labels: readonly string[];
    /** x, y and, where there is one, the half-width of an error bar. */
    points: readonly (readonly (number | null)[])[];
    logX?: boolean;
    rule?: { y: number; label: string };
  };
}

export type Chart = { [Kind in keyof ChartData]: { kind: Kind; data: ChartData[Kind] } }[keyof ChartData];

export interface Panel {
  readonly title?: string;
  readonly note?: string;
  readonly chart: Chart;
  /** It takes a whole row. */
  readonly wide?: boolean;
}

export interface Section {
  readonly title: string;
  readonly note?: string;
  readonly table?: Table;
  readonly panels?: readonly Panel[];
  /** How many panels share a row of a wide window. */
  readonly across?: 1 | 2 | 3 | 4;
}
