// A standard normal whose every evaluation keeps its thread busy for `milliseconds`.
import { defineBlackBox } from 'gept';

export default ({ dim, milliseconds }) =>
  defineBlackBox({
    dim,
    logDensity(x) {
      if (milliseconds > 0) for (const end = performance.now() + milliseconds; performance.now() < end; );
      return -0.5 * x.reduce((sum, value) => sum + value * value, 0);
    },
  });
