/** Arithmetic on static shapes. Every array is row-major. */

export type Shape = readonly number[];

export const sizeOf = (shape: Shape): number => shape.reduce((size, length) => size * length, 1);

export const sameShape = (a: Shape, b: Shape): boolean => a.length === b.length && a.every((n, axis) => n === b[axis]);

/** 0, 1, ..., length − 1. */
/** A plain loop is many times quicker than `Array.from`, and black boxes call this in every scan. */
export function range(length: number): number[] {
  const indices: number[] = [];
  for (let i = 0; i + 1 <= length; i++) indices.push(i);
  return indices;
}

export const stridesOf = (shape: Shape): number[] => shape.map((_, axis) => sizeOf(shape.slice(axis + 1)));

/** `shape` with leading ones added, up to `rank` axes. */
export const withRank = (shape: Shape, rank: number): Shape => [...new Array(rank - shape.length).fill(1), ...shape];

export const withoutOnes = (shape: Shape): Shape => shape.filter((length) => length !== 1);

/** The shape that NumPy's broadcasting rule gives. */
export function broadcastShapes(shapes: readonly Shape[]): Shape {
  if (shapes.length > 0 && shapes.every((shape) => sameShape(shape, shapes[0]))) return shapes[0];
  const rank = Math.max(...shapes.map((shape) => shape.length));
  return range(rank).map((axis) => {
    const lengths = new Set(shapes.map((shape) => withRank(shape, rank)[axis]).filter((length) => length !== 1));
    if (lengths.size > 1) throw new Error(`Shapes ${shapes.map((s) => `[${s}]`).join(' and ')} do not broadcast.`);
    return [...lengths][0] ?? 1;
  });
}
