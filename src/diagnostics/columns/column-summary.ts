/** What is found out about one column of draws. */
import type { ParameterSummary } from '../results.js';

export type ColumnSummary = Omit<ParameterSummary, 'name'>;

/** For a column that is empty, or holds a value that is not finite. */
export const undefinedSummary: ColumnSummary = {
  mean: NaN,
  sd: NaN,
  q5: NaN,
  q50: NaN,
  q95: NaN,
  rhat: NaN,
  essBulk: NaN,
  essTail: NaN,
  mcseMean: NaN,
};

/** For `size` draws that all have one value. */
export function constantSummary(value: number, size: number): ColumnSummary {
  const spread = size > 1 ? 0 : NaN;
  return { ...undefinedSummary, mean: value, sd: spread, q5: value, q50: value, q95: value, mcseMean: spread };
}
