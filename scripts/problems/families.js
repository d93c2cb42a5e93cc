// Seeded mixtures in general position: every component is turned, scaled and shifted at random, so that no method can
// profit from axes, from the origin or from a symmetry. Seeds under 1000 are for development; report on the others.
import seedrandom from 'seedrandom';
import { logTermsOf } from './mixture.js';

const list = (length, make) => Array.from({ length }, (_, i) => make(i));

/** It is apart from gept's own generator, so that a change to gept leaves the problems as they are. */
export function seededRandom(...key) {
  const next = seedrandom(JSON.stringify(key));
  const between = (low, high) => low + (high - low) * next();
  const normal = () => Math.sqrt(-2 * Math.log(1 - next())) * Math.cos(2 * Math.PI * next());
  return {
    between,
    whole: (low, high) => Math.floor(between(low, high + 1)),
    normals: (length) => list(length, normal),
  };
}

/** A uniformly random orthogonal matrix, by Gram-Schmidt. */
function rotation(random, dim) {
  const rows = [];
  while (rows.length < dim) {
    let row = random.normals(dim);
    for (const earlier of rows) {
      const overlap = row.reduce((sum, value, i) => sum + value * earlier[i], 0);
      row = row.map((value, i) => value - overlap * earlier[i]);
    }
    const length = Math.hypot(...row);
    rows.push(row.map((value) => value / length));
  }
  return rows;
}

/** Its longest axis is up to `aspect` times its shortest, about `width`. Weights are normalised later. */
export function component(random, mean, { width = 1, aspect = 2, weight = random.between(1, 3) } = {}) {
  const scales = mean.map(() => width * aspect ** random.between(-0.5, 0.5));
  const rows = rotation(random, mean.length).map((row, i) => row.map((value) => value / scales[i]));
  return { weight, mean, scales, rows };
}

const pointWithin = (random, dim, reach) => list(dim, () => random.between(-reach, reach));

/** Components with means within `reach` of a centre, which is itself off the origin. */
function scattered(random, dim, count, reach, options) {
  const centre = pointWithin(random, dim, reach / 2);
  const mean = () => centre.map((value) => value + random.between(-reach, reach));
  return list(count, () => component(random, mean(), options));
}

/** A cube that holds all but 10⁻⁶ of a mixture of Gaussians. */
export function boxAround(components) {
  const edges = components.flatMap(({ mean, scales }) =>
    mean.flatMap((centre) => [-6, 6].map((reach) => centre + reach * Math.max(...scales))),
  );
  return { low: Math.min(...edges), high: Math.max(...edges) };
}

const FAIR_SHARE = 1 / 5000;
const PRIOR_DRAWS = 50_000;

/** Whether every component is the largest term in at least `FAIR_SHARE` of the prior. */
function isFair(problem, random) {
  const { dim, box, components } = problem;
  const logTerms = logTermsOf(problem);
  const wins = components.map(() => 0);
  for (let drawn = 1; drawn <= PRIOR_DRAWS; drawn++) {
    const terms = logTerms(list(dim, () => random.between(box.low, box.high)));
    wins[terms.indexOf(Math.max(...terms))]++;
    if (Math.min(...wins) >= FAIR_SHARE * PRIOR_DRAWS) return true;
    if (drawn === 1 / FAIR_SHARE && wins.includes(0)) break;
  }
  return false;
}

const GAUSSIAN = { kind: 'gaussian' };

/** Widths differ threefold. In many dimensions no such problem is fair, so the ratio falls with each one refused. */
function uneven(random, dim) {
  const count = random.whole(3, 5);
  for (let ratio = 3; ; ratio **= 0.93) {
    const components = list(count, (k) =>
      component(random, pointWithin(random, dim, 20), { width: ratio ** (k / (count - 1)), aspect: 1.5 }),
    );
    const problem = { dim, shape: GAUSSIAN, components, box: boxAround(components) };
    if (isFair(problem, random)) return problem;
  }
}

/** The narrow one is 0.2 to 0.33 of the wide one's width away in each coordinate, as a root mean square. */
function spike(random, dim) {
  const share = random.between(0.3, 0.8);
  const wide = component(random, pointWithin(random, dim, 10), { width: 3, aspect: 1.5, weight: 1 - share });
  const way = random.normals(dim);
  const stretch = (3 * random.between(0.2, 0.33) * Math.sqrt(dim)) / Math.hypot(...way);
  const mean = wide.mean.map((centre, i) => centre + stretch * way[i]);
  return { shape: GAUSSIAN, components: [wide, component(random, mean, { width: 0.3, aspect: 1.5, weight: share })] };
}

const recipes = {
  uneven,
  spike,
  heavy: (random, dim) => ({
    shape: { kind: 'student', freedom: random.whole(2, 3) },
    components: scattered(random, dim, random.whole(3, 8), 10),
  }),
  bananas: (random, dim) => ({
    shape: { kind: 'banana', bend: 0.8 },
    components: scattered(random, dim, random.whole(3, 8), 10),
  }),
  'sharp-bananas': (random, dim) => ({
    shape: { kind: 'banana', bend: 1.7 },
    components: scattered(random, dim, 6, 10, { aspect: 4 }),
  }),
  funnels: (random, dim) => ({
    shape: { kind: 'funnel', flare: random.between(0.5, 1) },
    components: scattered(random, dim, random.whole(2, 4), 10),
  }),
  crowd: (random, dim) => ({ shape: GAUSSIAN, components: scattered(random, dim, 100, 30, { aspect: 1.5 }) }),
};

export const FAMILIES = Object.keys(recipes);

/** Equal components of unit width, with means uniform within `reach` in each of 50 coordinates. None is turned. */
function aligned(random, shape, count, reach) {
  const [dim, scales] = [50, list(50, () => 1)];
  const rows = list(dim, (i) => list(dim, (j) => (i === j ? 1 : 0)));
  const components = list(count, () => ({ weight: 1, mean: pointWithin(random, dim, reach), scales, rows }));
  return { dim, shape, components, isAligned: true };
}

/** The two hardest problems of Blessing et al. (2024), "Beyond ELBOs", as published but for the seed of the means. */
const published = {
  'gaussians-50': (random) => aligned(random, GAUSSIAN, 40, 40),
  'students-50': (random) => aligned(random, { kind: 'student', freedom: 2 }, 10, 10),
};

export const PUBLISHED = Object.keys(published);

/** Adds the true log Z, and makes the weights, which are the true shares, sum to 1. */
export function withTruths({ dim, shape, components, box, isAligned }) {
  const total = components.reduce((sum, { weight }) => sum + weight, 0);
  return {
    dim,
    shape,
    box,
    isAligned,
    components: components.map((each) => ({ ...each, weight: each.weight / total })),
    logZ: box ? -dim * Math.log(box.high - box.low) : 0,
  };
}

/** A problem as plain data, in 5 to 30 dimensions unless `dim` is given. If it has a `box`, that is its prior. */
export function problemOf(family, seed, dim = seededRandom(family, seed, 'dim').whole(5, 30)) {
  return withTruths({ dim, ...(recipes[family] ?? published[family])(seededRandom(family, seed), dim) });
}
