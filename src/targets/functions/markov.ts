/** Sums out the states of a hidden Markov model, and draws them. */
import * as graph from '../../compiler/graph/index.js';
import { add, less, type Node, select, sub } from '../../compiler/graph/index.js';
import { timesLog } from '../../compiler/graph/logarithms.js';
import type { RandomStream } from '../../compiler/index.js';
import { standardExponential } from '../variates.js';
import { logSoftmax, logSumExpLast } from '../vectors.js';
import { derivativeOf } from './special.js';

/** Stands for log 0, so that an impossible state gives no NaN in a derivative. */
const IMPOSSIBLE = -1e30;

export const floored = (x: Node): Node => select(less(x, IMPOSSIBLE), IMPOSSIBLE, x);

export const unfloored = (x: Node): Node => select(less(x, IMPOSSIBLE / 2), -Infinity, x);

const logOf = (p: Node): Node => floored(timesLog(graph.literal(1), p));

/**
 * The log likelihood, from the logs of the initial distribution [n], of the transitions [matrices, n, n] and of the
 * emissions [rows, n]. For each row, `isFirst` says whether it starts a sequence, and `matrixOf` which matrix leads to it.
 */
export function forwardAlgorithm(
  logInitial: Node,
  matrices: Node,
  emissions: Node,
  isFirst: Node,
  matrixOf: Node,
): Node {
  const [rows, n] = emissions.shape;
  // One loop runs through all the sequences. Each starts with a step whose every row is the initial distribution.
  const setup = {
    count: rows,
    initial: [graph.filled([n], -Math.log(n)), graph.literal(0)],
    sequences: [emissions, isFirst, matrixOf],
  };
  const [forward, removed] = graph.loop(setup, ([previous, total], [emission, starts, matrix]) => {
    const step = select(starts, logInitial, graph.gather(matrices, matrices.shape[0] > 1 ? matrix : graph.literal(0)));
    const next = add(graph.reshape(graph.logSumExp(add(graph.reshape(previous, [n, 1]), step), [0]), [n]), emission);
    // Keeping the largest at 0 keeps the differences between states exact however long the data.
    const peak = graph.reshape(graph.reduce('peak', next, [0]), []);
    return { next: [sub(next, peak), add(total, peak)] };
  }).final;
  const logLikelihood = add(graph.reshape(graph.logSumExp(forward, [0]), []), removed);
  return unfloored(logLikelihood);
}

/** Of one sequence, whose log emissions are [n, rows], from probabilities. */
export function markovMarginal(logEmissions: Node, transition: Node, initial: Node): Node {
  const [n, rows] = logEmissions.shape;
  const [logInitial, logTransition] = [initial, transition].map(logOf);
  const [matrices, emissions] = [graph.reshape(logTransition, [1, n, n]), floored(graph.transposeMatrix(logEmissions))];
  return forwardAlgorithm(logInitial, matrices, emissions, graph.equal(graph.iota(rows), 0), graph.filled([rows], 0));
}

/** The probability of each state at each row is the derivative of the log likelihood in its log emission. */
export const stateProbabilities = (logEmissions: Node, transition: Node, initial: Node): Node =>
  derivativeOf((at) => markovMarginal(at, transition, initial))(logEmissions);

/** A draw of the states, which count from 1. Each is drawn given the one before, and all the emissions from there on. */
export function drawStates(random: RandomStream, logEmissions: Node, transition: Node, initial: Node): Node {
  const [n, rows] = logEmissions.shape;
  const backward = {
    count: rows,
    initial: [graph.filled([n], 0)],
    sequences: [floored(graph.transposeMatrix(logEmissions))],
    reversed: true,
  };
  const [ahead] = graph.loop(backward, ([later], [emission]) => {
    const here = logSoftmax(add(emission, later));
    return { next: [logSumExpLast(add(logOf(transition), here))], emitted: [here] };
  }).emitted;
  // With Gumbel's noise added, the largest log weight is a draw.
  const noisy = sub(ahead, graph.apply('log', standardExponential(random, [rows, n])));
  return graph.loop({ count: rows, initial: [logOf(initial)], sequences: [noisy] }, ([before], [weights]) => {
    const state = graph.reshape(graph.argMax(add(before, weights), 0), []);
    return { next: [graph.gather(logOf(transition), state)], emitted: [add(state, 1)] };
  }).emitted[0];
}
