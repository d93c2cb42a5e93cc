/** All that differs between kinds of swap. Training, storage, export and the methods ask a kind, and never its name. */

import type { z } from 'zod';
import type { KernelGraph, Shape, Tensor } from '../compiler/index.js';
import type { Energy, Profile } from '../networks/energy.js';
import type { Network } from '../networks/mlp.js';
import type { Weights } from '../networks/weights.js';
import { type Blocks, layoutOf } from '../networks/weights.js';
import { energyPath } from '../paths/energy.js';
import { type LinearDesign, linearPath } from '../paths/linear.js';
import type { Path } from '../paths/path.js';
import { type Coordinates, identityCoordinates } from '../references/coordinates.js';
import type { Symmetry } from '../targets/symmetry.js';
import type { CompiledTarget } from '../targets/target.js';
import type { TrainingSettings } from './settings.js';
import { type Swap, type SwapMoves, swapFrom } from './swap.js';

/** Plain data that training leaves as it is. A swap that runs on the linear path also has that path's reference. */
// biome-ignore lint/suspicious/noExplicitAny: each kind knows the type of its own architecture.
export interface SwapDesign<Architecture = any> extends Partial<LinearDesign> {
  readonly kind: string;
  readonly dim: number;
  /** Those that the networks work in. */
  readonly coordinates: Coordinates;
  readonly architecture: Architecture;
}

/** The draws of one mode, and a dense Gaussian fitted to them. */
export interface ModeDraws {
  readonly gaussian: Coordinates;
  readonly points: readonly Float64Array[];
  readonly logMass: number;
}

/** What a sample of the target says about it. */
export interface Draws {
  readonly dim: number;
  /** The one that the target declares, if any. */
  readonly symmetry?: Symmetry;
  /** In these coordinates, or else in those of the linear path. */
  profile(coordinates?: Coordinates): Profile;
  /** Coordinates in which the draws have mean 0 and variance 1. */
  whitening(): Coordinates;
  /** The number of modes that the search found. It is 0 if there was no search. */
  readonly modeCount: number;
  /** The heaviest, up to this many. They are in these coordinates, or else in those of the linear path. */
  modes(most: number, coordinates?: Coordinates): ModeDraws[];
}

/** Along each coordinate: a level's mean, and the logs of its standard deviation and of the width of one of its modes. */
export type Frame = Record<'mean' | 'logSd' | 'logWidth', Float64Array>;

/** One step of training on draws of the target. */
export interface PoolLoss {
  /** With the scalar `step`. Its buffers are those of `LearnedPath.loss`, and those that `inputs` fills. */
  readonly kernel: KernelGraph;
  readonly groups: number;
  readonly rows: number;
  inputs(points: readonly Float64Array[]): Record<string, Float64Array>;
}

/** A function of one pair's weights, for other runtimes. */
export interface PairFunction {
  readonly name: string;
  readonly inputs: Record<string, Shape>;
  compute(
    weights: Weights,
    inputs: Record<string, Tensor>,
    coordinates: Record<'toTarget' | 'fromTarget', (x: Tensor) => Tensor>,
  ): Record<string, Tensor>;
}

/** What is known when a kind is chosen. Work is counted in arithmetic operations. */
export interface Outlook {
  readonly target: CompiledTarget;
  /** The number that the search found, less those with hardly any mass. */
  readonly modes: number;
  /** Of one evaluation of a level's density and gradient. */
  readonly gradientWork: number;
}

/** What training a kind would cost, and what it would give if it went well. */
export interface Forecast {
  /** Of all the steps of training. */
  readonly stepsWork: number;
  readonly chains: number;
  readonly swapWork: number;
  /** The least effective sample size for each scan of a copy. */
  readonly essPerScan: number;
}

/** A path that is learned, by an energy that all levels share. */
export interface LearnedPath<Architecture> {
  energy(design: SwapDesign<Architecture>): Energy;
  /** A draw of the level at position s, from a draw of the target. */
  noise(draw: Float64Array, s: number, normal: () => number): Float64Array;
  /**
   * The kernel of one step, with the scalars `step` and `poolSize`. It reads `weights`, `coordinates`, a random `key` and
   * `pool`, sums the mean loss's gradient in `gradient`, and adds each row's loss to `counters`.
   */
  loss(
    target: CompiledTarget,
    design: SwapDesign<Architecture>,
    settings: TrainingSettings,
  ): { kernel: KernelGraph; rows: number };
  /** The same path in closed form, if the target has one. It is in the target's own coordinates. */
  exact(target: CompiledTarget): Path | undefined;
}

