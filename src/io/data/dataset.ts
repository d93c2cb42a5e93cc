/** Data as a model receives it, with what is known to be wrong with each field. */
import { InputError } from '../../errors.js';
import { isRecord, strictRecord } from '../../targets/options.js';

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

export const datasetOf = (value: unknown): Dataset => ({
  value,
  source: 'The data',
  faults: new Map(),
  gaps: new Map(),
});

const LISTED_FIELDS = 40;

/** The data for a model. Reading a field that is absent or faulty throws, and `used` collects the others. */
export function guardedData({ value, source, faults }: Dataset, used: Set<string>): unknown {
  if (!isRecord(value)) return value;
  const names = Object.keys(value).map((name) => JSON.stringify(name));
  const more = names.length > LISTED_FIELDS ? `, and ${names.length - LISTED_FIELDS} more` : '';
  const has = names.length > 0 ? `its fields are ${names.slice(0, LISTED_FIELDS).join(', ')}${more}` : 'it has none';
  return strictRecord(
    { ...value },
    (name) => `${source} has no field "${name}", which the model asks for; ${has}.`,
    (name) => {
      if (faults.has(name)) throw new InputError(faults.get(name));
      used.add(name);
    },
  );
}
