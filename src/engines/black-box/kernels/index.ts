/** The kernel that suits a target, and one chain's move under it. */

import { range } from '../../../compiler/graph/shape.js';
import { makeMoves } from '../../../explorers/black-box/own-moves.js';
import { type Level, metropolisStep, type Point, Walk, type WalkCounts } from '../../../explorers/black-box/walk.js';
import type { SubsetDesign } from '../../../paths/subsampled.js';
import { CountedRandom, type Key } from '../../../targets/black-box/random.js';
import type { BlackBoxBase, BlackBoxTarget, CustomTarget, VectorTarget } from '../../../targets/black-box/target.js';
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

function build(target: BlackBoxTarget, design: Design): Kernel {
  if (target.form === 'models') return jumpKernel(design) as Kernel;
  if (target.simulator) return toleranceKernel(target, design.tolerances as ToleranceDesign);
  return target.form === 'custom' ? customKernel(target) : (vectorKernel(target, design) as Kernel);
}

const built = new WeakMap<Design, Kernel>();

export function kernelOf(target: BlackBoxTarget, design: Design): Kernel {
  if (!built.has(design)) built.set(design, build(target, design));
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

export async function moveChain(target: BlackBoxTarget, request: MoveRequest, design: Design): Promise<Moved> {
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
  let point = request.from as Point;
  if (kind === 'beforeSwap') point = (await kernel.beforeSwap?.(walk, point)) ?? point;
  else if (kind === 'evaluate') point = await walk.evaluate(point.state);
  else if (level.s === 0) point = await kernel.refresh(walk, point);
  else for (let sweep = 0; sweep < design.moves; sweep++) point = await kernel.sweep(walk, point);
  if (skipsReference && Number.isNaN(point.logReference))
    point = { ...point, logReference: kernel.logReference(point.state, point.logPrior) };
  // Spelled out, because a spread here takes longer than a cheap move does.
  const { moves, acceptedMoves, invalidProposals, offender, ticks, signals } = walk.counts;
  const seconds = (performance.now() - began) / 1000;
  return { moves, acceptedMoves, invalidProposals, offender, ticks, signals, point, seconds };
}
