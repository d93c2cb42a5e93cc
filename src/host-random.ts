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

/** Runs `body` with a seeded `Math.random`, from which TensorFlow.js seeds the first weights of a user's layers. */
export function reproducibly<T>(body: () => T): T {
  const { random } = Math;
  Math.random = seedrandom('first weights');
  try {
    return body();
  } finally {
    Math.random = random;
  }
}
