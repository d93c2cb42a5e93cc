// Log likelihoods written as loops over rows, in the ways that people do. Each takes the number of rows, and is a
// function of a vector of `DIM` unconstrained numbers.
import seedrandom from 'seedrandom';

export const DIM = 12;

/** `gept` is the package, and `tf` TensorFlow.js. */
export function rowLoops({ bernoulli, constant, multivariateNormal, normal, poisson, studentT }, tf, seed = 1) {
  const random = seedrandom.alea(seed);
  const column = (n, draw) => Array.from({ length: n }, (_, i) => draw(i));
  const whole = (below) => Math.floor(below * random());
  // Few digits, so that values repeat, and some are 0, 1 or −1, which simplify.
  const reals = (n) => column(n, () => (whole(81) - 40) / 20);
  const total = (n, term) => column(n, term).reduce((sum, each) => sum.add(each), constant(0));
  const named = (x) => {
    const [a, b, c, d] = tf.unstack(x);
    return { a, b, s: c.exp(), r: d.sigmoid(), effects: x.slice(4) };
  };
  const model = (make) => (n) => {
    const logLikelihood = make(n, { u: reals(n), y: column(n, () => 4 * random() - 2), g: column(n, () => whole(8)) });
    return (x) => logLikelihood(named(x));
  };
  return {
    accumulator: model(
      (n, { u, y }) =>
        ({ a, b, s }) =>
          total(n, (i) => normal(b.mul(u[i]).add(a), s).logProb(y[i])),
    ),
    subtracting: model(
      (n, { u, y }) =>
        ({ a, b }) =>
          y.reduce(
            (sum, value, i) =>
              sum.sub(
                a
                  .add(b.div(u[i] || 4))
                  .sub(value)
                  .square(),
              ),
            constant(n),
          ),
    ),
    stack: model(
      (n, { u, y }) =>
        ({ a, b, s }) =>
          tf.stack(column(n, (i) => studentT(4, a.add(b.mul(u[i])), s).logProb(y[i]))).sum(),
    ),
    addN: model(
      (n, { u, g }) =>
        ({ a, b }) =>
          tf.addN(column(n, (i) => poisson(a.add(b.mul(u[i])).exp()).logProb(g[i]))),
    ),
    means: model(
      (n, { u, y }) =>
        ({ a, b, s }) =>
          normal(
            column(n, (i) => a.add(b.mul(u[i]))),
            s,
          )
            .logProb(y)
            .sum(),
    ),
    groups: model(
      (n, { u, y, g }) =>
        ({ b, s, effects }) =>
          total(n, (i) => normal(effects.gather(g[i]).add(b.mul(u[i])), s).logProb(y[i])),
    ),
    nested: model((n, { y, g }) => ({ s, effects }) => {
      const members = column(Math.ceil(n / 4), () => []);
      for (let i = 0; i < n; i++) members[(7 * i + g[i]) % members.length].push(i);
      return total(members.length, (j) =>
        total(members[j].length, (k) =>
          normal(effects.slice(j % 8, 1), s)
            .logProb(y[members[j][k]])
            .sum(),
        ),
      );
    }),
    branch: model(
      (n, { u, y, g }) =>
        ({ a, b, s, r }) =>
          total(n, (i) =>
            g[i] < 3 ? bernoulli(r.mul(a.mul(u[i]).sigmoid())).logProb(g[i] % 2) : normal(b.mul(u[i]), s).logProb(y[i]),
          ),
    ),
    covariates: model((n, { g }) => {
      const rows = column(n, () => column(8, (j) => [whole(2), 2 * whole(2) - 1, reals(1)[0]][j % 3]));
      return ({ a, effects }) => {
        const mean = (i) => rows[i].reduce((sum, value, j) => sum.add(effects.gather(j).mul(value)), a);
        return total(n, (i) => bernoulli(mean(i).sigmoid()).logProb(g[i] % 2));
      };
    }),
    dot: model((n, { y }) => {
      const rows = column(n, () => reals(8));
      return ({ s, effects }) => total(n, (i) => normal(effects.dot(rows[i]), s).logProb(y[i]));
    }),
    mixture: model(
      (n, { y }) =>
        ({ a, b, s, r }) =>
          total(n, (i) => tf.stack([normal(a, s).logProb(y[i]).add(r.log()), normal(b, 1).logProb(y[i])]).logSumExp()),
    ),
    vectors: model((n, { u, y }) => ({ s, effects }) => {
      const both = multivariateNormal(effects.slice(0, 2), tf.eye(2).mul(s).add(0.3));
      return total(n, (i) => both.logProb([u[i], y[i]]));
    }),
    arma: model((n, { y }) => ({ a, b, s, r }) => {
      let error = constant(0);
      return total(n, (i) => {
        error = a
          .add(b.mul(y[i - 1] ?? 0))
          .add(r.mul(error))
          .neg()
          .add(y[i]);
        return normal(0, s).logProb(error);
      });
    }),
    garch: model((n, { u, y }) => ({ a, s, r }) => {
      let sd = s;
      return total(n, (i) => {
        sd = s.add(a.sub(u[i]).square().mul(0.1)).add(r.mul(sd.square())).sqrt();
        return normal(a, sd).logProb(y[i]);
      });
    }),
    runningSum: model((n, { u, y, g }) => ({ s, effects }) => {
      let level = constant(0);
      return total(n, (i) => {
        level = level.add(effects.gather(g[i]).mul(u[i] / 20));
        return normal(level, s).logProb(y[i]);
      });
    }),
    secondOrder: model((n, { u, y }) => ({ a, b, s, r }) => {
      const h = [a, b];
      for (let i = 0; i < n; i++) h.push(h[i + 1].mul(r).sub(h[i].mul(0.4)).add(u[i]).tanh());
      return total(n, (i) => normal(h[i + 2], s).logProb(y[i]));
    }),
    kalman: model((n, { y, g }) => ({ a, s, r }) => {
      let [mean, variance, sum] = [a, s, constant(0)];
      for (let i = 0; i < n; i++) {
        [mean, variance] = [mean.mul(r), variance.mul(r.square()).add(1)];
        if (g[i] === 0) continue;
        const [spread, gain] = [variance.add(s), variance.div(variance.add(s))];
        sum = sum.add(normal(mean, spread.sqrt()).logProb(y[i]));
        [mean, variance] = [mean.add(gain.mul(mean.neg().add(y[i]))), variance.sub(gain.mul(variance))];
      }
      return sum;
    }),
    forward: model((n, { y }) => ({ s, effects }) => {
      const transitions = tf.logSoftmax(effects.slice(0, 4).reshape([2, 2]));
      let alpha = constant([0, 0]);
      for (let i = 0; i < n; i++)
        alpha = transitions
          .add(alpha.reshape([2, 1]))
          .logSumExp(0)
          .add(normal(effects.slice(4, 2), s).logProb(y[i]));
      return alpha.logSumExp();
    }),
    panel: model((n, { u, y, g }) => ({ s, r, effects }) => {
      let level;
      return total(n, (i) => {
        level = (i % 50 === 0 ? effects.gather(g[i]) : level).mul(r).add(u[i]);
        return normal(level, s).logProb(y[i]);
      });
    }),
  };
}
