import * as graph from '../../compiler/graph/index.js';
import { add, less, type Node, select, sub } from '../../compiler/graph/index.js';
import { timesLog } from '../../compiler/graph/logarithms.js';

/** Stands for log 0, so that an impossible state gives no NaN in a derivative. */
const IMPOSSIBLE = -1e30;

export const floored = (x: Node): Node => select(less(x, IMPOSSIBLE), IMPOSSIBLE, x);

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
  return select(less(logLikelihood, IMPOSSIBLE / 2), -Infinity, logLikelihood);
}

/** Of one sequence, whose log emissions are [n, rows], from probabilities. */
export function markovMarginal(logEmissions: Node, transition: Node, initial: Node): Node {
  const [n, rows] = logEmissions.shape;
  const [logInitial, logTransition] = [initial, transition].map((p) => floored(timesLog(graph.literal(1), p)));
  const [matrices, emissions] = [graph.reshape(logTransition, [1, n, n]), floored(graph.transposeMatrix(logEmissions))];
  return forwardAlgorithm(logInitial, matrices, emissions, graph.equal(graph.iota(rows), 0), graph.filled([rows], 0));
}

/** The probability of each state at each row is the derivative of the log likelihood in its log emission. */
export const stateProbabilities = (logEmissions: Node, transition: Node, initial: Node): Node =>
  derivativeOf((at) => markovMarginal(at, transition, initial))(logEmissions);
