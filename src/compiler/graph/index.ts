/** The graph's constructors and traversals, for `import * as graph`. */
export * from './composed.js';
export * from './constants.js';
export * from './elementwise.js';
export * from './interpret.js';
export * from './loop.js';
export * from './movement.js';
export * from './node.js';
export * from './reduction.js';
export * from './rewrite.js';
export * from './scalar-ops.js';
export * from './shape.js';
export * from './while.js';
