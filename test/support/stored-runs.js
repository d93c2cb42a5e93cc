// The runs whose folders are kept in test/fixtures/run-format-*, beside `finished` and `interrupted`. Between them they
// store every kind of chains, and every part that has a state. Each samples the built-in `gaussian`, whose means are 0.
export const STORED_RUNS = {
  alps: { method: 'alps', chains: 3 },
  'mode-jumping': { method: 'mode-jumping' },
  'path-sampling': { method: 'path-sampling' },
  phs: { method: 'phs', chains: 3 },
  semc: { method: 'semc', set: { particles: 100 } },
  flow: { swap: 'flow', chains: 3, set: { layers: 2, width: 4, trainingSteps: 20 } },
};

/** It is stopped part of the way through its training. */
export const IN_TRAINING = {
  swap: 'flow',
  chains: 3,
  set: { warmup: 0.1, layers: 2, width: 4, batch: 16, trainingSteps: 300 },
};
