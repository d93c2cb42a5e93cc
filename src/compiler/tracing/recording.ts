/**
 * Makes TensorFlow.js record instead of compute. While a function is traced, three methods of the engine are shadowed;
 * the active backend and its tensors are not touched.
 */
import { InputError } from '../../errors.js';
import { backpropagate } from '../derivatives/reverse.js';
import * as graph from '../graph/index.js';
import { type DataType, type Tensor, tf } from '../tf.js';
import { callStack, directUserCall, errorAtUserLine } from './call-site.js';
import { isTraceable, type KernelAttributes, type KernelInputs, recordKernel, runningOps } from './kernels/index.js';
import { nodeOf, standFor, tensorOf, unusedComparisons } from './tensors.js';

const engine = tf.engine();
const plainEngine: typeof engine = Object.getPrototypeOf(engine);

const RANDOM_OP = /^(rand|truncatedNormal|multinomial|dropout)/;

function refuseRandomOps(): void {
  const op = runningOps().find((name) => RANDOM_OP.test(name));
  if (!op) return;
  throw errorAtUserLine(
    `tf.${op} cannot be traced: its numbers would be drawn once and then frozen. ` +
      'Draw fixed numbers and build layers outside the function, or use defineBlackBox for a simulator.',
  );
}

// TensorFlow.js turns the numbers given to an op into a Float32Array before any hook sees them. Watching that
// constructor is the only way to learn that the user wrote 0.1, and not its float32 neighbour.
const PlainFloat32Array = Float32Array;
const unrounded = new WeakMap<object, number[]>();
const WatchedFloat32Array = new Proxy(PlainFloat32Array, {
  construct(target, args) {
    const array = Reflect.construct(target, args);
    if (Array.isArray(args[0])) unrounded.set(array, args[0]);
    return array;
  },
});

function makeTensor(values: Float32Array, shape: number[], dtype: DataType = 'float32'): Tensor {
  refuseRandomOps();
  if (dtype === 'string') throw errorAtUserLine('Text cannot be traced. Convert it to numbers first.');
  const source = unrounded.get(values);
  if (values.length !== graph.sizeOf(shape)) {
    throw errorAtUserLine('An array given to an op must hold numbers. To join tensors, use tf.stack or tf.concat.');
  }
  const gap = source?.findIndex((value) => typeof value !== 'number' && typeof value !== 'boolean') ?? -1;
  if (gap >= 0) throw errorAtUserLine(`Entry ${gap} of an array given to an op is ${source?.[gap]}, not a number.`);
  const unchanged = source?.every((value, i) => Object.is(Math.fround(value), values[i]));
  return tensorOf(graph.constantNode(source && unchanged ? source : values, shape), dtype);
}

/** Runs a kernel that has no rule on the cpu backend, which is possible if its inputs are constant. */
function computeConstant(kernel: string, inputs: KernelInputs, attributes: KernelAttributes): Tensor | Tensor[] {
  refuseRandomOps();
  const unsupported = errorAtUserLine(
    `tf.${runningOps()[0] ?? kernel} cannot be traced, because the ${kernel} kernel is not supported. ` +
      'Write it with the ops in docs/operations.md, or use defineBlackBox.',
  );
  if (Object.values(inputs).some((input) => input && !graph.isConstant(nodeOf(input)))) throw unsupported;
  const active = { backendName: engine.backendName, backendInstance: engine.backend };
  Object.assign(engine, { backendName: 'cpu', backendInstance: tf.findBackend('cpu') });
  stopRecording();
  engine.startScope();
  try {
    const copy = (input: Tensor): Tensor => tf.tensor(input.dataSync(), input.shape, input.dtype);
    const copies = Object.entries(inputs).flatMap(([name, input]) => (input ? [[name, copy(input)]] : []));
    const result = engine.runKernel<Tensor | Tensor[]>(kernel, Object.fromEntries(copies), attributes as never);
    if ([result].flat().some(({ dtype }) => dtype === 'complex64')) throw unsupported;
    const keep = (output: Tensor): Tensor => tensorOf(nodeOf(output), output.dtype);
    return Array.isArray(result) ? result.map(keep) : keep(result);
  } finally {
    engine.endScope();
    Object.assign(engine, active);
    startRecording();
  }
}

function runKernel(kernel: string, inputs: KernelInputs, attributes?: KernelAttributes): Tensor | Tensor[] {
  const result = (isTraceable(kernel) ? recordKernel : computeConstant)(kernel, inputs, attributes ?? {});
  if (!Array.isArray(result) && result.dtype === 'bool' && !graph.isConstant(nodeOf(result))) {
    unusedComparisons.set(result, callStack());
  }
  return result;
}

/** What `tf.grad` and its relatives call. `f` closes over `xs`, so those tensors stand for placeholders while it runs. */
function gradients(f: () => Tensor, xs: Tensor[], dy?: Tensor): { value: Tensor; grads: Tensor[] } {
  const points = xs.map((x) => nodeOf(x));
  const variables = points.map(({ shape }) => graph.placeholder('variable', shape));
  const mean = (meanings: graph.Node[]): void => {
    for (const [i, x] of xs.entries()) standFor(x, meanings[i]);
  };
  let value: graph.Node;
  mean(variables);
  try {
    value = nodeOf(f());
  } finally {
    mean(points);
  }
  const derivatives = backpropagate([value], [dy ? nodeOf(dy) : graph.filled(value.shape, 1)], variables);
  const atPoints = graph.substitute([value, ...derivatives], new Map(variables.map((v, i) => [v, points[i]])));
  const [result, ...grads] = atPoints.map((node) => tensorOf(node));
  return { value: result, grads };
}

const shadows = { makeTensor, runKernel, gradients };

export const isRecording = (): boolean => engine.runKernel !== plainEngine.runKernel;

function startRecording(): void {
  Object.assign(engine, shadows);
  globalThis.Float32Array = WatchedFloat32Array;
}

function stopRecording(): void {
  for (const name of Object.keys(shadows)) Reflect.deleteProperty(engine, name);
  globalThis.Float32Array = PlainFloat32Array;
}

/** JavaScript cannot tell a tensor that it is an `if`'s condition, but such a comparison is then never used. */
function refuseUnusedComparisons(): void {
  const site = [...unusedComparisons.values()].map(directUserCall).find(Boolean);
  if (!site) return;
  throw new InputError(
    `${site}: No op uses the result of this comparison. A tensor is always true to if, ?:, && and ||, ` +
      'so use tf.where(condition, a, b), or remove the comparison.',
  );
}

/** Runs `body` with every TensorFlow.js op recorded. Calls may nest. */
export function recording<T>(body: () => T): T {
  if (isRecording()) return body();
  startRecording();
  try {
    const result = body();
    refuseUnusedComparisons();
    return result;
  } finally {
    unusedComparisons.clear();
    stopRecording();
  }
}
