/** Turns functions of tensors into graphs. */

import type { Node, Shape } from '../graph/index.js';
import * as graph from '../graph/index.js';
import { rollUp } from '../graph/rolling/index.js';
import type { DataType, Tensor } from '../tf.js';
import { isRecording, recording } from './recording.js';
import { nodeOf, tensorOf } from './tensors.js';

export interface Traced {
  readonly inputs: Node[];
  readonly outputs: Node[];
}

/** Calls `fn` once, on placeholders of these shapes. */
export function trace(fn: (...args: Tensor[]) => Tensor[], shapes: readonly Shape[]): Traced {
  const inputs = shapes.map((shape, i) => graph.placeholder(`argument${i}`, shape));
  return { inputs, outputs: recording(() => fn(...inputs.map((input) => tensorOf(input))).map((y) => nodeOf(y))) };
}

/** The nodes that `build` makes, as tensors. Outside a trace they are evaluated, so that any op can use them. */
export function derived(build: () => readonly Node[], dtypes: readonly DataType[] = []): Tensor[] {
  const built = recording(build);
  const nodes = isRecording()
    ? built
    : graph.interpret(built, new Map()).map((values, i) => graph.constantNode(values, built[i].shape));
  return nodes.map((node, i) => tensorOf(node, dtypes[i]));
}

/** The outputs of a traced function at these arguments. */
export function inline({ inputs, outputs }: Traced, args: readonly Node[]): Node[] {
  if (args.length !== inputs.length || args.some((arg, i) => !graph.sameShape(arg.shape, inputs[i].shape))) {
    const shapes = (nodes: readonly Node[]): string => nodes.map(({ shape }) => `[${shape}]`).join(', ');
    throw new Error(`A function traced for shapes ${shapes(inputs)} was called on ${shapes(args)}.`);
  }
  return graph.substitute(outputs, new Map(inputs.map((input, i) => [input, args[i]])));
}

const rolledUp = ({ inputs, outputs }: Traced): Traced => ({ inputs, outputs: rollUp(outputs) });

/** Runs `fn` once, on first use, and rolls up its loops. Later calls inline its graph, so every kernel sees the same function. */
export function traceOnce<Args extends Tensor[]>(
  fn: (...args: Args) => Tensor,
  shapes: readonly Shape[],
): (...args: Args) => Tensor {
  let traced: Traced | undefined;
  return (...args) => {
    const known = traced ?? rolledUp(trace((...placeholders) => [fn(...(placeholders as Args))], shapes));
    traced = known;
    return derived(() => inline(known, args.map(nodeOf)))[0];
  };
}

/** `fn` on plain numbers, in float64. It is interpreted, so it suits single values and tests. */
export function hostFunction(
  fn: (...args: Tensor[]) => Tensor[],
  shapes: readonly Shape[],
): (...args: ArrayLike<number>[]) => Float64Array[] {
  const { inputs, outputs } = trace(fn, shapes);
  return (...args) => {
    const given = inputs.map((input, i): [Node, Float64Array] => {
      if (args[i]?.length === graph.sizeOf(input.shape)) return [input, Float64Array.from(args[i])];
      throw new Error(`Argument ${i + 1} has ${args[i]?.length} values, but its shape is [${input.shape}].`);
    });
    return graph.interpret(outputs, new Map(given)).map((values) => values.slice());
  };
}
