/** Finds what computes each call of a function or an operator. */
import { stanArrayFunctions, stanElementwise } from '../../functions/stan-names.js';
import type { Operation } from '../batching/tape.js';
import { CallSite } from '../execution/call-site.js';
import { type Compiler, type Evaluate, overload } from '../execution/compiler.js';
import type { Scope } from '../execution/machine.js';
import { type Container, isKnown, type Numbers, type Value } from '../execution/values.js';
import { type Call, isScalar, rankOf } from '../syntax/tree.js';
import { ARRANGEMENTS, OF_KNOWN_VALUES } from './arrangement.js';
import { type Binder, type Bound, entry, forEachInteger } from './binding.js';
import { bindDistribution, noteVariate } from './densities.js';
import { elementwise, OPERATORS, ofArrays } from './operations.js';
import { bindParallel } from './parallel.js';
import { bindProduct } from './products.js';
import { paddingOf, withPadding } from './ragged.js';
import { bindSolver } from './solvers.js';
import { bindTransform } from './transforms.js';

/** `*` and `/` mean several things. */
function resolved(call: Call): Call {
  const { name, args, type } = call;
  if (name === 'multiply' && args.some((arg) => isScalar(arg.type))) return { ...call, name: 'elt_multiply' };
  if (name !== 'divide') return call;
  if (args[1].type.base === 'matrix') return { ...call, name: 'mdivide_right' };
  return { ...call, name: type.base === 'int' ? 'integer_divide' : 'elt_divide' };
}

const fromLibrary = new Map<string, Operation>();

function elementwiseOperation({ name, args }: Call): Operation | undefined {
  // With one argument these are reductions, as log_mix is with two.
  if (['log_sum_exp', 'min', 'max'].includes(name) ? args.length === 1 : name === 'log_mix' && args.length === 2)
    return undefined;
  const fn = name === 'lmgamma' ? undefined : entry(stanElementwise, name);
  if (fn && !fromLibrary.has(name)) fromLibrary.set(name, elementwise(fn));
  return entry(OPERATORS, name) ?? fromLibrary.get(name);
}

/** Functions that give a tuple, by the functions that give its members. */
const TUPLES: Readonly<Record<string, readonly string[]>> = {
  eigendecompose_sym: ['eigenvectors_sym', 'eigenvalues_sym'],
  qr: ['qr_Q', 'qr_R'],
  qr_thin: ['qr_thin_Q', 'qr_thin_R'],
  svd: ['svd_U', 'singular_values', 'svd_V'],
};

const bindArrayFunction: Binder = (call, scope, compiler) => {
  const members = entry(TUPLES, call.name)?.map((name) => bindArrayFunction({ ...call, name }, scope, compiler));
  if (members)
    return members.every(Boolean) ? (args: never) => members.map((member) => (member as Bound)(args)) : undefined;
  const ranks = call.args.map(({ type }) => rankOf(type));
  const found = entry(stanArrayFunctions, call.name)?.find((each) => String(each.ranks) === String(ranks));
  if (!found) return undefined;
  if (call.name === 'matrix_power') {
    return forEachInteger(1, (power) => {
      const site = new CallSite(
        scope.machine,
        ofArrays((x) => found.apply(x, power), [2]),
      );
      return (args) => site.whole(args);
    });
  }
  const apply = withPadding(new CallSite(scope.machine, ofArrays(found.apply, ranks)), paddingOf(call.name, ranks));
  const shortcut = entry(OF_KNOWN_VALUES, call.name);
  return (args: Container[]) => (shortcut && isKnown(args[0]) ? shortcut(args[0].data) : apply(args));
};

const bindMultivariateGamma: Binder = ({ name }, { machine }) =>
  name !== 'lmgamma'
    ? undefined
    : forEachInteger(0, (order) => {
        const site = new CallSite(
          machine,
          elementwise((x) => stanElementwise.lmgamma(order, x)),
          [],
        );
        return (args) => site.map(args);
      });

const bindArrangement: Binder = ({ name, args, type }) => {
  const [arrange, types] = [entry(ARRANGEMENTS, name), args.map((arg) => arg.type)];
  return arrange && ((values: never) => arrange(values, types, type));
};

const bindOwn: Binder = ({ name, args, isOwn }, scope, compiler) => {
  const types = args.map(({ type }) => type);
  return isOwn ? compiler.callable(overload(scope, name, types), scope) : undefined;
};

const BINDERS = [
  bindOwn,
  bindArrangement,
  bindProduct,
  bindDistribution,
  bindParallel,
  bindSolver,
  bindTransform,
  bindArrayFunction,
  bindMultivariateGamma,
];

export function compileCall(given: Call, scope: Scope, compiler: Compiler): Evaluate {
  const call = given.isOwn ? given : resolved(given);
  const args = call.args.map((arg) => (arg.type.base === 'function' ? () => 0 : compiler.expression(arg, scope)));
  if (call.name === 'plus' && !call.isOwn) return args[0];
  noteVariate(call, scope);
  const values = (): Value[] => args.map((arg) => arg());
  const operation = call.isOwn ? undefined : elementwiseOperation(call);
  if (operation) {
    const site = new CallSite(scope.machine, operation, []);
    if (!call.args.every(({ type }) => isScalar(type))) return () => site.map(values() as Numbers[]);
    const [a, b] = args as Evaluate<number>[];
    return args.length === 2 ? () => site.two(a(), b()) : () => site.scalars(values() as number[]);
  }
  for (const bind of BINDERS) {
    const bound = bind(call, scope, compiler);
    if (bound) return () => bound(values() as never);
  }
  return scope.machine.refuse(`the function ${call.name}`);
}
