/**
 * One thread's part in a run. Threads claim jobs from a shared counter, and only jobs that are ready, so a thread that
 * is asleep, still starting or off its core holds up no other.
 */
import { COMMAND, COMMAND_SIZE, type Code, type Entry, ROWS_STAGE, SUMS_STAGE } from './engine.js';
import { link } from './link.js';
import { JOB, JOB_SIZE, tileCount } from './plan.js';

/**
 * Places in the shared Int32Array. Jobs are counted over all runs, modulo 2³²: `claimed`, `ready` and `finished`, and
 * `first` and `end` for this run. `signal` changes when a phase starts or a run ends; `news` counts updates posted.
 */
export const CONTROL = { claimed: 0, ready: 1, finished: 2, first: 3, end: 4, news: 5, failed: 6, signal: 16 };
export const CONTROL_SIZE = 32;

/** Most waits end sooner than a sleeping thread could wake. Longer spinning would starve others on a busy machine. */
const SPIN_MILLISECONDS = 0.1;

export interface Tables {
  readonly jobs: Float64Array;
  readonly commands: Float64Array;
  readonly commandsAddress: number;
  readonly scratchAddress: number;
  /** The bytes of scratch for each thread. */
  readonly scratchStride: number;
}

export type Update = { kernel: number; code: Code } | { tables: Tables };

export class Runner {
  private readonly codes: Code[] = [];
  private readonly entries: (Entry | undefined)[] = [];
  private tables!: Tables;

  constructor(
    private readonly control: Int32Array,
    private readonly thread: number,
  ) {}

  accept(update: Update): void {
    if ('tables' in update) this.tables = update.tables;
    else [this.codes[update.kernel], this.entries[update.kernel]] = [update.code, undefined];
  }

  /** The place in this run of a job that is now this thread's, or undefined if none is ready. */
  claim(): number | undefined {
    const { control } = this;
    for (;;) {
      const next = Atomics.load(control, CONTROL.claimed);
      if (next === Atomics.load(control, CONTROL.ready)) return undefined;
      if (Atomics.compareExchange(control, CONTROL.claimed, next, next + 1) === next) {
        return (next - control[CONTROL.first]) | 0;
      }
    }
  }

  execute(job: number): void {
    const { jobs, commands, commandsAddress, scratchAddress, scratchStride } = this.tables;
    const scratch = scratchAddress + this.thread * scratchStride;
    const place = job * JOB_SIZE;
    const part = jobs[place + JOB.part];
    const parts = jobs[place + JOB.parts];
    const firstRow = jobs[place + JOB.firstRow];
    for (let command = jobs[place + JOB.firstCommand]; command < jobs[place + JOB.endCommand]; command++) {
      const at = command * COMMAND_SIZE;
      const kernel = commands[at + COMMAND.kernel];
      const groups = commands[at + COMMAND.groups];
      const row = commands[at + COMMAND.firstRow] + firstRow;
      const rows = Math.min(jobs[place + JOB.endRow], commands[at + COMMAND.rows]) - firstRow;
      const entry = this.entries[kernel] ?? link(this.codes[kernel]);
      this.entries[kernel] = entry;
      for (let stage = ROWS_STAGE; stage <= SUMS_STAGE; stage++) {
        if ((jobs[place + JOB.stages] & stage) === 0) continue;
        const units =
          stage === ROWS_STAGE
            ? tileCount(groups, rows, commands[at + COMMAND.tileItems], commands[at + COMMAND.grouped] !== 0)
            : groups * commands[at + COMMAND.tasks];
        const first = Math.floor((units * part) / parts);
        const end = Math.floor((units * (part + 1)) / parts);
        if (first < end) entry(commandsAddress + 8 * at, scratch, stage, first, end, row, rows);
      }
    }
  }

  /** Counts a job as finished. Whoever finishes a phase starts the next. */
  finish(): void {
    const { control } = this;
    // Read beforehand: once this job is counted, the run may end and another begin.
    const [first, ready, end] = [control[CONTROL.first], control[CONTROL.ready], control[CONTROL.end]];
    const finished = (Atomics.add(control, CONTROL.finished, 1) + 1) | 0;
    if (finished === end) this.signal();
    else if (finished === ready) this.startPhase((finished - first) | 0);
  }

  startPhase(firstJob: number): void {
    const phaseEnd = this.tables.jobs[firstJob * JOB_SIZE + JOB.phaseEnd];
    Atomics.store(this.control, CONTROL.ready, this.control[CONTROL.first] + phaseEnd);
    this.signal();
  }

  private signal(): void {
    Atomics.add(this.control, CONTROL.signal, 1);
    Atomics.notify(this.control, CONTROL.signal);
  }

  /** Passes claimed jobs to `perform` until `isOver`, waiting whenever none is ready. */
  work(perform: (job: number) => void, isOver: () => boolean): void {
    for (;;) {
      const seen = Atomics.load(this.control, CONTROL.signal);
      if (isOver()) return;
      const job = this.claim();
      if (job === undefined) {
        this.awaitSignal(seen);
        continue;
      }
      perform(job);
      this.finish();
    }
  }

  private awaitSignal(seen: number): void {
    for (const deadline = performance.now() + SPIN_MILLISECONDS; performance.now() < deadline; ) {
      for (let spin = 0; spin < 100; spin++) if (Atomics.load(this.control, CONTROL.signal) !== seen) return;
    }
    Atomics.wait(this.control, CONTROL.signal, seen);
  }
}
