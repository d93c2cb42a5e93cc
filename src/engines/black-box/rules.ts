/** Runs scans of one copy, on whichever thread holds it. A rule says what a scan is, if not the ladder's own actions. */

import type { Point } from '../../explorers/black-box/walk.js';
import type { BlackBoxBase, BlackBoxTarget } from '../../targets/black-box/target.js';
import type { Scan } from '../../tempering/ensemble.js';
import { takeActions } from './actions.js';
import { Copy, type CopyState, type Draw, type LadderSettings, type Mover } from './copy.js';
import { kernelOf, moveChain } from './kernels/index.js';
import { byPotential, type Design, logTarget } from './kernels/kernel.js';
import type { Task } from './workers.js';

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

export interface ScansRequest {
  readonly state: CopyState;
  /** Among all the copies of the run. */
  readonly index: number;
  readonly ladder: LadderSettings;
  readonly scans: readonly Scan[];
  readonly settings: unknown;
}

export interface ScansResult {
  readonly state: CopyState;
  /** For each draw, the reported values and then the stats. */
  readonly rows: number[][];
  /** For each scan with a `pathStep`, the replica at each level. Only the run's first copy gives them. */
  readonly replicas: number[][];
  readonly seconds: number;
}

const HEAVY_POINTS = 4;

function noteIfHeavy(state: CopyState, point: Point): void {
  const { heaviest = [] } = state;
  if (heaviest.length === HEAVY_POINTS && byPotential(point, heaviest[HEAVY_POINTS - 1]) >= 0) return;
  state.heaviest = [...heaviest, point].sort(byPotential).slice(0, HEAVY_POINTS);
}

/** Runs some scans of one copy. Without a `mover`, its moves are made on this thread. */
export async function runScans(
  rule: Rule,
  target: BlackBoxTarget,
  request: ScansRequest,
  design: Design,
  mover?: Mover,
) {
  const { state, index, ladder, scans, settings } = request;
  const here: Mover = { isParallel: target.isBatched === true, move: (move) => moveChain(target, move, design) };
  const copy = new Copy(state, index, ladder, kernelOf(target, design), mover ?? here);
  const isOnTwoLevels = design.walkThreshold !== undefined;
  if (isOnTwoLevels && copy.mover.isParallel) await copy.drawAhead(scans.map(({ number }) => number));
  const rows: number[][] = [];
  const replicas: number[][] = [];
  for (const scan of scans) {
    const { number, keep, pathStep } = scan;
    const top = copy.chains[1];
    const draws = (await rule.scan(copy, number, settings, scan)) ?? (copy.chains.at(-1) as Draw);
    if (isOnTwoLevels && copy.chains[1] !== top) noteIfHeavy(state, copy.chains[1].point);
    for (const { point, stats = [] } of !keep ? [] : Array.isArray(draws) ? draws : [draws]) {
      rows.push([...(target as BlackBoxBase<unknown>).report(point.state), logTarget(point), ...stats]);
    }
    if (pathStep !== undefined && index === 0) replicas.push(copy.chains.map(({ replica }) => replica));
  }
  return { state, rows, replicas, seconds: copy.seconds };
}

export const scansTask = (rule: Rule): Task<ScansRequest, ScansResult> => ({
  name: `scans of ${rule.name}`,
  perform: (target, request, design) => runScans(rule, target, request, design),
});

export const moveTask = { name: 'move', perform: moveChain };
