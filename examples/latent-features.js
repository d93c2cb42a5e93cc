// The linear-Gaussian Indian buffet model (Griffiths and Ghahramani, 2011), with any number of binary features:
// gept sample examples/latent-features.js --data examples/data/features.csv
import { defineBlackBox } from 'gept';
import { logEvidence } from './linear-evidence.js';

/** The most features that one row has to itself. The prior gives more than this a chance below 10⁻⁵ if α/rows ≤ ½. */
const MOST_PRIVATE = 6;

const sum = (values) => values.reduce((a, b) => a + b, 0);

function poisson(mean, random) {
  let count = 0;
  for (let product = random.uniform(); product > Math.exp(-mean); product *= random.uniform()) count++;
  return count;
}

/** An index, with chances in proportion to exp(logWeights). */
function choose(logWeights, random) {
  const scores = logWeights.map((logWeight) => logWeight - Math.log(-Math.log(random.uniform())));
  return scores.indexOf(Math.max(...scores));
}

/** A feature that only `row` has. */
const privateFeature = (row, rows) => Array.from({ length: rows }, (_, i) => Number(i === row));

export const isShared = (feature, row) => sum(feature) > feature[row];

/** The two Gibbs steps of a row. A state is a list of features, each a 0 or a 1 for every row. */
export const gibbsSteps = (logLikelihood, rows, alpha) => ({
  /** Whether the row has a feature that another row has too. It changes `feature`. */
  redrawEntry(features, feature, row, { random, power }) {
    const others = sum(feature) - feature[row];
    const logWeights = [rows - others, others].map((count, value) => {
      feature[row] = value;
      return Math.log(count) + power * logLikelihood(features);
    });
    feature[row] = choose(logWeights, random);
  },

  /** The features with a fresh number of the row's private ones. */
  redrawPrivate(features, row, { random, power }) {
    const shared = features.filter((feature) => isShared(feature, row));
    const [options, logWeights] = [[], []];
    for (let count = 0, logPoisson = 0; count <= MOST_PRIVATE; logPoisson += Math.log(alpha / rows / ++count)) {
      options.push([...shared, ...Array.from({ length: count }, () => privateFeature(row, rows))]);
      logWeights.push(logPoisson + power * logLikelihood(options[count]));
    }
    return options[choose(logWeights, random)];
  },
});

/** `responses` holds the data's columns. */
export function featureModel(responses, { alpha = 1, scale = 1, noise = 0.5 } = {}) {
  const rows = responses[0].length;
  const logLikelihood = (features) => logEvidence(features, responses, scale, noise);
  const { redrawEntry, redrawPrivate } = gibbsSteps(logLikelihood, rows, alpha);

  function draw(random) {
    const features = [];
    for (let row = 0; row < rows; row++) {
      for (const feature of features) feature[row] = Number(random.uniform() < sum(feature) / (row + 1));
      for (let count = poisson(alpha / (row + 1), random); count > 0; count--) features.push(privateFeature(row, rows));
    }
    return features;
  }

  /** It is exact only if the row's private features stay until the shared ones are done, and their order is random. */
  function updateRow(features, context) {
    const row = context.random.integer(rows);
    for (const waiting = features.filter((feature) => isShared(feature, row)); waiting.length > 0; ) {
      const [feature] = waiting.splice(context.random.integer(waiting.length), 1);
      redrawEntry(features, feature, row, context);
    }
    return { state: redrawPrivate(features, row, context) };
  }

  const report = (features) => ({
    features: features.length,
    shared: features.filter((feature) => sum(feature) > 1).length,
  });
  return { draw, logLikelihood, moves: [updateRow], report };
}

export default (data) => defineBlackBox(featureModel(Object.values(data)));
