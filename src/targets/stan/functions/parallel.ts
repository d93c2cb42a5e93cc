/** `reduce_sum` and `map_rect`. The chains already run in parallel, so these are ordinary calls and loops. */
import { range } from '../../../compiler/graph/index.js';
import { overload } from '../execution/compiler.js';
import { type Container, entryOf, joined, listOf, type Numbers, type Value } from '../execution/values.js';
import { INT } from '../syntax/expressions.js';
import type { Type } from '../syntax/tree.js';
import type { Binder } from './binding.js';

export const bindParallel: Binder = (call, scope, compiler) => {
  const [fn, ...args] = call.args;
  if (fn?.type.base !== 'function' || fn.kind !== 'variable') return undefined;
  const types = args.map(({ type }) => type);
  const callable = (given: Type[]) =>
    compiler.callable(overload(scope, fn.name.replace(/_lup([dm])f$/, '_lp$1f'), given), scope);
  if (call.name.startsWith('reduce_sum')) {
    const partialSum = callable([types[0], INT, INT, ...types.slice(2)]);
    return ([, sliced, , ...shared]: [number, Container, ...Value[]]) =>
      sliced.shape[0] === 0 ? 0 : partialSum([sliced, 1, sliced.shape[0], ...shared]);
  }
  if (call.name !== 'map_rect') return undefined;
  const { machine } = scope;
  const job = callable(types.map((type, i) => (i === 0 ? type : { ...type, dims: type.dims - 1 })));
  return ([, shared, ...each]: Container[]) => {
    machine.depth++;
    const results = range(each[0].shape[0]).map((i) => {
      machine.tape?.beginPass(machine.depth);
      return job([shared, ...each.map((x) => entryOf(x, i))]) as Numbers;
    });
    machine.depth--;
    return listOf(joined(results));
  };
};
