/** The public names of the package. Each is a promise to its users. */
export * from './targets/index.js';
