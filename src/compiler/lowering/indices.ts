/** Arithmetic on affine indices. */
import { type Shape, stridesOf } from '../graph/shape.js';
import type { Index, IndexVariable } from './program.js';

/** One index for each axis of an array. */
export type Point = readonly Index[];

export const fixed = (offset: number): Index => ({ offset, terms: [] });

export const ZERO = fixed(0);

export const indexOf = (variable: IndexVariable): Index => ({ offset: 0, terms: [[variable, 1]] });

/** base + Σ parts·coefficients, with its terms in a standard order. */
export function affine(base: Index | number, parts: Point, coefficients: readonly number[]): Index {
  const start = typeof base === 'number' ? fixed(base) : base;
  let { offset } = start;
  const terms = new Map(start.terms);
  parts.forEach((part, i) => {
    offset += part.offset * coefficients[i];
    for (const [id, factor] of part.terms) terms.set(id, (terms.get(id) ?? 0) + factor * coefficients[i]);
  });
  return { offset, terms: [...terms].filter(([, factor]) => factor !== 0).sort(([a], [b]) => a - b) };
}

export const shifted = ({ offset, terms }: Index, by: number): Index => ({ offset: offset + by, terms });

/** Where an element lies in a row-major array that starts at `base`. */
export const flatIndex = (at: Point, shape: Shape, base: Index | number = 0): Index =>
  affine(base, at, stridesOf(shape));

/** The point of `shape` whose axes longer than 1 have the indices `at`. */
export function spreadOver(shape: Shape, at: Point): Point {
  let next = 0;
  return shape.map((length) => (length === 1 ? ZERO : at[next++]));
}

export const pointKey = (at: Point): string => at.map(({ offset, terms }) => `${offset}+${terms}`).join(' ');
