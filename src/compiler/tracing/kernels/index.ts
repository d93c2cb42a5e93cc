/** Records one call of a TensorFlow.js kernel as nodes, by the rule of its name. */

import type { Node } from '../../graph/index.js';
import * as graph from '../../graph/index.js';
import { type DataType, type Tensor, tf } from '../../tf.js';
import { errorAtUserLine } from '../call-site.js';
import { isTensor, nodeOf, tensorOf } from '../tensors.js';
import { arithmetic, cast } from './arithmetic.js';
import { arrangement } from './arrangement.js';
import { products } from './products.js';
import { type ReductionAttributes, reducedAxes, reductions } from './reductions.js';
import type { RuleGroup } from './rule.js';

export type KernelInputs = Record<string, Tensor | undefined>;
export type KernelAttributes = ReductionAttributes & { dtype?: DataType };

const groups: readonly RuleGroup[] = [...arithmetic, arrangement, ...reductions, products];
const rules = new Map(
  groups.flatMap(({ dtype, rules }) => Object.entries(rules).map(([name, rule]) => [name, { rule, dtype }] as const)),
);

export const isTraceable = (kernel: string): boolean => kernel === 'Cast' || rules.has(kernel);

const OP_SUFFIX = '__op';

/** The ops that are running, outermost first. Some are written in terms of others. */
export const runningOps = (): string[] =>
  tf
    .engine()
    .state.scopeStack.filter(({ name }) => name.endsWith(OP_SUFFIX))
    .map(({ name }) => name.slice(0, -OP_SUFFIX.length));

let pendingLogSumExp: Node;

/**
 * TensorFlow.js composes logSumExp and logSoftmax from a maximum, which gives NaN where every term is −∞ and has a
 * derivative that only cancels. The first and last kernels of the composition are replaced.
 */
function stabilised(kernel: string, { x, a }: Record<string, Node>, attributes: KernelAttributes): Node | undefined {
  if (kernel !== 'Max' && kernel !== 'Add') return undefined;
  const caller = runningOps().at(-2);
  if (kernel === 'Add') return caller === 'logSumExp' ? graph.reshape(pendingLogSumExp, a.shape) : undefined;
  if (caller === 'logSumExp') pendingLogSumExp = graph.logSumExp(x, reducedAxes(x, attributes));
  return caller === 'logSumExp' || caller === 'logSoftmax'
    ? graph.stableShift(x, reducedAxes(x, attributes))
    : undefined;
}

const MAY_GIVE_FRACTIONS = new Set(['Pow', 'ClipByValue', 'Step', 'Fill', 'Range', 'PadV2']);
const NOT_VALUES = new Set(['indices', 'segmentIds', 'condition']);

export function recordKernel(kernel: string, inputs: KernelInputs, attributes: KernelAttributes): Tensor | Tensor[] {
  const given = Object.entries(inputs).filter((entry): entry is [string, Tensor] => entry[1] != null);
  const nodes = Object.fromEntries(given.map(([name, tensor]) => [name, nodeOf(tensor)]));
  const types = given.filter(([name]) => !NOT_VALUES.has(name)).map(([, { dtype }]) => dtype);
  const found = rules.get(kernel);
  const dtype = attributes.dtype ?? found?.dtype ?? (types.length > 0 ? types.reduce(tf.upcastType) : 'float32');
  if (!found) return tensorOf(cast(nodes.x, types[0], dtype), dtype);
  try {
    const [setting] = Object.entries(attributes).find(([, value]) => [value].flat(2).some(isTensor)) ?? [];
    if (setting) throw new Error(`Its ${setting} must be given as plain numbers, not as a tensor.`);
    const result = stabilised(kernel, nodes, attributes) ?? found.rule(nodes, attributes as never);
    if (dtype === 'int32' && MAY_GIVE_FRACTIONS.has(kernel)) return tensorOf(graph.truncate(result as Node), dtype);
    if (kernel === 'TopK') return (result as Node[]).map((node, i) => tensorOf(node, i === 0 ? dtype : 'int32'));
    return Array.isArray(result) ? result.map((node) => tensorOf(node, dtype)) : tensorOf(result, dtype);
  } catch (error) {
    throw errorAtUserLine(`tf.${runningOps()[0] ?? kernel} failed. ${(error as Error).message}`);
  }
}
