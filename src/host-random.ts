/** Seeded random numbers for work on the host. */
import seedrandom from 'seedrandom';

export interface HostRandom {
  /** In (0, 1]. */
  uniform(): number;
  normal(): number;
  normals(length: number): Float64Array;
}

export function hostRandom(seed: number | string, purpose: string): HostRandom {
  const next = seedrandom(JSON.stringify([String(seed), purpose]));
  const uniform = (): number => 1 - next();
  const normal = (): number => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
  return { uniform, normal, normals: (length) => Float64Array.from({ length }, normal) };
}

/** Runs `body` with `standIn` in the place of `Math.random`. */
export function withMathRandom<T>(standIn: () => number, body: () => T): T {
  const { random } = Math;
  Math.random = standIn;
  try {
    return body();
  } finally {
    Math.random = random;
  }
}

/** TensorFlow.js seeds the first weights of a user's layers from `Math.random`. */
export const reproducibly = <T>(body: () => T): T => withMathRandom(seedrandom('first weights'), body);
