/** Stan's solvers of differential and algebraic equations, and its integrator. Each takes a function of the program's. */

import type { Node, Shape } from '../../../compiler/graph/index.js';
import * as graph from '../../../compiler/graph/index.js';
import { solveOde } from '../../functions/ode.js';
import { CallSite } from '../execution/call-site.js';
import { type Compiler, overload } from '../execution/compiler.js';
import type { Scope } from '../execution/machine.js';
import { Recording } from '../execution/recording.js';
import { checkSameShape, elementsOf, known, type Numbers, shaped, shapeOf } from '../execution/values.js';
import { REAL } from '../syntax/expressions.js';
import { type FunctionDefinition, rankOf, type Type } from '../syntax/tree.js';
import type { Binder } from './binding.js';
import { definiteIntegral, rootOf } from './numerical.js';
import { ofArrays } from './operations.js';

type OfNodes = (...args: Node[]) => Node;

/** A function of the program's, on nodes. Constant arguments are known while it runs, so it may loop and index by them. */
function onNodes(definition: FunctionDefinition, { machine }: Scope, compiler: Compiler): OfNodes {
  return (...args) => {
    const recording = new Recording(machine.program);
    const values = args.map((node) =>
      graph.isConstant(node) ? shaped(node.shape, graph.constantValues(node)) : recording.input(node.shape),
    );
    const result = recording.machine.quoting(() => compiler.callable(definition, recording.scope)(values));
    const { data, shape } = recording.output(result as Numbers);
    const builder = recording.graph(args.filter((node) => !graph.isConstant(node)));
    return builder.unlessRejected(builder.value(data, shape), Number.NaN);
  };
}

/** The arguments after the function are the solver's own and then the function's, with any controls among them. */
interface Solver {
  /** The position and number of the controls, among this many arguments. */
  controls(name: string, count: number): [number, number];
  /** These take the arguments without the controls. */
  parameters(types: readonly Type[]): Type[];
  resultShape(shapes: readonly Shape[]): Shape;
  solve(f: OfNodes, args: Node[], name: string, controls: number[]): Node;
}

function ofSameShape(result: Node, like: Node): Node {
  checkSameShape(result.shape, like.shape);
  return result;
}

const ODE: Solver = {
  controls: (name, count) =>
    name.startsWith('integrate') ? [6, count - 6] : [3, name.endsWith('_tol') ? 3 : name.endsWith('_ctl') ? 11 : 0],
  parameters: ([state, , , ...rest]) => [REAL, state, ...rest],
  resultShape: ([state, , times]) => [...times, ...state],
  solve(f, [y0, t0, times, ...rest], name, controls) {
    const isStiff = /bdf|adjoint/.test(name);
    const tolerance = /bdf|adams/.test(name) ? 1e-10 : 1e-6;
    const [relativeTolerance = tolerance, absoluteTolerance = tolerance] = controls;
    const options = {
      relativeTolerance,
      absoluteTolerance,
      maxSteps: controls[name.endsWith('_ctl') ? 6 : 2],
      isStiff,
    };
    return solveOde((t, y, args) => ofSameShape(f(t, y, ...args), y), y0, t0, times, rest, options);
  },
};

const ROOT: Solver = {
  controls: (name, count) => (name.startsWith('algebra') ? [4, count - 4] : [1, name.endsWith('_tol') ? 3 : 0]),
  parameters: (types) => [...types],
  resultShape: ([guess]) => guess,
  solve: (f, [guess, ...rest]) => rootOf((y) => ofSameShape(f(y, ...rest), y), guess),
};

const INTEGRAL: Solver = {
  controls: (_, count) => [5, count - 5],
  parameters: ([, , ...rest]) => [REAL, REAL, ...rest],
  resultShape: () => [],
  solve: (f, [low, high, ...rest]) => definiteIntegral((x, complement) => f(x, complement, ...rest), low, high),
};

const SOLVERS: readonly [RegExp, Solver][] = [
  [/^(integrate_)?ode/, ODE],
  [/^(algebra_solver|solve_(newton|powell))/, ROOT],
  [/^integrate_1d$/, INTEGRAL],
];

export const bindSolver: Binder = ({ name, args: [fn, ...args] }, scope, compiler) => {
  const solver = SOLVERS.find(([pattern]) => pattern.test(name))?.[1];
  if (!solver || fn.kind !== 'variable') return undefined;
  const [start, length] = solver.controls(name, args.length);
  const types = args.toSpliced(start, length).map(({ type }) => type);
  if (types.some(({ base }) => base === 'tuple')) return scope.machine.refuse(`tuples among the arguments of ${name}`);
  const f = onNodes(overload(scope, fn.name, solver.parameters(types)), scope, compiler);
  const sites = new Map<string, CallSite>();
  return ([, ...values]: Numbers[]) => {
    const controls = values.splice(start, length).map((x) => Math.min(...elementsOf(known(x, 'A tolerance'))));
    const shape = solver.resultShape(values.map(shapeOf));
    // Only calls with the same integers share a batch, since the function may take its sizes from them.
    const key = [controls, shape, ...values.filter((_, i) => types[i].base === 'int').map(elementsOf)].join(';');
    const solve = (...nodes: Node[]): Node => solver.solve(f, nodes, name, controls);
    if (!sites.has(key)) sites.set(key, new CallSite(scope.machine, ofArrays(solve, types.map(rankOf)), shape));
    return (sites.get(key) as CallSite).whole(values);
  };
};
