/** Who swaps with whom. A rule is one scan of one copy, and runs on whichever thread holds that copy. */
import type { Point } from '../../explorers/black-box/walk.js';
import type { BlackBoxBase, BlackBoxTarget } from '../../targets/black-box/target.js';
import type { Scan } from '../../tempering/ensemble.js';
import { takeActions } from './actions.js';
import { Copy, type CopyState, type Mover, type Rungs } from './copy.js';
import { kernelOf, moveChain } from './kernels/index.js';
import { type Design, logTarget } from './kernels/kernel.js';
import type { Task } from './workers.js';

export interface Draw {
  readonly point: Point;
  /** Those after `lp`. */
  readonly stats?: readonly number[];
}

/** `Settings` are plain data, the same for every copy. */
export interface Rule<Settings = unknown> {
  readonly name: string;
  /** Without a result, the draw is the state at the top level. */
  scan(copy: Copy, number: number, settings: Settings, scan: Scan): Promise<Draw | Draw[] | undefined>;
  /** Whether it must hand out single moves itself, from the main thread. */
  handsOutMoves?(settings: Settings): boolean;
}

/** The usual rule, which does what the ladder has listed in each scan. */
export const listedActions: Rule = { name: 'actions', scan: (copy, _, __, scan) => takeActions(copy, scan) };

export interface Stint {
  readonly state: CopyState;
  readonly index: number;
  readonly rungs: Rungs;
  readonly scans: readonly Scan[];
  readonly settings: unknown;
}

export interface StintResult {
  readonly state: CopyState;
  /** For each draw, the reported values and then the stats. */
  readonly rows: number[][];
  /** For each scan with a `pathStep`, the replica at each level. Only the run's first copy gives them. */
  readonly replicas: number[][];
  readonly seconds: number;
}

/** Runs some scans of one copy. Without a `mover`, its moves are made on this thread. */
export async function runStint(rule: Rule, target: BlackBoxTarget, stint: Stint, design: Design, mover?: Mover) {
  const { state, index, rungs, scans, settings } = stint;
  const here: Mover = { isParallel: false, move: (request) => moveChain(target, request, design) };
  const copy = new Copy(state, index, rungs, kernelOf(target, design), mover ?? here);
  const rows: number[][] = [];
  const replicas: number[][] = [];
  for (const scan of scans) {
    const { number, keep, pathStep } = scan;
    const draws = (await rule.scan(copy, number, settings, scan)) ?? (copy.chains.at(-1) as Draw);
    for (const { point, stats = [] } of keep ? [draws].flat() : []) {
      rows.push([...(target as BlackBoxBase<unknown>).report(point.state), logTarget(point), ...stats]);
    }
    if (pathStep !== undefined && index === 0) replicas.push(copy.chains.map(({ replica }) => replica));
  }
  return { state, rows, replicas, seconds: copy.seconds };
}

export const stintTask = (rule: Rule): Task<Stint, StintResult> => ({
  name: `scans of ${rule.name}`,
  perform: (target, stint, design) => runStint(rule, target, stint, design),
});

export const moveTask = { name: 'move', perform: moveChain };
