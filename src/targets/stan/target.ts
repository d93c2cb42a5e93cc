/** From a Stan program and its data to the same target that `defineTarget` makes. */

import type { Node } from '../../compiler/graph/index.js';
import * as graph from '../../compiler/graph/index.js';
import { nodeOf, type Tensor, tensorOf } from '../../compiler/index.js';
import { InputError } from '../../errors.js';
import { defineTarget } from '../define.js';
import type { Observed } from '../generated.js';
import { layOut } from '../parameters.js';
import type { Parameter } from '../supports.js';
import type { CompiledTarget } from '../target.js';
import { piecesOf } from './batching/extract.js';
import { withoutRepeatedTerms } from './batching/repeats.js';
import type { Site } from './batching/tape.js';
import { gapsIn, readData } from './data.js';
import type { Scope } from './execution/machine.js';
import { elementsOf, type Numbers, shapeOf } from './execution/values.js';
import { quantitiesOf } from './generated.js';
import { type Model, recordModel } from './model.js';
import { declaredParameters, flatPriorsOf, truncationNotice } from './parameters.js';
import { splitTerms } from './priors.js';
import { errorAt, type Program } from './syntax/tree.js';

function observedOf(data: Scope, { recording }: Model): Observed[] {
  return [...recording.machine.variates].flatMap((name) => {
    const value = data.variables.get(name)?.value as Numbers | undefined;
    return value === undefined || Array.isArray(value)
      ? []
      : [{ name, shape: shapeOf(value), values: elementsOf(value) }];
  });
}

/** The first statement that rejects these values of the parameters, or adds a term that is not finite. */
function faultOf({ recording, parameters }: Model, values: readonly number[], data: Scope): string | undefined {
  const { tape, machine } = recording;
  const builder = recording.graph(
    piecesOf(
      graph.constantNode(values, [values.length]),
      parameters.map(({ shape }) => shape),
    ),
  );
  const totalOf = (site: Site): number => graph.interpret([builder.total([site])], new Map())[0][0];
  const rejection = tape.rejections.find((site) => totalOf(site) !== 0);
  const site = rejection ?? tape.terms.find((term) => !Number.isFinite(totalOf(term)));
  if (!site) return undefined;
  const cause = rejection
    ? 'this rejects that point.'
    : `this adds ${totalOf(site)}. Check that its data and arguments are in range, and have all been given values.`;
  return errorAt(machine.program.lines[site.line], cause + gapsIn(data)).message;
}

export function stanTarget(
  program: Program,
  values: Readonly<Record<string, unknown>>,
  onNotice?: (message: string) => void,
): CompiledTarget {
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
      faultAt: (x) => faultOf(model, layOut(declarations).valuesAt(x), data),
      mayReject: true,
      flatPriors: flatPriors.filter(isFree),
      declared: { parameters: declarations, redefine: define },
    };
  }
  const original = declaredParameters(model);
  const notice = onNotice && truncationNotice(model);
  if (notice) onNotice(notice);
  return define(original);
}
