/** State as plain data, with what belongs to each copy kept apart so that copies can be split and joined. */

export interface Saved<Shared = unknown> {
  readonly firstCopy: number;
  readonly copies: number;
  readonly shared: Shared;
  /** Each array has the same number of entries for each copy, copy after copy. */
  readonly perCopy: Readonly<Record<string, Float64Array | readonly unknown[]>>;
}

/** The first `copies` copies, repeated as often as is needed. Repeats drift apart, as their random numbers differ. */
export function withCopies<Shared>(saved: Saved<Shared>, copies: number): Saved<Shared> {
  const resized = Object.entries(saved.perCopy).map(([name, values]) => {
    const shape = { length: (values.length / saved.copies) * copies };
    const entry = (_: unknown, i: number): number => values[i % values.length] as number;
    return [name, values instanceof Float64Array ? Float64Array.from(shape, entry) : Array.from(shape, entry)];
  });
  return { ...saved, copies, perCopy: Object.fromEntries(resized) };
}
