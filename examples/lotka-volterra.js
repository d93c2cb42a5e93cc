// Predators and prey by ABC: gept sample examples/lotka-volterra.js --method abc
// The counts and the distance are those of Marie d'Avigneau, Singh and Murray (2021), section 5.4.
import { defineBlackBox, exponential } from 'gept';

const PREY = [88, 165, 274, 268, 114, 46, 32, 36, 53, 92];
/** Without predators the prey grow without end, and so would the simulation. */
const MOST_EVENTS = 100_000;
/** Further than any run that lasts. */
const FAILED = 8;

/** Gillespie's algorithm. The distance is the worst log ratio of counts, so the first miss settles it. */
export function distance({ birth, predation, death }, { random, tolerance }) {
  let [prey, predators, time, seen, worst] = [50, 100, 0, 0, 0];
  for (let events = 0; events < MOST_EVENTS && prey > 0; events++) {
    const births = birth * prey;
    const meals = predation * prey * predators;
    const total = births + meals + death * predators;
    time -= Math.log(random.uniform()) / total;
    for (; seen + 1 < time; seen++) {
      worst = Math.max(worst, Math.abs(Math.log(prey / PREY[seen])));
      if (worst > tolerance) return Infinity;
      if (seen === PREY.length - 1) return worst;
    }
    const event = random.uniform() * total;
    if (event < births) prey++;
    else if (event < births + meals) {
      prey--;
      predators++;
    } else predators--;
  }
  // Most of the prior dies out or explodes. Saying how soon leaves the ladder a slope to go down.
  return FAILED + Math.log1p(PREY.length / time);
}

export default defineBlackBox({
  parameters: { birth: exponential(1), predation: exponential(1), death: exponential(1) },
  distance,
  tolerance: 1,
});
