/** Derivatives of functions of tensors, to any order. */
import { backpropagate } from './derivatives/reverse.js';
import type { Node } from './graph/index.js';
import * as graph from './graph/index.js';
import type { Tensor } from './tf.js';
import { errorAtUserLine } from './tracing/call-site.js';
import { nodeOf, tensorOf } from './tracing/tensors.js';
import { derived, inline, trace } from './tracing/trace.js';
import { arrangedLike, leavesOf } from './tree.js';

/** The value of a scalar function and its gradient, which is arranged like `x`. */
export const valueAndGrad =
  <T = Tensor>(f: (x: T) => Tensor) =>
  (x: T): { value: Tensor; grad: T } => {
    const point = leavesOf(x).map(nodeOf);
    const [value, ...gradient] = derived(() => {
      const shapes = point.map(({ shape }) => shape);
      const { inputs, outputs } = trace((...leaves) => [f(arrangedLike(x, leaves))], shapes);
      const { shape } = outputs[0];
      if (graph.sizeOf(shape) !== 1) {
        throw errorAtUserLine(`grad needs a function whose result is a scalar, not of shape [${shape}]. Add .sum().`);
      }
      const derivatives = backpropagate(outputs, [graph.filled(shape, 1)], inputs);
      return inline({ inputs, outputs: [...outputs, ...derivatives] }, point);
    });
    return { value, grad: arrangedLike(x, gradient) };
  };

/** The gradient of a scalar function of a tensor, or of an array or record of tensors. */
export const grad =
  <T = Tensor>(f: (x: T) => Tensor) =>
  (x: T): T =>
    valueAndGrad(f)(x).grad;

/** The matrix of second derivatives, of shape [...x.shape, ...x.shape]. One loop makes its rows. */
export const hessian =
  (f: (x: Tensor) => Tensor) =>
  (x: Tensor): Tensor =>
    derived(() => {
      const { inputs, outputs } = trace((point) => [grad(f)(point)], [x.shape]);
      const { emitted } = graph.loop({ count: x.size, initial: [] }, (_carries, _slices, row) => {
        const unit = graph.reshape(graph.equal(graph.iota(x.size), row), x.shape);
        return { next: [], emitted: backpropagate(outputs, [unit], inputs) };
      });
      return inline({ inputs, outputs: [graph.reshape(emitted[0], [...x.shape, ...x.shape])] }, [nodeOf(x)]);
    })[0];

export const stopGradient = (x: Tensor): Tensor => tensorOf(graph.apply('stopGradient', nodeOf(x)), x.dtype);

/** `x` as a node of its own, which no simplification looks through. `vjp` accepts it whatever `x` was made from. */
export function watch(x: Tensor): Tensor {
  const inputs = [nodeOf(x), graph.literal(0)];
  return tensorOf(graph.freshNode({ op: 'elementwise', fn: 'add' }, inputs, x.shape, 'real'));
}

/** Whether the graph's constructors may have built a consumer of this node from its inputs, and left it out. */
function mayBeBypassed(node: Node): boolean {
  if (['constant', 'broadcast', 'transpose', 'concat'].includes(node.op) || graph.operandsOf(node, 'neg')) return true;
  return graph.operandsOf(node, 'mul')?.some(({ shape }) => !graph.sameShape(shape, node.shape)) ?? false;
}

/** Σ cotangentᵢ · ∂outputᵢ / ∂input, for tensors that are already computed. An input may be an intermediate value. */
export function vjp(outputs: readonly Tensor[], cotangents: readonly Tensor[], inputs: readonly Tensor[]): Tensor[] {
  const sources = inputs.map(nodeOf).map((node) => (node.op === 'reshape' ? node.inputs[0] : node));
  const lost = sources.findIndex(mayBeBypassed);
  if (lost >= 0) throw new Error(`Input ${lost} of vjp may have been simplified away. Compute from watch(input).`);
  const seeds = cotangents.map((cotangent, i) => graph.broadcast(nodeOf(cotangent), outputs[i].shape));
  return backpropagate(outputs.map(nodeOf), seeds, sources).map((g, i) => tensorOf(graph.reshape(g, inputs[i].shape)));
}
