// Two hidden states for data at three levels. Either the lower two levels share a state or the upper two do, and no
// relabelling turns one of these modes into the other. The mean of `upper` is the weight of the first, 0.674.
//   gept sample examples/genuine-modes.js
import { defineTarget, hmmLogLikelihood, normal, simplex, transitionMatrix } from 'gept';

const rising = [-3, 0, 3].flatMap((level) => new Array(10).fill(level));
const values = [...rising, ...rising.map((y) => -y)];
const sequence = values.map((_, row) => (row < rising.length ? 'rising' : 'falling'));

export const model = (priorMean) => ({
  parameters: { initial: simplex(2), transition: transitionMatrix(2), mu: normal(priorMean, 2, { shape: [2] }) },
  logLikelihood: ({ initial, transition, mu }) =>
    hmmLogLikelihood({ initial, transition, streams: [{ emission: normal(mu, 1), values }], sequence }),
  relabel: { by: 'mu', vectors: ['initial'], matrices: ['transition'] },
  derived: ({ mu }) => ({ upper: mu.sum().greater(0) }),
});

export default defineTarget(model(1));
