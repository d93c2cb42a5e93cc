/** Hands data to a model in such a way that a wrong name or a faulty column is an error. */
import { InputError } from '../../errors.js';
import { isRecord, strictRecord } from '../../targets/options.js';
import type { Dataset } from './dataset.js';

const LISTED_FIELDS = 40;

/** Reading a field that is absent or faulty throws, and `used` collects the others. */
export function guardedData({ value, source, faults, aliases }: Dataset, used: Set<string>): unknown {
  if (!isRecord(value)) return value;
  const fields = Object.keys(value);
  const names = fields.slice(0, LISTED_FIELDS).map((name) => JSON.stringify(name));
  const more = fields.length > LISTED_FIELDS ? `, and ${fields.length - LISTED_FIELDS} more` : '';
  const has = names.length > 0 ? `its fields are ${names.join(', ')}${more}` : 'it has none';
  const record = { ...value };
  const guarded = strictRecord(
    record,
    (name) => `${source} has no field "${name}", which the model asks for; ${has}.`,
    (name) => {
      if (faults.has(name)) throw new InputError(faults.get(name));
      used.add(name);
    },
  );
  for (const [alias, name] of aliases) {
    if (!(alias in record)) Object.defineProperty(record, alias, { get: () => guarded[name] });
  }
  // Columns by number can be taken apart like an array: ([t, y]) => ...
  function* columns() {
    for (let j = 0; j in record; j++) yield guarded[j];
  }
  if (0 in record) Object.defineProperty(record, Symbol.iterator, { value: columns });
  return guarded;
}
