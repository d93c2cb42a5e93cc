/** Data as a model receives it, with what is known to be wrong with each field. */

export interface Dataset {
  /** Plain JavaScript. A missing value is NaN. */
  readonly value: unknown;
  /** Where the data came from, for messages. */
  readonly source: string;
  /** Why a field cannot be used. It is an error only if the model reads that field. */
  readonly faults: ReadonlyMap<string, string>;
  /** Where the first missing value of a field is: `line 7`. */
  readonly gaps: ReadonlyMap<string, string>;
}
