/** From a Stan program and its data to the same target that `defineTarget` makes. */

import type { Node } from '../../compiler/graph/index.js';
import * as graph from '../../compiler/graph/index.js';
import { nodeOf, type Tensor, tensorOf } from '../../compiler/index.js';
import { InputError } from '../../errors.js';
import { defineTarget } from '../define.js';
import type { Observed } from '../generated.js';
import type { Parameter } from '../supports.js';
import type { CompiledTarget } from '../target.js';
import { withoutRepeatedTerms } from './batching/repeats.js';
import { readData } from './data.js';
import type { Scope } from './execution/machine.js';
import { elementsOf, type Numbers, shapeOf } from './execution/values.js';
import { quantitiesOf } from './generated.js';
import { type Model, recordModel } from './model.js';
import { declaredParameters, flatPriorsOf } from './parameters.js';
import { splitTerms } from './priors.js';
import type { Program } from './syntax/tree.js';

function observedOf(data: Scope, { recording }: Model): Observed[] {
  return [...recording.machine.variates].flatMap((name) => {
    const value = data.variables.get(name)?.value as Numbers | undefined;
    return value === undefined || Array.isArray(value)
      ? []
      : [{ name, shape: shapeOf(value), values: elementsOf(value) }];
  });
}

export function stanTarget(program: Program, values: Readonly<Record<string, unknown>>): CompiledTarget {
  const data = readData(program, values);
  const model = recordModel(data);
  const { recording, parameters, transformed } = model;
  if (parameters.length === 0)
    throw new InputError(`${program.lines[0].file} has no parameters, so there is nothing to sample.`);
  const given = [...parameters, ...Array.from(transformed, ([name, { shape }]) => ({ name, shape }))];
  const quantities = quantitiesOf(data, given);
  const terms = splitTerms(recording.tape);
  const selection = withoutRepeatedTerms(recording.tape, terms.likelihood);
  const [observed, flatPriors] = [observedOf(data, model), flatPriorsOf(model)];
  const inputsOf = (tensors: Record<string, Tensor>): Node[] => parameters.map(({ name }) => nodeOf(tensors[name]));

  function define(declarations: Readonly<Record<string, Parameter>>): CompiledTarget {
    const target = defineTarget({
      parameters: declarations,
      logPrior: (tensors) =>
        tensorOf(graph.add(recording.graph(inputsOf(tensors)).total(terms.prior), recording.tape.constantTerm)),
      logLikelihood(tensors) {
        const builder = recording.graph(inputsOf(tensors), { selection });
        return tensorOf(builder.unlessRejected(builder.total(terms.likelihood), -Infinity));
      },
      derived(tensors) {
        const inputs = inputsOf(tensors);
        const builder = recording.graph(inputs);
        const own = Array.from(transformed, ([name, { data, shape }]): [string, Node] => [
          name,
          builder.value(data, shape),
        ]);
        const all = [...own, ...quantities.derived([...inputs, ...own.map(([, node]) => node)])];
        return Object.fromEntries(all.map(([name, node]) => [name, tensorOf(node)]));
      },
    });
    const isFree = (name: string): boolean => declarations[name] === original[name];
    return {
      ...target,
      generated: quantities.generated,
      observed,
      flatPriors: flatPriors.filter(isFree),
      declared: { parameters: declarations, redefine: define },
    };
  }
  const original = declaredParameters(model);
  return define(original);
}
