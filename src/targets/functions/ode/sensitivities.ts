/**
 * A differential equation together with those of its solution's derivatives in its parameters. They are solved as one,
 * so the error control covers the gradient too, and no step has to be stored.
 */
import { backpropagate } from '../../../compiler/derivatives/reverse.js';
import * as graph from '../../../compiler/graph/index.js';
import { add, apply, mul, type Node, sub, transposeMatrix } from '../../../compiler/graph/index.js';
import { flatten, perVector } from '../../vectors.js';
import { identity, times } from '../matrices.js';

export type Derivative = (t: Node, y: Node, args: Node[]) => Node;

/** Its state z has y in its first row, and the derivative of y in one parameter in each of the others. */
export interface System {
  readonly start: Node;
  slope(t: Node, z: Node): Node;
  /** ∂f/∂y. */
  jacobian(t: Node, z: Node): Node;
  /** From z at each time, y at each time, as a function of the parameters that has those derivatives. */
  solution(path: Node): Node;
}

/** With more equations than this, the rows of the Jacobian come from a loop, and its zeros are not folded away. */
const MOST_UNROLLED = 12;

/** Of a vector, in all the elements of the sources. */
function jacobianOf(y: Node, sources: readonly Node[]): Node {
  const [n] = y.shape;
  const row = (i: graph.Operand): Node =>
    graph.concat(backpropagate([y], [graph.equal(graph.iota(n), i)], sources).map(flatten), 0);
  if (n > MOST_UNROLLED)
    return graph.loop({ count: n, initial: [] }, (_, __, i) => ({ next: [], emitted: [row(i)] })).emitted[0];
  return graph.reshape(graph.concat(graph.range(n).map(row), 0), [n, row(0).shape[0]]);
}

/** What `output` reads that varies, but not with the `own` placeholders. */
function capturedBy(output: Node, own: readonly Node[]): Node[] {
  const inside = graph.dependents(graph.nodesSince([output], own), own);
  const read = [output, ...[...inside].flatMap((node) => node.inputs)];
  return [...new Set(read.filter((node) => !inside.has(node) && !graph.isConstant(node)))];
}

export function withSensitivities(f: Derivative, y0: Node, args: readonly Node[]): System {
  const [n] = y0.shape;
  const [t, y] = [graph.placeholder('t', []), graph.placeholder('y', [n])];
  const passed = args.map((arg) => (graph.isConstant(arg) ? arg : graph.placeholder('argument', arg.shape)));
  const traced = f(t, y, passed);
  const varying = graph.range(args.length).filter((i) => passed[i] !== args[i]);
  const captured = capturedBy(traced, [t, y, ...varying.map((i) => passed[i])]);
  const standIns = captured.map(({ shape }) => graph.placeholder('parameter', shape));
  const [rate] = graph.substitute([traced], new Map(captured.map((node, i) => [node, standIns[i]])));
  const [parameters, sources] = [
    [...varying.map((i) => args[i]), ...captured],
    [...varying.map((i) => passed[i]), ...standIns],
  ];

  // The elements of y0, if it varies, are the first parameters.
  const starts = graph.isConstant(y0) ? 0 : n;
  const all = graph.concat([graph.filled([0], 0), ...(starts ? [y0] : []), ...parameters.map(flatten)], 0);
  const [count] = all.shape;
  const both = jacobianOf(rate, [y, ...sources]);
  const inState = graph.sliceAxis(both, 1, 0, n);
  const forcing = graph.concat(
    [graph.filled([starts, n], 0), transposeMatrix(graph.sliceAxis(both, 1, n, count - starts))],
    0,
  );

  const at = (outputs: Node[], time: Node, z: Node): Node[] => {
    const given = new Map(sources.map((source, i) => [source, apply('stopGradient', parameters[i])]));
    return graph.substitute(outputs, given.set(t, time).set(y, graph.reshape(graph.sliceAxis(z, 0, 0, 1), [n])));
  };
  const rows = (first: Node, rest: Node): Node => graph.concat([graph.reshape(first, [1, n]), rest], 0);
  const seeds = graph.concat([graph.sliceAxis(identity(n), 0, 0, starts), graph.filled([count - starts, n], 0)], 0);
  return {
    start: rows(apply('stopGradient', y0), seeds),
    slope(time, z) {
      const [dy, matrix, forced] = at([rate, inState, forcing], time, z);
      return rows(dy, add(times(graph.sliceAxis(z, 0, 1, count), transposeMatrix(matrix)), forced));
    },
    jacobian: (time, z) => at([inState], time, z)[0],
    solution(path) {
      // This is 0, but has a derivative.
      const change = perVector(sub(all, apply('stopGradient', all)));
      const linear = graph.reduce('sum', mul(graph.sliceAxis(path, 1, 1, count), change), [1]);
      return graph.reshape(add(graph.sliceAxis(path, 1, 0, 1), linear), [path.shape[0], n]);
    },
  };
}
