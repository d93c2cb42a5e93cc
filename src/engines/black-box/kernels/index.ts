/** The kernel that suits a target, and one chain's move under it. */

import { range } from '../../../compiler/graph/shape.js';
import { makeMoves } from '../../../explorers/black-box/own-moves.js';
import { type Level, metropolisStep, type Point, Walk, type WalkCounts } from '../../../explorers/black-box/walk.js';
import type { SubsetDesign } from '../../../paths/subsampled.js';
import type { SwapKind } from '../../../swaps/kind.js';
import { after, inTurn } from '../../../targets/black-box/eventually.js';
import { CountedRandom, type Key } from '../../../targets/black-box/random.js';
import type {
  BlackBoxBase,
  BlackBoxTarget,
  CustomTarget,
  Eventually,
  VectorTarget,
} from '../../../targets/black-box/target.js';
import { jumpKernel } from './jumps.js';
import { type Design, type Kernel, type ToleranceDesign, tempered } from './kernel.js';
import { toleranceKernel } from './tolerances.js';
import { vectorKernel } from './vector.js';

const customKernel = ({ draw, moves }: CustomTarget): Kernel => ({
  logReference: (_, logPrior) => logPrior,
  logDensity: ({ logPrior, logLikelihood }, s) => logPrior + tempered(s, logLikelihood),
  refresh: (walk) => walk.evaluate(draw(walk.random)),
  sweep: (walk, from) => makeMoves(walk, from, moves, metropolisStep),
  tuned: () => [],
});

function build(target: BlackBoxTarget, design: Design, swap?: SwapKind): Kernel {
  if (target.form === 'models') return jumpKernel(design) as Kernel;
  if (target.simulator) return toleranceKernel(target, design.tolerances as ToleranceDesign);
  return target.form === 'custom' ? customKernel(target) : (vectorKernel(target, design, swap) as Kernel);
}

const built = new WeakMap<Design, Kernel>();

/** A design with a transport needs its kind of `swap` the first time. That may be the user's code, which no thread has. */
export function kernelOf(target: BlackBoxTarget, design: Design, swap?: SwapKind): Kernel {
  if (!built.has(design)) built.set(design, build(target, design, swap));
  return built.get(design) as Kernel;
}

export interface MoveRequest {
  /** `explore` is a fresh draw at a level at 0, and the design's sweeps at any other; `reverse` is its reversal in time. */
  readonly kind: 'explore' | 'reverse' | 'beforeSwap' | 'evaluate';
  readonly from?: Point;
  readonly level: Level;
  readonly stream: readonly [key: Key, copy: number, step: number, stream: number];
}

export interface Moved extends WalkCounts {
  readonly point: Point;
  readonly seconds: number;
}

/** The target with the rows that a level has in this step. A level's position is the share of the rows that it has. */
function onSubset(
  target: VectorTarget,
  { order, rotates }: SubsetDesign,
  { level, stream }: MoveRequest,
): VectorTarget {
  if (level.s === 1) return target;
  const [key, copy, step] = stream;
  const start = rotates ? new CountedRandom(key, copy, step, 2 ** 31).integer(order.length) : 0;
  const rows = Object.freeze(range(Math.round(level.s * order.length)).map((i) => order[(start + i) % order.length]));
  const { logLikelihood } = target.subsets as NonNullable<VectorTarget['subsets']>;
  return { ...target, logLikelihood: (x) => logLikelihood(x, rows) };
}

function moveOf(kernel: Kernel, walk: Walk, { kind, from }: MoveRequest, sweeps: number): Eventually<Point> {
  const point = from as Point;
  if (kind === 'beforeSwap') return kernel.beforeSwap?.(walk, point) ?? point;
  if (kind === 'evaluate') return walk.evaluate(point.state);
  return walk.level.s === 0 ? kernel.refresh(walk, point) : inTurn(sweeps, (at) => kernel.sweep(walk, at), point);
}

/** It never throws at once, since the caller may have other moves under way that it has yet to wait on. */
export function moveChain(target: BlackBoxTarget, request: MoveRequest, design: Design): Eventually<Moved> {
  const began = performance.now();
  const { kind, level, stream } = request;
  const kernel = kernelOf(target, design);
  // The target's own level needs the reference only where its move ends, for the swap.
  const skipsReference = level.s === 1;
  const walk = new Walk(
    (design.subsets ? onSubset(target as VectorTarget, design.subsets, request) : target) as BlackBoxBase<unknown>,
    skipsReference ? { logReference: () => Number.NaN, logDensity: kernel.logDensity } : kernel,
    level,
    new CountedRandom(...stream),
    kind === 'reverse',
  );
  const finish = (end: Point): Moved => {
    const lacksReference = skipsReference && Number.isNaN(end.logReference);
    const point = lacksReference ? { ...end, logReference: kernel.logReference(end.state, end.logPrior) } : end;
    // Spelled out, because a spread here takes longer than a cheap move does.
    const { moves, acceptedMoves, invalidProposals, offender, ticks, signals } = walk.counts;
    const seconds = (performance.now() - began) / 1000;
    return { moves, acceptedMoves, invalidProposals, offender, ticks, signals, point, seconds };
  };
  try {
    return after(moveOf(kernel, walk, request, design.moves), finish);
  } catch (error) {
    return Promise.reject(error);
  }
}
