/** A method's `--set` keys: declared once, then used both to read values and to list them. */

import { z } from 'zod';
import type { MethodOptions } from '../driver/context.js';
import { InputError } from '../errors.js';

/** Each key's schema has a description that says what it takes and does. */
export type Settings = Readonly<Record<string, z.ZodType>>;

export type SettingValues<S extends Settings> = { readonly [Key in keyof S]: z.output<S[Key]> };

export const wholeNumber = (least: number, most = 1e9) => z.coerce.number().int().min(least).max(most);
export const positiveNumber = () => z.coerce.number().positive();
export const flag = () => z.union([z.boolean(), z.stringbool()]);

export function readSettings<S extends Settings>(settings: S, given: MethodOptions['set']): SettingValues<S> {
  const keys = Object.keys(settings);
  const unknown = Object.keys(given).find((key) => !keys.includes(key));
  if (unknown !== undefined) {
    const remedy = keys.length > 0 ? `its settings are ${keys.join(', ')}` : 'it has none';
    throw new InputError(`This method has no setting "${unknown}": ${remedy}.`);
  }
  const values = keys.map((key) => {
    const parsed = settings[key].safeParse(given[key]);
    if (parsed.success) return [key, parsed.data];
    const reason = parsed.error.issues[0].message.toLowerCase();
    throw new InputError(`--set ${key}=${given[key]} is not valid (${reason}); it is ${settings[key].description}.`);
  });
  return Object.fromEntries(values);
}
