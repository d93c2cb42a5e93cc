/** The public names of the package. Each is a promise to its users. */

export { type ModeSummary, summariseModes } from './diagnostics/modes.js';
export type { ModeShare, ParameterSummary, Summary, Warning } from './diagnostics/results.js';
export { InputError, RunError } from './errors.js';
export { defineExplorer, type ExplorerContext, type ExplorerDefinition } from './explorers/define.js';
export type { Draws } from './io/run/columns.js';
export type { InvarianceReport } from './jobs/check-invariance.js';
export type { ExportOptions } from './jobs/export.js';
export { checkInvariance, exportModel, loadRun, type Run, resume, sample, train } from './jobs/library.js';
export type { ResumeOptions, SampleOptions, TrainOptions } from './jobs/options.js';
export { defineNetwork, type NetworkDefinition } from './networks/define.js';
export type { Progress } from './progress.js';
export { defineSwap, type SwapDefinition } from './swaps/define.js';
export type { SwapModel } from './swaps/model.js';
export type { SwapContext } from './swaps/swap.js';
export * from './targets/index.js';
