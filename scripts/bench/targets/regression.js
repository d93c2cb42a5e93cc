// A regression on simulated rows, written as a loop over them or on whole columns.
import { constant, defineTarget, halfNormal, normal } from 'gept';

export default ({ rows, isLoop }) => {
  const x = Array.from({ length: rows }, (_, i) => Math.cos(i));
  const y = x.map((value, i) => 1 + value + Math.sin(i * i));
  return defineTarget({
    parameters: { a: normal(0, 5), b: normal(0, 5), s: halfNormal(2) },
    logLikelihood({ a, b, s }) {
      if (!isLoop) return normal(b.mul(x).add(a), s).logProb(y).sum();
      let total = constant(0);
      for (let i = 0; i < rows; i++) total = total.add(normal(b.mul(x[i]).add(a), s).logProb(y[i]));
      return total;
    },
  });
};
