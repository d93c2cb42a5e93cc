// The least of TensorFlow.js that a target can be traced with: its ops, the cpu backend, and the methods of tensors.
const tf = require('@tensorflow/tfjs-core');
require('@tensorflow/tfjs-backend-cpu');

// tfjs-core has these only as modules for bundlers, which Node cannot load.
const OPS = `abs acos acosh add all any argMax argMin asin asinh atan atan2 atanh avgPool batchNorm batchToSpaceND
  broadcastTo cast ceil clipByValue conv1d conv2d conv2dTranspose cos cosh cumprod cumsum depthToSpace depthwiseConv2d
  dilation2d div divNoNan dot elu equal erf euclideanNorm exp expandDims expm1 fft floor floorDiv gather greater
  greaterEqual ifft irfft isFinite isInf isNaN leakyRelu less lessEqual localResponseNormalization log log1p logicalAnd
  logicalNot logicalOr logicalXor logSigmoid logSoftmax logSumExp matMul max maximum maxPool mean min minimum mirrorPad
  mod mul neg norm notEqual oneHot onesLike pad pool pow prelu prod reciprocal relu relu6 reshape reverse rfft round
  rsqrt selu separableConv2d sigmoid sign sin sinh slice softmax softplus spaceToBatchND split sqrt square
  squaredDifference squeeze step stridedSlice sub sum tan tanh tile topk transpose unique unsortedSegmentSum unstack
  zerosLike`;

const flatten = (x) => tf.reshape(x, [x.size]);
const withAxes =
  (count) =>
  (x, ...lengths) =>
    tf.reshape(x, lengths.slice(0, count));

/** Each takes the tensor, and then the method's arguments. */
const methods = {
  ...Object.fromEntries(OPS.split(/\s+/).map((name) => [name, tf[name]])),
  flatten,
  asScalar: withAxes(0),
  as1D: flatten,
  as2D: withAxes(2),
  as3D: withAxes(3),
  as4D: withAxes(4),
  as5D: withAxes(5),
  reshapeAs: (x, other) => tf.reshape(x, other.shape),
  asType: tf.cast,
  toBool: (x) => tf.cast(x, 'bool'),
  toFloat: (x) => tf.cast(x, 'float32'),
  toInt: (x) => tf.cast(x, 'int32'),
  concat: (x, others, axis) => tf.concat([x].concat(others), axis),
  stack: (x, others, axis) => tf.stack([x].concat(others), axis),
  where: (x, condition, other) => tf.where(condition, x, other),
  resizeBilinear: tf.image.resizeBilinear,
  resizeNearestNeighbor: tf.image.resizeNearestNeighbor,
};

for (const [name, op] of Object.entries(methods)) {
  tf.Tensor.prototype[name] ??= function (...args) {
    this.throwIfDisposed();
    return op(this, ...args);
  };
}

module.exports = tf;
