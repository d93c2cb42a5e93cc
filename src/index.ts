/** The public names of the package. Each is a promise to its users. */

export type { SwapModel } from './adaptation/training/model.js';
export { type ModeSummary, summariseModes } from './diagnostics/modes.js';
export type { ParameterSummary, Summary, Warning } from './diagnostics/results.js';
export { InputError, RunError } from './errors.js';
export type { Draws } from './io/run/columns.js';
export type { ExportOptions } from './jobs/export.js';
export { exportModel, loadRun, type Run, resume, sample, train } from './jobs/library.js';
export type { ResumeOptions, SampleOptions, TrainOptions } from './jobs/options.js';
export type { Progress } from './progress.js';
export * from './targets/index.js';
