/**
 * Hidden Markov models with the states summed out, and a prior for their transitions that is flat on the simplex
 * (Gallegos-Herrada, Leos-Barajas and Rosenthal 2026).
 */

import * as graph from '../compiler/graph/index.js';
import { add, apply, less, type Node, select, sub } from '../compiler/graph/index.js';
import { exp, log, timesLog } from '../compiler/graph/logarithms.js';
import { nodeOf, type Tensor, tensorOf } from '../compiler/index.js';
import { InputError } from '../errors.js';
import { checkedArgument, probabilities } from './distributions/domains.js';
import type { Distribution } from './distributions/family.js';
import { floored, forwardAlgorithm } from './functions/markov.js';
import { checkCount, checkKeys } from './options.js';
import { type Declaration, declare, isOffSimplex, type Parameter, simplex } from './supports.js';
import { isList, MissingDataError, type Numeric, nodeWithGaps, showShape, showValue } from './values.js';
import { lastAxis, sumAll, sumLast } from './vectors.js';

/**
 * An [n, n] matrix whose rows are uniform on the simplex, or [categories, n, n] with one for each level of a covariate.
 * Row i holds independent exponentials, normalised. The categories share the one on the diagonal.
 */
export function transitionMatrix(n: number, options: { categories?: number } = {}): Parameter {
  checkCount('The n of transitionMatrix(n)', n, 2);
  checkKeys('transitionMatrix(n)', options, ['categories']);
  const categories = 'categories' in options ? checkCount('categories', options.categories) : 1;
  const shape = 'categories' in options ? [categories, n, n] : [n, n];
  const width = 1 + categories * (n - 1);
  const places = graph.range(categories * n * n).map((at) => {
    const [category, i, j] = [Math.floor(at / n ** 2), Math.floor(at / n) % n, at % n];
    return i * width + (i === j ? 0 : 1 + category * (n - 1) + (j < i ? j : j - 1));
  });
  return {
    [declare](name): Declaration {
      // All of a row's exponentials, normalised together, are uniform on a larger simplex.
      const { transform, prior } = simplex(width, { shape: [n] })[declare](name);
      const constrain = (free: Node) => {
        const { value, logJacobian } = transform.constrain(free);
        const logs = graph.gather(graph.reshape(log(value), [n * width]), graph.constantNode(places, shape));
        return { value: exp(categories > 1 ? sub(logs, graph.logSumExp(logs, [lastAxis(logs)])) : logs), logJacobian };
      };
      const unconstrain = (value: Node): Node => {
        // Each row of each matrix gives its exponentials relative to the one on the diagonal.
        const entries = graph.reshape(value, [places.length]);
        const pick = (from: number[]): Node => graph.gather(entries, graph.constantNode(from, [n, width]));
        const sources = graph.range(n * width).map((place) => places.indexOf(place));
        const ratios = graph.div(pick(sources), pick(sources.map((at) => at - (at % n) + (Math.floor(at / n) % n))));
        const shares = categories > 1 ? graph.div(ratios, graph.reduce('sum', ratios, [1])) : pick(sources);
        return select(sumAll(isOffSimplex(value)), Number.NaN, transform.unconstrain(shares));
      };
      return { transform: { shape, freeShape: transform.freeShape, constrain, unconstrain }, prior, flat: false };
    },
  };
}

type Labels = ArrayLike<number | string | boolean>;

export interface HiddenMarkovModel {
  /** [n]: the probabilities of the first state of each sequence. */
  readonly initial: Numeric;
  /** [from, to]; or one such matrix for each category, or for each row, governing the step into that row. */
  readonly transition: Numeric;
  /** Independent given the state. Each distribution has one entry for each state. A missing value counts as a factor of 1. */
  readonly streams: readonly { readonly emission: Distribution; readonly values: Numeric }[];
  /** For each row, the sequence that it belongs to. Within a sequence, rows are in order of time. */
  readonly sequence?: Labels;
  /** For each row, a label. The distinct labels, sorted, take the matrices in turn. */
  readonly category?: Labels;
}

/** The logs of probabilities whose last axis sums to 1. They are NaN if it does not. */
function logProbabilities(value: Numeric, what: string): Node {
  const node = checkedArgument(value, what, probabilities);
  if (node.shape.length === 0) throw new InputError(`${what} must have one entry for each state.`);
  const unnormalised = sumAll(less(1e-3, apply('abs', sub(sumLast(node), 1))));
  if (graph.literalValue(unnormalised)) throw new InputError(`${what} must sum to 1 along its last axis.`);
  return select(unnormalised, Number.NaN, floored(timesLog(graph.literal(1), node)));
}

