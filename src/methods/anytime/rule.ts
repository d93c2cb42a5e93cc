/**
 * Anytime tempering (Marie d'Avigneau, Singh and Murray, 2021). Each worker moves its chains in turn, and at every
 * deadline the chains that are idle swap. A chain in mid-move is biased towards states whose moves are slow, so it sits
 * out. Nothing that it does can then touch the others, so a move need not be paused: it is made whole, and takes effect
 * when the clock reaches its end. A scan runs until the target level gives its next draw.
 */

import { range } from '../../compiler/graph/shape.js';
import type { Copy } from '../../engines/black-box/copy.js';
import type { Moved } from '../../engines/black-box/kernels/index.js';
import type { Rule } from '../../engines/black-box/rules.js';

export interface Timing {
  readonly clock: 'real' | 'virtual' | 'lockstep';
  readonly interval: number;
  /** For each worker, the levels that it moves. */
  readonly shifts: readonly (readonly number[])[];
}

interface Worker {
  /** Its place in its shift, and the number and start of the move there. */
  turn: number;
  step: number;
  start: number;
  /** Known once the move has been made. */
  outcome?: { readonly moved: Moved; readonly end: number };
}

interface Timeline {
  deadlines: number;
  /** Numbers the moves and the rounds of swaps, for their random numbers. */
  step: number;
  readonly workers: Worker[];
}

/** Keeps a timeline's steps apart from the scans before it, and from those of an earlier timeline. */
const STEPS_A_SCAN = 2 ** 24;

function timelineOf({ state }: Copy, scan: number, { shifts }: Timing): Timeline {
  const step = (scan + 1) * STEPS_A_SCAN;
  state.memory ??= { deadlines: 0, step: step + 1, workers: shifts.map(() => ({ turn: 0, step, start: 0 })) };
  return state.memory as Timeline;
}

/** Every move takes some time, so that the clock cannot stand still. */
export const durationOf = ({ seconds, ticks }: Moved, clock: Timing['clock']): number =>
  clock === 'real' ? Math.max(seconds, 1e-7) : ticks > 0 ? ticks : 1;

const isLive = ({ clock, shifts }: Timing): boolean => clock === 'real' && shifts.length > 1;

/** Moves that are on a thread now. They go on between scans; after a resume they are made again, with the same numbers. */
const underWay = new WeakMap<Worker, Promise<void>>();

/** Waits until it is known whose move ends first. On a live clock, slower moves are left running. */
async function firstToFinish(copy: Copy, { workers }: Timeline, timing: Timing): Promise<Worker> {
  const make = async (worker: Worker, w: number): Promise<void> => {
    const began = performance.now();
    const moved = await copy.move(timing.shifts[w][worker.turn], worker.step);
    const duration = isLive(timing) ? (performance.now() - began) / 1000 : durationOf(moved, timing.clock);
    worker.outcome = { moved, end: worker.start + duration };
  };
  for (const [w, worker] of workers.entries()) {
    if (worker.outcome || underWay.has(worker)) continue;
    const made = make(worker, w);
    underWay.set(worker, made);
    // A failure is raised where the move is awaited, which may be later or, once the run has ended, never.
    made.catch(() => {});
    if (!copy.mover.isParallel) await made;
  }
  const all = workers.map((worker) => underWay.get(worker));
  if (!isLive(timing)) await Promise.all(all);
  else if (!workers.some(({ outcome }) => outcome)) await Promise.race(all);
  const endOf = ({ outcome }: Worker): number => outcome?.end ?? Infinity;
  return workers.reduce((first, worker) => (endOf(worker) < endOf(first) ? worker : first));
}

/** Takes in a worker's move, and starts its next. It gives the level that moved. */
function finish(copy: Copy, timeline: Timeline, w: number, { shifts }: Timing): number {
  const { turn, outcome } = timeline.workers[w] as Required<Worker>;
  copy.absorb(shifts[w][turn], outcome.moved);
  // A live clock may hear of ends slightly out of order, but it never runs backwards.
  const start = Math.max(outcome.end, ...timeline.workers.map((worker) => worker.start));
  timeline.workers[w] = { turn: (turn + 1) % shifts[w].length, step: timeline.step++, start };
  return shifts[w][turn];
}

/** Pairs neighbours among `levels`, which may straddle a busy one. It says whether the target level had a partner. */
async function swapAmong(copy: Copy, levels: readonly number[], parity: number, step: number): Promise<boolean> {
  let upper = -1;
  for (let i = parity; i + 1 < levels.length; i += 2) {
    upper = levels[i + 1];
    await copy.trySwap(levels[i], upper, step);
  }
  return upper === copy.chains.length - 1;
}

/**
 * Whether `rounds` deadlines have passed since any move ended. More swaps of the same states would only fill the draws
 * with repeats, as when the process was kept waiting. Which deadlines are skipped depends on no idle chain's state.
 */
const hasStalled = ({ deadlines, workers }: Timeline, { interval }: Timing, rounds: number): boolean =>
  workers.every(({ start }) => start < (deadlines + 1 - rounds) * interval);

/** The next deadline or the next end of a move, whichever is sooner. It says whether the target level gives a draw. */
async function nextEvent(copy: Copy, timeline: Timeline, timing: Timing): Promise<boolean> {
  const { workers } = timeline;
  const top = copy.chains.length - 1;
  const first = await firstToFinish(copy, timeline, timing);
  const end = first.outcome?.end as number;
  if (timing.clock === 'lockstep') {
    const ready = range(workers.length).flatMap((w) =>
      workers[w].outcome?.end === end ? [finish(copy, timeline, w, timing)] : [],
    );
    await swapAmong(copy, ready, Math.floor(end) % 2, timeline.step++);
    return ready.includes(top);
  }
  if (timing.clock === 'real' && hasStalled(timeline, timing, top + 1)) {
    timeline.deadlines = Math.max(timeline.deadlines, Math.ceil(end / timing.interval));
  }
  if (end <= (timeline.deadlines + 1) * timing.interval)
    return finish(copy, timeline, workers.indexOf(first), timing) === top;
  const busy = workers.map(({ turn }, w) => timing.shifts[w][turn]);
  const idle = range(top + 1).filter((level) => !busy.includes(level));
  return swapAmong(copy, idle, timeline.deadlines++ % 2, timeline.step++);
}

export const anytimeRule: Rule<Timing> = {
  name: 'anytime',
  handsOutMoves: isLive,
  async scan(copy, number, timing) {
    const timeline = timelineOf(copy, number, timing);
    while (!(await nextEvent(copy, timeline, timing)));
    return undefined;
  },
};
