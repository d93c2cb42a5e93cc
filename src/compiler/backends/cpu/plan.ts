/** Cuts a list of dispatches into phases of jobs. The jobs of a phase may run at once, on any threads. */
import { ROWS_STAGE, SUMS_STAGE } from './engine.js';

/** Share `part` of `parts` of the given stages of consecutive commands, for the rows from `firstRow` up to `endRow`. */
export const JOB = {
  firstCommand: 0,
  endCommand: 1,
  stages: 2,
  part: 3,
  parts: 4,
  firstRow: 5,
  endRow: 6,
  phaseEnd: 7,
};
export const JOB_SIZE = 8;

/** In instructions. Handing less than this to another core costs more than it saves. */
const LEAST_JOB = 40_000;
/** More jobs than threads even out cores that are slow or busy. */
const JOBS_PER_THREAD = 4;
/** Below this share of busy threads, splitting each dispatch does better than giving each thread its own rows. */
const LEAST_BALANCE = 0.8;
const ALL_ROWS = 2 ** 31;

export interface Workload {
  readonly tiles: number;
  /** The units of the sums stage; 0 if there is none. */
  readonly tasks: number;
  /** Roughly the instructions of the whole dispatch. */
  readonly cost: number;
}

export const tileCount = (groups: number, rows: number, lanes: number, grouped: boolean): number =>
  grouped ? groups * Math.ceil(rows / lanes) : Math.ceil((groups * rows) / lanes);

export class Plan {
  readonly jobs: number[] = [];
  /** The most jobs in one phase. */
  breadth = 1;

  /** Adds a phase in which `parts` jobs share one stage of one command. */
  split(command: number, stage: number, parts: number): void {
    const phaseEnd = this.jobs.length / JOB_SIZE + parts;
    for (let part = 0; part < parts; part++)
      this.jobs.push(command, command + 1, stage, part, parts, 0, ALL_ROWS, phaseEnd);
    this.breadth = Math.max(this.breadth, parts);
  }

  /** Adds a phase in which each job takes `rowsEach` of `rows` rows through all the commands. */
  whole(firstCommand: number, endCommand: number, rows = ALL_ROWS, rowsEach = rows): void {
    if (firstCommand === endCommand) return;
    const parts = Math.ceil(rows / rowsEach);
    const phaseEnd = this.jobs.length / JOB_SIZE + parts;
    for (let row = 0; row < rows; row += rowsEach) {
      this.jobs.push(firstCommand, endCommand, ROWS_STAGE | SUMS_STAGE, 0, 1, row, row + rowsEach, phaseEnd);
    }
    this.breadth = Math.max(this.breadth, parts);
  }
}

/** The rows for each job when rows are independent, or undefined if that would leave threads idle. */
function rowsPerJob(rows: number, lanes: number, threads: number): number | undefined {
  const rowsEach = lanes * Math.max(1, Math.floor(rows / (lanes * threads * JOBS_PER_THREAD)));
  const turns = Math.ceil(rows / (rowsEach * threads));
  return rows >= LEAST_BALANCE * turns * threads * rowsEach ? rowsEach : undefined;
}

function partsFor(units: number, cost: number, threads: number): number {
  const parts = Math.min(units, Math.floor(cost / LEAST_JOB), threads * JOBS_PER_THREAD);
  return parts > threads ? parts - (parts % threads) : Math.max(parts, 1);
}

/** `independentRows` is the number of rows, if no row depends on another. */
export function planRun(
  workloads: readonly Workload[],
  lanes: number,
  threads: number,
  independentRows?: number,
): Plan {
  const plan = new Plan();
  if (threads === 1 || workloads.reduce((total, { cost }) => total + cost, 0) < 2 * LEAST_JOB) {
    plan.whole(0, workloads.length);
    return plan;
  }
  const rowsEach = independentRows && rowsPerJob(independentRows, lanes, threads);
  if (rowsEach) {
    plan.whole(0, workloads.length, independentRows, rowsEach);
    return plan;
  }
  let planned = 0;
  workloads.forEach(({ tiles, tasks, cost }, command) => {
    if (partsFor(Math.max(tiles, tasks), cost, threads) === 1) return;
    plan.whole(planned, command);
    plan.split(command, ROWS_STAGE, partsFor(tiles, cost, threads));
    if (tasks > 0) plan.split(command, SUMS_STAGE, partsFor(tasks, cost, threads));
    planned = command + 1;
  });
  plan.whole(planned, workloads.length);
  return plan;
}
