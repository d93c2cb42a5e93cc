/** Stored draws as points in the target's unconstrained coordinates, where its density and its modes are known. */
import type { ParameterLayout } from '../targets/parameters.js';
import { readPicks } from './columns/passes.js';
import type { DrawSource } from './draws.js';

const VALUES_AT_ONCE = 2 ** 20;

/**
 * The draws at `picks`, which rise, and in which draw t of copy k is t·copies + k. A value that was rounded to the edge
 * of its support gives a coordinate that is not finite.
 */
export function* pointsAt(layout: ParameterLayout, source: DrawSource, picks: Float64Array): Generator<Float64Array> {
  const values = new Float64Array(layout.isHeld.length);
  const step = Math.ceil(VALUES_AT_ONCE / values.length);
  for (let first = 0; first < picks.length; first += step) {
    const some = picks.subarray(first, first + step);
    const columns = Array.from(values, (_, column) => readPicks(source, column, some));
    for (let row = 0; row < some.length; row++) {
      for (let i = 0; i < values.length; i++) values[i] = columns[i][row];
      yield layout.unconstrain(values);
    }
  }
}