export interface Learning<Architecture> {
  /** The `--set` keys that shape its networks, and the names of its losses. */
  readonly architectureKeys: readonly string[];
  readonly losses: readonly string[];
  /** Its departures from the usual settings. `network` is that of the settings, or of the model being trained further. */
  defaults(problem: { dim: number; network?: string }): Partial<TrainingSettings>;
  /** Chooses the networks. A swap on the linear path keeps that path's coordinates. */
  design(draws: Draws, settings: TrainingSettings): { architecture: Architecture; coordinates?: Coordinates };
  /** Checks the architecture in a stored model. */
  schema(dim: number): z.ZodType<Architecture>;
  /** One record of weights. Each pair has its own, unless they are those of a learned path. */
  blocks(design: SwapDesign<Architecture>): Blocks;
  /** Values for some of a pair's blocks, with which it maps the one frame to the other. */
  matchMoments?(lower: Frame, upper: Frame): Record<string, Float64Array>;
  readonly path?: LearnedPath<Architecture>;
  /** Set if it joins the reference straight to the target, with two chains, and learns from a pool of draws. */
  poolLoss?(target: CompiledTarget, design: SwapDesign<Architecture>, settings: TrainingSettings): PoolLoss;
  /** What a model exports, if not its path's energy or its two maps. */
  exported?(design: SwapDesign<Architecture>): PairFunction;
  /** `--swap auto` chooses among the kinds that give one. */
  forecast?(outlook: Outlook): Forecast | undefined;
  /** Of the target, in one swap, counting both states' own points. */
  evaluations(design: SwapDesign<Architecture>, steps: number): number;
}

// biome-ignore lint/suspicious/noExplicitAny: as for SwapDesign.
export interface SwapKind<Architecture = any> {
  /** The `kind` of its models. */
  readonly id: string;
  /** For messages and the summary. */
  readonly name: string;
  /** Set if states are exchanged as they are, which every method and target allows. */
  readonly isClassic?: boolean;
  /** The default number of sub-steps, if it takes `--steps`. */
  readonly steps?: number;
  moves(design: Omit<SwapDesign<Architecture>, 'kind'>, steps: number): SwapMoves;
  /** Absent if there is nothing to train. */
  readonly learning?: Learning<Architecture>;
  /** The same kind with another network in place of its multilayer perceptrons. */
  withNetwork?(network: Network): SwapKind<Architecture>;
}

export type LearnedKind = SwapKind & Required<Pick<SwapKind, 'learning'>>;

/** Whether each pair has weights of its own, so that a model belongs to its levels. */
export const fixesLevels = ({ learning }: SwapKind): boolean => learning !== undefined && !learning.path;

export const weightCount = (kind: LearnedKind, design: SwapDesign, chains: number): number =>
  layoutOf(kind.learning.blocks(design)).size * (fixesLevels(kind) ? chains - 1 : 1);

export interface SwapParts {
  readonly coordinates: Coordinates;
  readonly path: Path;
  readonly swap: Swap;
}

/** The parts of a ladder that a model decides. */
export function swapParts(
  kind: SwapKind,
  target: CompiledTarget,
  design: SwapDesign,
  weights: Float64Array,
  steps = kind.steps ?? 0,
): SwapParts {
  const { coordinates } = design;
  const { path, blocks, evaluations } = (kind as LearnedKind).learning;
  const ofPairs = path ? undefined : { blocks: blocks(design), values: weights };
  const swap = { ...swapFrom(kind.moves(design, steps), ofPairs), evaluations: evaluations(design, steps) };
  if (path) return { coordinates, path: energyPath(target, coordinates, path.energy(design), weights), swap };
  return { coordinates, path: linearPath(target, design as LinearDesign), swap };
}

/** The swap of a kind whose moves have no weights. */
export function untrainedSwap(kind: SwapKind, dim: number, steps = kind.steps ?? 0): Swap {
  const design = { kind: kind.id, dim, coordinates: identityCoordinates(dim), architecture: undefined };
  const swap = swapFrom(kind.moves(design, steps));
  return { ...swap, evaluations: kind.learning?.evaluations(design, steps) ?? swap.evaluations };
}

/** For a target that has the kind's path in closed form. */
export const exactParts = (kind: SwapKind, target: CompiledTarget, steps?: number): SwapParts => ({
  coordinates: identityCoordinates(target.dim),
  path: kind.learning?.path?.exact(target) as Path,
  swap: untrainedSwap(kind, target.dim, steps),
});
