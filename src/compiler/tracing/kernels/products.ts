/** Rules for matrix products, Einstein sums, convolutions and pooling. */
import type { backend_util } from '#tfjs';
import * as graph from '../../graph/index.js';
import { type Node, range, reshape, type Shape, sizeOf } from '../../graph/index.js';
import { tf } from '../../tf.js';
import { activations } from './arithmetic.js';
import { pad } from './arrangement.js';
import type { Rule, RuleGroup } from './rule.js';

type Inputs = Record<string, Node>;

function matMul(inputs: Inputs, { transposeA, transposeB }: { transposeA: boolean; transposeB: boolean }): Node {
  if (inputs.a.shape.length < 2 || inputs.b.shape.length < 2) {
    throw new Error('Both operands must be matrices. For a vector, use tf.dot.');
  }
  const a = transposeA ? graph.transposeMatrix(inputs.a) : inputs.a;
  const b = transposeB ? graph.transposeMatrix(inputs.b) : inputs.b;
  const [[rows, inner], [otherInner, columns]] = [a.shape.slice(-2), b.shape.slice(-2)];
  if (inner !== otherInner) throw new Error(`Matrices of shapes [${a.shape}] and [${b.shape}] cannot be multiplied.`);
  const batch = graph.broadcastShapes([a.shape.slice(0, -2), b.shape.slice(0, -2)]);
  const stacked = (x: Node, matrix: Shape): Node =>
    reshape(graph.broadcast(x, [...batch, ...matrix]), [sizeOf(batch), ...matrix]);
  const product =
    sizeOf(b.shape.slice(0, -2)) === 1
      ? graph.matmul(reshape(a, [1, sizeOf(batch) * rows, inner]), reshape(b, [1, inner, columns]))
      : graph.matmul(stacked(a, [rows, inner]), stacked(b, [inner, columns]));
  return reshape(product, [...batch, rows, columns]);
}

/** A kernel followed by a bias and an activation. */
const fused =
  (linear: (inputs: Inputs, attributes: never) => Node): Rule =>
  (inputs, attributes: { activation?: keyof typeof activations; leakyreluAlpha: number }) => {
    const biased = graph.add(linear(inputs, attributes as never), inputs.bias ?? 0);
    const slope = inputs.preluActivationWeights ?? attributes.leakyreluAlpha;
    return activations[attributes.activation ?? 'linear'](biased, slope);
  };

/** Multiplies the operands in turn, over all indices, and sums out each index after the last operand that has it. */
function einsum(inputs: Inputs, { equation }: { equation: string }): Node {
  const operands = Object.values(inputs);
  const { allDims, summedDims, idDims } = tf.backend_util.decodeEinsumEquation(equation, operands.length);
  const total = operands.reduce((partial, operand, i) => {
    const indices = idDims[i];
    const order = range(indices.length).sort((a, b) => indices[a] - indices[b]);
    const spread = range(allDims.length).map((index) => operand.shape[indices.indexOf(index)] ?? 1);
    const finished = summedDims.filter((index) => idDims.findLastIndex((ids) => ids.includes(index)) === i);
    return graph.reduce('sum', graph.mul(partial, reshape(graph.transpose(operand, order), spread)), finished);
  }, graph.literal(1));
  return reshape(total, total.shape.slice(0, allDims.length - summedDims.length));
}

type Sliding = Pick<backend_util.Conv2DInfo, 'dataFormat'> &
  Record<'strides' | 'dilations' | 'filterSize', [number, number]> & { pad: 'same'; dimRoundingMode: 'floor' };
type Image = [number, number, number, number];

/** For each place in the filter, the pixels that it meets: [batch, height, width, channels] of the result. */
function taps(x: Node, info: backend_util.Conv2DInfo, fill: number): Node[] {
  if (info.dataFormat !== 'channelsLast') throw new Error('Channels must be the last axis.');
  const { top, left } = info.padInfo;
  const below = (info.outHeight - 1) * info.strideHeight + info.effectiveFilterHeight - top - info.inHeight;
  const right = (info.outWidth - 1) * info.strideWidth + info.effectiveFilterWidth - left - info.inWidth;
  const padded = pad(
    x,
    [
      [0, 0],
      [top, Math.max(below, 0)],
      [left, Math.max(right, 0)],
    ],
    fill,
  );
  const steps = [1, info.strideHeight, info.strideWidth, 1];
  return range(info.filterHeight * info.filterWidth).map((tap) => {
    const [i, j] = [Math.floor(tap / info.filterWidth), tap % info.filterWidth];
    const starts = [0, i * info.dilationHeight, j * info.dilationWidth, 0];
    return graph.slice(padded, { starts, steps }, info.outShape.with(3, info.inChannels));
  });
}

function convolve({ x, filter }: Inputs, { strides, dilations, pad, dimRoundingMode, dataFormat }: Sliding): Node {
  const { computeConv2DInfo, convertConv2DDataFormat } = tf.backend_util;
  const format = convertConv2DDataFormat(dataFormat as 'NHWC');
  const [image, weights] = [x.shape as Image, filter.shape as Image];
  const info = computeConv2DInfo(image, weights, strides, dilations, pad, dimRoundingMode, false, format);
  const patches = graph.concat(taps(x, info, 0), 3);
  const b = reshape(filter, [patches.shape[3], info.outChannels]);
  return matMul({ a: patches, b }, { transposeA: false, transposeB: false });
}

function pool(fn: 'add' | 'max', x: Node, { filterSize, strides, pad, dimRoundingMode }: Sliding): Node {
  const info = tf.backend_util.computePool2DInfo(x.shape as Image, filterSize, strides, 1, pad, dimRoundingMode);
  return taps(x, info, fn === 'add' ? 0 : -Infinity).reduce((a, b) => graph.apply(fn, a, b));
}

export const products: RuleGroup = {
  rules: {
    BatchMatMul: matMul,
    _FusedMatMul: fused(matMul),
    Einsum: einsum,
    Conv2D: convolve,
    FusedConv2D: fused(convolve),
    MaxPool: ({ x }, window: Sliding) => pool('max', x, window),
    AvgPool: ({ x }, window: Sliding) =>
      graph.div(pool('add', x, window), pool('add', graph.filled(x.shape, 1), window)),
  },
};
