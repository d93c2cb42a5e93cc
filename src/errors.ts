/** The two kinds of failure that are shown to a user as one sentence: the cause, then the remedy. */

/** The options, target, data or files given are wrong. The command exits with status 2. */
export class InputError extends Error {
  override readonly name: string = 'InputError';
}

/** The input was fine, but the job could not be done. The command exits with status 1. */
export class RunError extends Error {
  override readonly name: string = 'RunError';
}

/** The time allowed ran out while a black box was being called. */
export class OutOfTimeError extends RunError {
  /** `hang` describes the call, if it had hung and was not merely slow. */
  constructor(readonly hang?: string) {
    super(hang ?? '--max-seconds ended the run.');
  }
}
