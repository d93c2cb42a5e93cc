/** One small function for each op that can be traced. Each takes x [2, 3] and y [3], with entries in (−1, 1). */
import { constant, tf } from '../../src/compiler/index.js';

export const X = [0.31, -0.72, 0.55, -0.18, 0.93, -0.44];
export const Y = [0.62, -0.27, 0.14];
export const SHAPES = [[2, 3], [3]];

const named = (names, make) => Object.fromEntries(names.split(' ').map((name) => [name, make(name)]));
const ints = (values) => tf.tensor(values, undefined, 'int32');
const image = (x, y) => tf.outerProduct(x.flatten(), y.concat(y.square())).reshape([1, 3, 6, 2]);
const filter = tf.linspace(-1, 1, 24).reshape([2, 2, 2, 3]);

const network = tf.sequential({
  layers: [
    tf.layers.dense({
      units: 4,
      activation: 'tanh',
      inputShape: [3],
      kernelInitializer: tf.initializers.heNormal({ seed: 1 }),
    }),
    tf.layers.batchNormalization(),
    tf.layers.dropout({ rate: 0.5 }),
    tf.layers.dense({ units: 5, activation: 'swish', kernelInitializer: tf.initializers.heNormal({ seed: 2 }) }),
    tf.layers.layerNormalization(),
    tf.layers.dense({ units: 3, activation: 'relu', kernelInitializer: tf.initializers.heNormal({ seed: 3 }) }),
    tf.layers.activation({ activation: 'gelu' }),
    tf.layers.softmax(),
  ],
});

export const ELEMENTWISE_OPS = {
  ...named(
    'neg abs square sign step exp expm1 log1p erf sin cos tan asin acos atan sinh cosh tanh asinh atanh sigmoid ' +
      'softplus logSigmoid relu elu selu leakyRelu reciprocal softmax logSoftmax zerosLike onesLike clone transpose',
    (name) => (x) => tf[name](x),
  ),
  ...named('sqrt rsqrt log acosh', (name) => (x) => tf[name](x.add(2))),
  ...named('floor ceil round relu6', (name) => (x) => tf[name](x.mul(9))),
  ...named('isNaN isInf isFinite', (name) => (x) => tf[name](x.sign().add(1).log().add(x.add(0.5).sqrt()))),
  ...named(
    'add sub mul div divNoNan floorDiv mod maximum minimum squaredDifference atan2 prelu less lessEqual greater ' +
      'greaterEqual equal notEqual',
    (name) => (x, y) => tf[name](x, y),
  ),
  ...named('logicalAnd logicalOr logicalXor', (name) => (x, y) => tf[name](x.less(0), y.less(0).logicalNot())),
};

