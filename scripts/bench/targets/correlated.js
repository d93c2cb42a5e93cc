// A Gaussian of mean 0 whose neighbours have correlation 0.9, and whose scales differ a hundredfold. Data: dim.
import { constant, defineTarget } from 'gept';

export default ({ dim }) => {
  const scales = Array.from({ length: dim }, (_, i) => 10 ** Math.sin(7 * i));
  return defineTarget({
    dim,
    logDensity(x) {
      const z = x.div(constant(scales));
      const innovations = z.slice(1).sub(z.slice(0, dim - 1).mul(0.9));
      return innovations
        .square()
        .sum()
        .div(1 - 0.9 ** 2)
        .add(z.slice(0, 1).square().sum())
        .mul(-0.5);
    },
  });
};
