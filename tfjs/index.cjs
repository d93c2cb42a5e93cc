// What a program gets for `@tensorflow/tfjs` if it has installed only gept: all of that package but its WebGL backend.
// The real one adds 175 MB of bundles for browsers. Node finds a module's names by reading it, so keep this form.
require('./core.cjs');

module.exports = {
  ...require('@tensorflow/tfjs-core'),
  ...require('@tensorflow/tfjs-layers'),
  ...require('@tensorflow/tfjs-converter'),
  ...require('@tensorflow/tfjs-backend-cpu'),
};
module.exports.data = require('@tensorflow/tfjs-data');

const { version_core, version_cpu, version_layers, version_converter, data } = module.exports;
module.exports.version = {
  'tfjs-core': version_core,
  'tfjs-backend-cpu': version_cpu,
  'tfjs-data': data.version_data,
  'tfjs-layers': version_layers,
  'tfjs-converter': version_converter,
  tfjs: version_core,
};
