/** Writing functions in TensorFlow.js and turning them into graphs. */
export { defineKernel, type Item, type KernelOptions } from './define-kernel.js';
export { type Fields, fields } from './fields.js';
export { cholesky, erfc, lgamma, solveTriangular } from './functions.js';
export { grad, hessian, stopGradient, valueAndGrad, vjp, watch } from './grad.js';
export type { Node, Shape } from './graph/index.js';
export type { KernelGraph } from './kernel-graph.js';
export { repeat, scan } from './loops.js';
export { RandomStream, seedKey } from './random.js';
export { type Tensor, tf } from './tf.js';
export { constant, isTensor, nodeOf, tensorOf, type Values } from './tracing/tensors.js';
export { hostFunction, type Traced, trace, traceOnce } from './tracing/trace.js';
export { choose, type Tree } from './tree.js';
