// A standard normal whose every evaluation keeps its thread busy for `milliseconds`. Now and then it notes in the file
// `log` how many there have been, and when.
import { appendFileSync } from 'node:fs';
import { defineBlackBox } from 'gept';

let calls = 0;

export default ({ dim, milliseconds, log }) =>
  defineBlackBox({
    dim,
    logDensity(x) {
      if (milliseconds > 0) for (const end = performance.now() + milliseconds; performance.now() < end; );
      if (++calls % (milliseconds > 0 ? 100 : 100_000) === 0) appendFileSync(log, `${calls} ${performance.now()}\n`);
      return -0.5 * x.reduce((sum, value) => sum + value * value, 0);
    },
  });
