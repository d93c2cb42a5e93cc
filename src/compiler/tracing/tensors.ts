/**
 * Tensors that stand for nodes. TensorFlow.js does not count or dispose them: the garbage collector frees them, so they
 * neither leak nor die in a `tf.tidy`.
 */

import type { Node, Shape } from '../graph/index.js';
import * as graph from '../graph/index.js';
import { type DataType, type Tensor, tf } from '../tf.js';
import { errorAtUserLine } from './call-site.js';

const NODE = Symbol('node');

/** A tensor's `dataId`, which it shares with its reshapes on other backends, holds the node that it stands for. */
type DataId = { [NODE]?: Node };

export function standFor({ dataId }: Tensor, node: Node): void {
  (dataId as DataId)[NODE] = node;
}

/** Comparisons that no op has used yet, with the calls that led to each. */
export const unusedComparisons = new Map<Tensor, Error>();

const unreadable = (): Error =>
  errorAtUserLine(
    'A traced tensor has no value to read, because the function runs once to be compiled. ' +
      'Use tensor methods (x.add(y), x.less(y), x.gather(i)) in place of JavaScript arithmetic, dataSync and arraySync, ' +
      'and tf.where in place of if.',
  );

/** Holds the tensors of this file. Other backends take a copy of a constant from it when they need one. */
class GraphBackend extends tf.KernelBackend {
  override readSync(dataId: object): Float32Array | Int32Array | Uint8Array {
    const node = (dataId as DataId)[NODE] as Node;
    if (graph.topologicalOrder([node]).some(({ op }) => op === 'placeholder' || op === 'read')) throw unreadable();
    const [values] = graph.interpret([node], new Map());
    const dtype = tf.engine().state.tensorInfo.get(dataId)?.dtype;
    return new (dtype === 'int32' ? Int32Array : dtype === 'bool' ? Uint8Array : Float32Array)(values);
  }
  override read(dataId: object): Promise<Float32Array | Int32Array | Uint8Array> {
    return Promise.resolve(this.readSync(dataId));
  }
  override refCount(): number {
    return 1;
  }
  override disposeData(): boolean {
    return false;
  }
}

const backend = new GraphBackend();

class GraphTensor extends tf.Tensor {
  override dispose(): void {}
  override valueOf(): never {
    throw unreadable();
  }
}

let created = 0;

export function tensorOf(node: Node, dtype: DataType = 'float32'): Tensor {
  const dataId: DataId = { [NODE]: node };
  const shape = [...node.shape];
  tf.engine().state.tensorInfo.set(dataId, { backend, dtype, shape, bytes: 0 });
  // Negative ids stay clear of those that TensorFlow.js gives out.
  return new GraphTensor(shape, dtype, dataId, -++created);
}

export const isTensor = (value: unknown): value is Tensor => value instanceof tf.Tensor;

export type Values = number | boolean | ArrayLike<number> | readonly Values[];

function shapeOfValues(values: Values): Shape {
  if (typeof values === 'number' || typeof values === 'boolean') return [];
  if (ArrayBuffer.isView(values)) return [(values as ArrayLike<number>).length];
  if (!Array.isArray(values)) {
    const found = values instanceof Promise ? 'a promise' : typeof values === 'object' && values ? 'an object' : values;
    throw errorAtUserLine(`Expected a tensor or numbers, but got ${typeof values === 'string' ? 'text' : found}.`);
  }
  const inner = values.length > 0 ? shapeOfValues(values[0]) : [];
  for (const entry of values) {
    if (!graph.sameShape(shapeOfValues(entry), inner)) throw errorAtUserLine('The rows of an array differ in length.');
  }
  return [values.length, ...inner];
}

function constantOfValues(values: Values, shape?: Shape): Node {
  const nested = shapeOfValues(values);
  const flat = nested.length === 1 ? values : tf.util.flatten(values as number[]);
  if (shape && graph.sizeOf(shape) !== graph.sizeOf(nested)) {
    throw errorAtUserLine(`${graph.sizeOf(nested)} values cannot fill a tensor of shape [${shape}].`);
  }
  return graph.constantNode(flat as ArrayLike<number>, shape ?? nested);
}

/** A tensor that keeps float64 in a compiled function. TensorFlow.js's own tensors round to float32. */
export const constant = (values: Values, shape?: Shape): Tensor => tensorOf(constantOfValues(values, shape));

/** The node that a tensor stands for. A tensor of another backend is read where it lies, and becomes a constant. */
export function nodeOf(value: Tensor | Values): Node {
  if (!isTensor(value)) return constantOfValues(value);
  unusedComparisons.delete(value);
  const node = (value.dataId as DataId)[NODE];
  if (node) return graph.reshape(node, value.shape);
  if (value.dtype === 'string' || value.dtype === 'complex64') {
    throw errorAtUserLine(`A tensor of type ${value.dtype} cannot be traced. Use real numbers.`);
  }
  return graph.constantNode(value.dataSync(), value.shape);
}
