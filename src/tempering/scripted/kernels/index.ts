/** The kernel that suits a target, and one chain's move under it. */
import { makeMoves } from '../../../explorers/scripted/own-moves.js';
import { type Level, metropolisStep, type Point, Walk, type WalkCounts } from '../../../explorers/scripted/walk.js';
import { CountedRandom, type Key } from '../../../targets/black-box/random.js';
import type { CustomTarget, ScriptedBase, ScriptedTarget } from '../../../targets/black-box/target.js';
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

function build(target: ScriptedTarget, design: Design): Kernel {
  if (target.form === 'models') return jumpKernel(design) as Kernel;
  if (target.simulator) return toleranceKernel(target, design.tolerances as ToleranceDesign);
  return target.form === 'custom' ? customKernel(target) : (vectorKernel(target, design) as Kernel);
}

const built = new WeakMap<Design, Kernel>();

export function kernelOf(target: ScriptedTarget, design: Design): Kernel {
  if (!built.has(design)) built.set(design, build(target, design));
  return built.get(design) as Kernel;
}

export interface MoveRequest {
  /** `explore` is a fresh draw at a level at 0, and the design's sweeps at any other; `reverse` is its reversal in time. */
  readonly kind: 'explore' | 'reverse' | 'beforeSwap';
  readonly from?: Point;
  readonly level: Level;
  readonly stream: readonly [key: Key, copy: number, step: number, stream: number];
}

export interface Moved extends WalkCounts {
  readonly point: Point;
  readonly seconds: number;
}

export async function moveChain(target: ScriptedTarget, request: MoveRequest, design: Design): Promise<Moved> {
  const began = performance.now();
  const { kind, level, stream } = request;
  const kernel = kernelOf(target, design);
  const walk = new Walk(
    target as ScriptedBase<unknown>,
    kernel,
    level,
    new CountedRandom(...stream),
    kind === 'reverse',
  );
  let point = request.from as Point;
  if (kind === 'beforeSwap') point = (await kernel.beforeSwap?.(walk, point)) ?? point;
  else if (level.s === 0) point = await kernel.refresh(walk, point);
  else for (let sweep = 0; sweep < design.moves; sweep++) point = await kernel.sweep(walk, point);
  return Object.assign(walk.counts, { point, seconds: (performance.now() - began) / 1000 });
}