/** [rows, states]. */
function logEmissions(streams: HiddenMarkovModel['streams'], states: number): Node {
  if (!Array.isArray(streams) || streams.length === 0) {
    throw new InputError('streams must list at least one { emission, values }.');
  }
  const terms = streams.map((stream, s) => {
    const what = `stream ${s + 1}`;
    checkKeys(`In hmmLogLikelihood, ${what}`, stream, ['emission', 'values']);
    if (typeof stream.emission?.logProb !== 'function') {
      throw new InputError(`The emission of ${what} must be a distribution, but is ${showValue(stream.emission)}.`);
    }
    const given = nodeWithGaps(stream.values, `The values of ${what}`);
    const [rows, ...rest] = given.shape;
    if (!rows || !graph.isConstant(given)) throw new InputError(`The values of ${what} must be a column of data.`);
    const gaps = graph.sumTo(apply('isNaN', given), [rows, ...rest.map(() => 1)]);
    const firstWhole = graph.constantValues(gaps).indexOf(0);
    if (firstWhole < 0) return graph.filled([rows, states], 0);
    // A gap takes an observed value, which is in the support, and its term is then dropped.
    const whole = graph.reshape(select(gaps, graph.sliceAxis(given, 0, firstWhole, 1), given), [1, rows, 1, ...rest]);
    // The leading axis keeps as many rows as states from looking like a column set against a vector by mistake.
    const logProb = nodeOf(stream.emission.logProb(tensorOf(whole)));
    if (![states, 1].some((width) => graph.sameShape(logProb.shape, [1, rows, width]))) {
      throw new InputError(`The emission of ${what} must have one entry for each of the ${states} states.`);
    }
    const observed = select(graph.reshape(gaps, [rows, 1]), 0, graph.reshape(logProb, logProb.shape.slice(1)));
    return graph.broadcast(observed, [rows, states]);
  });
  if (terms.some(({ shape }) => shape[0] !== terms[0].shape[0])) {
    throw new InputError(
      `The streams have ${terms.map(({ shape }) => shape[0]).join(' and ')} rows; write NaN where one has no value.`,
    );
  }
  return floored(terms.reduce((sum, term) => add(sum, term)));
}

function labelsOf(key: string, labels: Labels, rows: number): unknown[] {
  if (!isList(labels) || labels.length !== rows) {
    throw new InputError(`${key} must have one label for each of the ${rows} rows, but is ${showValue(labels)}.`);
  }
  const all: unknown[] = Array.from(labels);
  const gap = all.findIndex((label) => label == null || label === '' || Number.isNaN(label));
  if (gap >= 0) throw new MissingDataError(`${key} is missing at row ${gap + 1}; only the streams may have gaps.`);
  return all;
}

/** The rows of each sequence. */
function sequencesOf(sequence: Labels | undefined, rows: number): number[][] {
  if (sequence === undefined) return [graph.range(rows)];
  const labels = labelsOf('sequence', sequence, rows);
  const groups = new Map(labels.map((label): [unknown, number[]] => [label, []]));
  for (const [row, label] of labels.entries()) groups.get(label)?.push(row);
  return [...groups.values()];
}

/** For each row, which of the matrices leads into it. */
function matricesOf(category: Labels | undefined, rows: number, matrices: number): number[] {
  if (category === undefined) {
    if (matrices === 1 || matrices === rows) return graph.range(rows).map((row) => row % matrices);
    throw new InputError(`transition holds ${matrices} matrices for ${rows} rows; give each row's category.`);
  }
  const labels = labelsOf('category', category, rows) as (number | string)[];
  const levels = [...new Set(labels)].sort((a, b) => (a < b ? -1 : 1));
  if (levels.length !== matrices) {
    throw new InputError(
      `category has ${levels.length} distinct labels, so transition needs as many matrices, but has ${matrices}.`,
    );
  }
  const positions = new Map(levels.map((level, position) => [level, position]));
  return labels.map((label) => positions.get(label) as number);
}

/** The log likelihood by the forward algorithm: a scalar. */
export function hmmLogLikelihood(model: HiddenMarkovModel): Tensor {
  checkKeys('hmmLogLikelihood', model, ['initial', 'transition', 'streams', 'sequence', 'category']);
  const logInitial = logProbabilities(model.initial, 'initial');
  const logTransition = logProbabilities(model.transition, 'transition');
  const [n] = logInitial.shape;
  const { shape } = logTransition;
  if (logInitial.shape.length > 1 || shape.length > 3 || !graph.sameShape(shape.slice(-2), [n, n])) {
    const found = `${showShape(logInitial.shape)} and ${showShape(shape)}`;
    throw new InputError(
      `initial and transition must have shapes [n] and [n, n] or [categories, n, n], but have ${found}.`,
    );
  }
  const matrices = graph.reshape(logTransition, [graph.sizeOf(shape) / n ** 2, n, n]);
  const emissions = logEmissions(model.streams, n);
  const [rows] = emissions.shape;
  const sequences = sequencesOf(model.sequence, rows);
  const order = sequences.flat();
  const matrixOf = matricesOf(model.category, rows, matrices.shape[0]);
  const column = (values: number[]): Node => graph.constantNode(values, [rows]);

  return tensorOf(
    forwardAlgorithm(
      logInitial,
      matrices,
      order.every((row, i) => row === i) ? emissions : graph.gather(emissions, column(order)),
      column(sequences.flatMap((members) => members.map((_, i) => Number(i === 0)))),
      column(order.map((row) => matrixOf[row])),
    ),
  );
}
