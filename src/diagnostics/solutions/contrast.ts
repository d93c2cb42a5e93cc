/** Chooses the few parameters that tell modes apart. */
import type { Circle } from '../../targets/supports.js';
import { unwrapped } from '../columns/circular.js';

/** Where a mode lies, and its sd, in each parameter. */
export interface Place {
  readonly location: readonly number[];
  readonly sds: readonly number[];
}

/** Two modes this many sds apart in a parameter are told apart by it. */
const CLEAR = 4;
const MOST_PARAMETERS = 4;
/** Only the heaviest modes are shown, so only they need to be told apart. */
const MOST_COMPARED = 40;

export function contrasts(circles: readonly (Circle | undefined)[]) {
  /** From 0, where two modes agree in a parameter, to 1, where they clearly differ. */
  function contrast(a: Place, b: Place, column: number): number {
    const [x, y, circle] = [a.location[column], b.location[column], circles[column]];
    const gap = Math.abs(x - (circle ? unwrapped(y, x, circle) : y));
    return Math.min(gap / (CLEAR * Math.hypot(a.sds[column], b.sds[column])), 1) ** 2 || 0;
  }

  return {
    /** Roughly, the number of parameters in which two modes differ. */
    difference: (a: Place, b: Place): number => a.sds.reduce((sum, _, column) => sum + contrast(a, b, column), 0),

    /** Greedily, the columns that tell the most pairs apart, heavy modes counting most. `places` come heaviest first. */
    tellingColumns(places: readonly Place[]): number[] {
      const pairs = places
        .slice(0, MOST_COMPARED)
        .flatMap((b, k) => places.slice(0, k).map((a) => ({ a, b, untold: 1 / k })));
      const chosen: number[] = [];
      while (chosen.length < MOST_PARAMETERS && pairs.some(({ untold }) => untold > 0)) {
        const gains = places[0].sds.map((_, column) =>
          chosen.includes(column)
            ? 0
            : pairs.reduce((sum, { a, b, untold }) => sum + untold * contrast(a, b, column), 0),
        );
        const best = gains.reduce((most, gain, column) => (gain > gains[most] ? column : most), 0);
        if (gains[best] === 0) break;
        chosen.push(best);
        for (const pair of pairs) pair.untold *= 1 - contrast(pair.a, pair.b, best);
      }
      return chosen.length > 0 ? chosen.sort((a, b) => a - b) : [...places[0].sds.keys()].slice(0, MOST_PARAMETERS);
    },
  };
}
