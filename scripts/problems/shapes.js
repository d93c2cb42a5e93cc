// The standard shapes of components. Each is a normalised density of z, given three ways: `draw` makes an exact draw,
// `logDensity` takes one z as plain numbers, and `traced` takes a tensor with a z in each row.

const LOG_ROOT_TAU = 0.5 * Math.log(2 * Math.PI);
const sum = (values, term) => values.reduce((total, value, i) => total + term(value, i), 0);
const normalRows = (z) => z.square().mul(-0.5).sub(LOG_ROOT_TAU).sum(1);
const logNormal = (value) => -0.5 * value * value - LOG_ROOT_TAU;

const gaussian = () => ({
  draw: (random, dim) => random.normals(dim),
  logDensity: (z) => sum(z, logNormal),
  traced: normalRows,
});

/** A product of Student-t densities with 2 or 3 degrees of freedom. */
function student({ freedom }) {
  const logPeak = Math.log({ 2: 1 / Math.sqrt(8), 3: 2 / (Math.PI * Math.sqrt(3)) }[freedom]);
  const power = -(freedom + 1) / 2;
  const chiSquare = (random) => sum(random.normals(freedom), (value) => value * value);
  return {
    draw: (random, dim) => random.normals(dim).map((value) => value * Math.sqrt(freedom / chiSquare(random))),
    logDensity: (z) => sum(z, (value) => logPeak + power * Math.log1p((value * value) / freedom)),
    traced: (z) => z.square().div(freedom).log1p().mul(power).add(logPeak).sum(1),
  };
}

/** b − bend·(a² − 1) is standard normal, for b in the last half of z and a in the first. */
function banana({ bend }) {
  const offset = (z, i) => {
    const partner = i - Math.ceil(z.length / 2);
    return partner < 0 ? 0 : bend * (z[partner] ** 2 - 1);
  };
  return {
    draw: (random, dim) => random.normals(dim).map((value, i, z) => value + offset(z, i)),
    logDensity: (z) => sum(z, (value, i) => logNormal(value - offset(z, i))),
    traced(z) {
      const bent = Math.floor(z.shape[1] / 2);
      const [a, b] = z.split([z.shape[1] - bent, bent], 1);
      return normalRows(a).add(normalRows(b.sub(a.slice([0, 0], [-1, bent]).square().sub(1).mul(bend))));
    },
  };
}

/** z₁ is standard normal, and the rest are normal with log width flare·z₁. */
function funnel({ flare }) {
  const logWidth = (z, i) => (i === 0 ? 0 : flare * z[0]);
  return {
    draw: (random, dim) => random.normals(dim).map((value, i, z) => value * Math.exp(logWidth(z, i))),
    logDensity: (z) => sum(z, (value, i) => logNormal(value * Math.exp(-logWidth(z, i))) - logWidth(z, i)),
    traced(z) {
      const across = z.shape[1] - 1;
      const [first, rest] = z.split([1, across], 1);
      const narrowing = first.mul(-flare);
      return normalRows(first)
        .add(normalRows(rest.mul(narrowing.exp())))
        .add(narrowing.sum(1).mul(across));
    },
  };
}

const shapes = { gaussian, student, banana, funnel };

export const shapeOf = (description) => shapes[description.kind](description);
