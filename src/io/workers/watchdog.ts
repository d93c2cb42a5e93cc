/** Reports a call of a black box that does not return, and gives it up when the run is interrupted or out of time. */
import { OutOfTimeError } from '../../errors.js';

/** A thread that has a task. */
export interface Caller {
  /** How many calls of the user's code it has begun. */
  readonly calls: number;
  /** The point of the latest. */
  describe(): string;
}

export interface Limits {
  readonly signal?: AbortSignal;
  /** When the run should end, in seconds by `performance.now`. */
  readonly deadline: number;
  /** Whether the run has enough draws to be summarised. */
  hasDraws(): boolean;
  notice(message: string): void;
}

export const TICK_SECONDS = 0.25;
const FIRST_REPORT_SECONDS = 10;
/** How long the work under way may go on after an interrupt or the deadline. */
const GRACE_SECONDS = 2;
/** A call is unusually long if it has taken this many times the longest that returned. */
const UNUSUAL = 4;

/** Time is counted in ticks, so that a process that was suspended does not take its calls to have hung. */
export class Watchdog {
  private waits = new Map<Caller, { calls: number; seconds: number }>();
  private longestReturned = 0;
  private longestReported = 0;
  private secondsOver = 0;

  constructor(
    private readonly limits: Limits,
    private readonly stop: (reason: unknown) => void,
  ) {}

  /** Gives the call that has been under way for longest. */
  private timeCalls(callers: readonly Caller[]) {
    const earlier = this.waits;
    this.waits = new Map();
    for (const caller of callers.filter(({ calls }) => calls > 0)) {
      const { calls } = caller;
      const before = earlier.get(caller);
      const isSame = before?.calls === calls && earlier.delete(caller);
      this.waits.set(caller, { calls, seconds: isSame ? before.seconds + TICK_SECONDS : 0 });
    }
    for (const { seconds } of earlier.values()) this.longestReturned = Math.max(this.longestReturned, seconds);
    const seconds = Math.max(0, ...[...this.waits.values()].map((wait) => wait.seconds));
    const slowest = callers.find((caller) => this.waits.get(caller)?.seconds === seconds);
    const report = () => `The black box has not answered for ${Math.round(seconds)} s at ${slowest?.describe()}.`;
    return { seconds, report };
  }

  tick(callers: readonly Caller[]): void {
    const { signal, deadline, hasDraws, notice } = this.limits;
    const { seconds, report } = this.timeCalls(callers);
    const isUnusual = seconds >= Math.max(GRACE_SECONDS, UNUSUAL * this.longestReturned);
    if (isUnusual && seconds >= Math.max(FIRST_REPORT_SECONDS, UNUSUAL * this.longestReported)) {
      this.longestReported = seconds;
      notice(`${report()} Still waiting; Ctrl-C ends the run, and keeps its draws.`);
    }
    if (signal?.aborted || performance.now() / 1000 > deadline) this.secondsOver += TICK_SECONDS;
    if (this.secondsOver <= GRACE_SECONDS) return;
    if (signal?.aborted) {
      if (isUnusual) notice(report());
      this.stop(signal.reason);
    } else if (isUnusual) {
      const remedy = 'Give it a limit of its own, and return -Infinity when that is reached.';
      this.stop(new OutOfTimeError(`${report()} --max-seconds ended the wait. ${remedy}`));
    } else if (hasDraws()) this.stop(new OutOfTimeError());
  }
}
