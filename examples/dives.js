// A hidden Markov model of several animals' dives, with two streams, gaps, and transitions that depend on a sound.
//   gept sample examples/dives.js --data examples/data/dives.csv
import { defineTarget, gamma, hmmLogLikelihood, poisson, simplex, transitionMatrix } from 'gept';

const states = 2;

export default (data) =>
  defineTarget({
    parameters: {
      initial: simplex(states),
      transition: transitionMatrix(states, { categories: 2 }), // sound "off", then "on"
      lungeRate: gamma(1.5, 0.5, { shape: [states] }),
      depthMean: gamma(3, 0.03, { shape: [states] }),
      depthSd: gamma(2, 0.05, { shape: [states] }),
    },
    logLikelihood: ({ initial, transition, lungeRate, depthMean, depthSd }) =>
      hmmLogLikelihood({
        initial,
        transition,
        streams: [
          { emission: poisson(lungeRate), values: data.lunges },
          { emission: gamma(depthMean.div(depthSd).square(), depthMean.div(depthSd.square())), values: data.depth },
        ],
        sequence: data.animal,
        category: data.sound,
      }),
    relabel: { by: 'depthMean', vectors: ['initial', 'lungeRate', 'depthSd'], matrices: ['transition'] },
  });
