/** Reads and writes the parts of containers, by Stan's indices, which count from 1. */
import { type Shape, sizeOf } from '../../../compiler/graph/index.js';
import { InputError } from '../../../errors.js';
import { isReference } from '../batching/references.js';
import type { CallSite } from './call-site.js';
import {
  type Container,
  checkSameShape,
  elementsOf,
  isKnown,
  listOf,
  type Numbers,
  shaped,
  shapeOf,
} from './values.js';

/** One index, which removes its axis, or a list of them. */
export type Pick = Numbers;

export function between(from: number, to: number): Container {
  const data = new Float64Array(Math.max(to - from + 1, 0));
  for (let i = 0; i < data.length; i++) data[i] = from + i;
  return listOf(data);
}

/** The position, from 0, of an index along an axis of this length. */
export function position(index: number, length: number): number {
  if (index >= 1 && index <= length) return index - 1;
  const fault = Number.isNaN(index) ? 'An index has not been given a value' : `The index ${index} is out of range`;
  throw new InputError(`${fault}; it must be between 1 and ${length}.`);
}

function located(whole: Shape, picks: readonly Pick[]): { shape: Shape; offsets: Int32Array } {
  let offsets = Int32Array.of(0);
  for (const [axis, length] of whole.entries()) {
    const indices = elementsOf(picks[axis] ?? between(1, length));
    const next = new Int32Array(offsets.length * indices.length);
    for (let i = 0, k = 0; i < offsets.length; i++) {
      for (let j = 0; j < indices.length; j++) next[k++] = offsets[i] * length + position(indices[j], length);
    }
    offsets = next;
  }
  return { shape: [...picks.flatMap(shapeOf), ...whole.slice(picks.length)], offsets };
}

/** The part at indices that are known. If each is a single one, it shares its elements with `x`. */
export function partOf(x: Container, picks: readonly Pick[]): Numbers {
  if (picks.every((pick) => typeof pick === 'number')) {
    const shape = x.shape.slice(picks.length);
    const start =
      picks.reduce((sum, pick, axis) => sum * x.shape[axis] + position(pick, x.shape[axis]), 0) * sizeOf(shape);
    return shaped(shape, x.data.subarray(start, start + sizeOf(shape)));
  }
  const { shape, offsets } = located(x.shape, picks);
  const data = new Float64Array(offsets.length);
  for (let i = 0; i < data.length; i++) data[i] = x.data[offsets[i]];
  return { shape, data };
}

/** The part at any indices. One that depends on the parameters picks among all the entries of its axis. */
export function pickedPart(x: Container, picks: readonly Pick[], site: CallSite): Numbers {
  const axis = picks.findLastIndex((pick) => !isKnown(pick));
  if (axis < 0) return partOf(x, picks);
  const length = x.shape[axis];
  const all = pickedPart(x, picks.with(axis, between(1, length)), site) as Container;
  const kept = picks.slice(0, axis).flatMap(shapeOf).length;
  const [outer, inner, indices] = [
    sizeOf(all.shape.slice(0, kept)),
    sizeOf(all.shape.slice(kept + 1)),
    elementsOf(picks[axis]),
  ];
  const data = new Float64Array(outer * indices.length * inner).map((_, i) => {
    const start = Math.floor(i / (indices.length * inner)) * length * inner + (i % inner);
    const candidates = new Float64Array(length).map((_, k) => all.data[start + k * inner]);
    const index = indices[Math.floor(i / inner) % indices.length];
    return isReference(index)
      ? (site.whole([listOf(candidates), index]) as number)
      : candidates[position(index, length)];
  });
  return shaped(all.shape.toSpliced(kept, 1, ...shapeOf(picks[axis])), data);
}

export function setPart(x: Container, picks: readonly Pick[], value: Numbers): void {
  const { shape, offsets } = located(x.shape, picks);
  checkSameShape(shape, shapeOf(value));
  const given = elementsOf(value);
  const elements = given.buffer === x.data.buffer ? given.slice() : given;
  for (let i = 0; i < offsets.length; i++) x.data[offsets[i]] = elements[i];
}
