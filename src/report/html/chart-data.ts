/** What the page is given to draw each kind of chart. Numbers that are not finite reach it as null. */

export type Interval = readonly [low: number, high: number];

export interface ChartData {
  marginal: { range: Interval; heights: readonly number[]; interval: Interval; median: number };
  /** Points are in thousandths of each range. */
  pair: { names: readonly string[]; ranges: readonly Interval[]; points: readonly (readonly number[])[] };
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