export const ARRAY_OPS = {
  ...named('sum mean max min prod logSumExp', (name) => (x) => [
    tf[name](x),
    tf[name](x, 0),
    tf[name](x, -1, true),
    tf[name](x.sum()),
  ]),
  ...named('any all', (name) => (x) => [tf[name](x.less(0.6), 1), tf[name](x.less(0), 0)]),
  ...named('argMax argMin', (name) => (x) => [tf[name](x), tf[name](x.sign(), 1)]),
  ...named('cumsum cumprod', (name) => (x) => [
    tf[name](x.flatten()),
    tf[name](x, 1, true),
    tf[name](x, 0, false, true),
    tf[name](x, 1, true, true),
  ]),
  pow: (x, y) => [x.add(2).pow(y), x.pow(3), x.pow(-2), x.add(2).pow(0.5), tf.pow(2, x), x.pow([0, 1, 2])],
  addN: (x) => tf.addN([x, x.square(), x]),
  clip: (x) => x.clipByValue(-0.5, 0.5),
  where: (x, y) => [tf.where(x.less(y), x.exp(), y), tf.where(y.sum().less(0), 1, x)],
  cast: (x) => [
    x.mul(5).toInt(),
    x.relu().toBool(),
    x.less(0).toFloat(),
    x.mul(9).toInt().div(ints(2)),
    x.less(0).sum(),
  ],
  integers: (x) => [x.mul(9).toInt().clipByValue(-2.5, 3.5), x.abs().mul(3).add(1).toInt().pow(ints(-1))],
  moments: (x) => Object.values(tf.moments(x, 1)),
  norm: (x, y) => [x.norm(), y.norm(1), y.norm(Infinity), x.norm('euclidean', 1), tf.euclideanNorm(x)],
  topk: (x) => [...Object.values(tf.topk(x, 2)), ...Object.values(tf.topk(x.flatten().sign(), 6))],
  reshape: (x) => [
    x.reshape([-1, 2]),
    x.expandDims(1).squeeze(),
    x.expandDims(-1),
    x.reshape([1, 2, 3]).transpose([2, 0, 1]),
  ],
  slice: (x) => [x.slice([0, 1], [2, 2]), x.slice(1), x.flatten().slice(1).sub(x.flatten().slice(0, 5))],
  stridedSlice: (x) => [
    tf.stridedSlice(x, [0, 0], [2, 3], [1, 2]),
    tf.stridedSlice(x.flatten(), [-1], [0], [-2]),
    tf.stridedSlice(x, [1, 0], [2, 0], [1, 1], 0, 2, 0, 0, 1),
  ],
  gather: (x, y) => [
    y.gather(1),
    y.gather([2, 2, 0]),
    x.gather([2, 0], 1),
    x.gather(y.argMax(), 1),
    tf.gather(
      x,
      ints([
        [2, 0],
        [1, 1],
      ]),
      1,
      1,
    ),
    tf.gatherND(
      x,
      ints([
        [1, 2],
        [0, 1],
      ]),
    ),
  ],
  scatter: (x, y) => [tf.scatterND(ints([[3], [0]]), x, [4, 3]), tf.unsortedSegmentSum(y, ints([1, -1, 1]), 2)],
  join: (x, y) => [tf.concat([x, y.expandDims(0)]), tf.concat([x, x.exp()], -1), tf.stack([y, y.exp()], 1)],
  cut: (x) => [...tf.unstack(x, 1), ...tf.unstack(x), ...tf.split(x, [1, -1], 1), ...tf.split(x, 2)],
  tile: (x, y) => [x.tile([2, 2]), y.broadcastTo([2, 3]), ...tf.meshgrid(y, y)],
  pad: (x, y) => [
    x.pad(
      [
        [1, 0],
        [1, 2],
      ],
      7,
    ),
    y.mirrorPad([[2, 1]], 'reflect'),
    y.mirrorPad([[1, 3]], 'symmetric'),
  ],
  reverse: (x) => [x.reverse(), x.reverse(1)],
  oneHot: (x) => tf.oneHot(x.argMax(1), 3),
  matrices: (x, y) => [
    tf.diag(y),
    tf.linalg.bandPart(tf.outerProduct(y, y), -1, 0),
    tf.eye(3).mul(y),
    tf.linalg.bandPart(x, 0, 1),
  ],
  sequences: (_, y) => [
    tf.range(3, 0).mul(y),
    tf.range(0, 1, 0.4).mul(y),
    tf.linspace(1, 2, 3).mul(y),
    tf.fill([3], 2).mul(y),
  ],
  matMul: (x, y) => [
    x.matMul(x, true),
    x.matMul(x, false, true),
    tf.stack([x, x.exp()]).matMul(x.transpose()),
    x.matMul(tf.stack([x, x.exp()]), false, true),
    x.dot(y),
    y.dot(y),
  ],
  einsum: (x, y) => [tf.einsum('ij,j->i', x, y), tf.einsum('ij,kj->ki', x, x.exp()), tf.einsum('ij->ji', x)],
  fusedMatMul: (x, y) => tf.fused.matMul({ a: x, b: x, transposeA: true, bias: y, activation: 'elu' }),
  convolution: (x, y) => [
    tf.conv2d(image(x, y), filter, [1, 2], 'same'),
    tf.conv2d(image(x, y), filter, 1, 'valid', 'NHWC', 2),
    tf.fused.conv2d({ x: image(x, y), filter, strides: 1, pad: 'valid', bias: y, activation: 'elu' }),
    tf.conv1d(x.reshape([6, 1]), y.reshape([3, 1, 1]), 1, 'same'),
  ],
  pooling: (x, y) => [tf.maxPool(image(x, y), 2, 2, 'same'), tf.avgPool(image(x, y), 2, 1, 'same')],
  losses: (x) => [
    tf.losses.softmaxCrossEntropy(
      constant([
        [0, 1, 0],
        [1, 0, 0],
      ]),
      x,
    ),
    tf.losses.huberLoss(x.square(), x),
  ],
  layers: (x) => network.apply(x),
  tidy: (x) => tf.tidy(() => x.exp().add(1)).log(),
  tfGrad: (x, y) => [tf.grad((z) => z.mul(y).sin().sum())(x), ...tf.grads((a, b) => a.mul(b).square().sum())([x, y])],
};
