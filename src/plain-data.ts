/** Plain data is what survives being saved, or sent to a thread: it holds no function, and no class of the user's. */

const contentsOf = (value: object): unknown[] | undefined => {
  if (value instanceof Map || value instanceof Set) return [...value];
  return value instanceof Date || value instanceof RegExp ? [String(value.valueOf())] : undefined;
};

/** Whether two pieces of plain data have the same types and contents. */
export function isSameData(a: unknown, b: unknown, compared = new Map<unknown, unknown>()): boolean {
  if (Object.is(a, b)) return true;
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return false;
  if (Object.getPrototypeOf(a) !== Object.getPrototypeOf(b)) return false;
  // A tree's nodes may refer to their parents.
  if (compared.get(a) === b) return true;
  compared.set(a, b);
  const [left, right] = [a, b].map((value) => contentsOf(value) ?? value) as Record<string, unknown>[];
  const isSameAt = (key: string | number): boolean => key in right && isSameData(left[key], right[key], compared);
  if (Array.isArray(left) || ArrayBuffer.isView(left)) {
    return left.length === right.length && Array.prototype.every.call(left, (_, i) => isSameAt(i));
  }
  return Object.keys(left).length === Object.keys(right).length && Object.keys(left).every(isSameAt);
}

export function isPlainData(value: unknown): boolean {
  try {
    return isSameData(structuredClone(value), value);
  } catch {
    return false;
  }
}
