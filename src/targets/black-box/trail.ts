/** A worker leaves each point in shared memory before it evaluates it, so that the point can be named if it dies. */
import type { BlackBoxTarget, Vector } from './target.js';

/** The numbers before the point: the length of the vector or the text, then the model, from 1. */
const HEADER = 2;
export const LONGEST_TEXT = 400;

let trail: Float64Array | undefined;

export const newTrail = ({ dim }: BlackBoxTarget): Float64Array =>
  new Float64Array(new SharedArrayBuffer(8 * (HEADER + (dim || LONGEST_TEXT))));

export function keepTrail(memory: Float64Array): void {
  trail = memory;
}

export function leaveVector(x: Vector, model: number): void {
  if (!trail) return;
  trail[0] = x.length;
  trail[1] = model + 1;
  for (let i = 0; i < x.length; i++) trail[HEADER + i] = x[i];
}

export function leaveDescription<State>(state: State, describe: (state: State) => string): void {
  if (!trail) return;
  const text = describe(state);
  trail[0] = text.length;
  for (let i = 0; i < text.length; i++) trail[HEADER + i] = text.charCodeAt(i);
}

/** The last point left, if any was. */
export function lastPoint(target: BlackBoxTarget, memory: Float64Array): string | undefined {
  const x = [...memory.subarray(HEADER, HEADER + memory[0])];
  if (memory[0] === 0 && memory[1] === 0) return undefined;
  if (target.form === 'custom') return String.fromCharCode(...x);
  return target.form === 'models' ? target.describe({ model: memory[1] - 1, x }) : target.describe(x);
}
