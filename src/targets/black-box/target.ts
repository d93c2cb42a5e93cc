/** What a sampler knows of a target that is plain JavaScript. Nothing here changes a state that it is given. */
import type { Declared, Prior, Variable } from '../common.js';

/** A value now, or a promise of one. Callers await only the promise, so that a cheap function stays cheap. */
export type Eventually<T> = T | Promise<T>;

/** Seeded random numbers. A run repeats only if a target draws all of its own from here. */
export interface Random {
  /** In (0, 1). */
  uniform(): number;
  /** Standard normal. */
  normal(): number;
  /** One of 0, 1, ..., count − 1. */
  integer(count: number): number;
}

/** Stands in for the likelihood of a model that can only be simulated. */
export interface Simulator<State> {
  /** The target's own: its likelihood is the chance of a distance no greater. */
  readonly tolerance: number;
  distance(state: State, random: Random, tolerance: number): Eventually<number>;
}

export interface BlackBoxBase<State> {
  readonly kind: 'black-box';
  /** The most unconstrained coordinates that a state has; 0 for a custom state. */
  readonly dim: number;
  readonly variables: readonly Variable[];
  readonly names: readonly string[];
  /** The part that is cheap: priors and Jacobians. It is 0 for a bare density. */
  logPrior(state: State): number;
  /** The rest of the log density. It is 0 if there is a simulator. */
  logLikelihood(state: State): Eventually<number>;
  /** Set if it answers many points together. Ask for all that are ready, and only then wait. */
  readonly isBatched?: boolean;
  readonly simulator?: Simulator<State>;
  /** The values of `names`. */
  report(state: State): readonly number[];
  describe(state: State): string;
}

/** A point on the unconstrained scale. */
export type Vector = readonly number[];

/** The way from the unit cube to the user's parameters, of which there are as many as it has sides. */
export interface Cube {
  readonly variables: readonly Variable[];
  readonly names: readonly string[];
  transform(points: readonly Vector[]): Promise<number[][]>;
}

export interface VectorTarget extends BlackBoxBase<Vector> {
  readonly form: 'vector';
  describe(x: ArrayLike<number>): string;
  /** Whether it has named parameters and a likelihood, and is not a bare density. */
  readonly isModel: boolean;
  /** The parameters that are known to have no normalised prior. */
  readonly flatPriors?: readonly string[];
  /** Of `logPrior` + `logLikelihood`, if the user gave one. Ask for it only where their sum is finite. */
  gradient?(x: Vector): Eventually<number[]>;
  /** For a model that declares its rows: the likelihood of some of them, given by their numbers from 0. */
  readonly subsets?: { readonly rows: number; logLikelihood(x: Vector, rows: readonly number[]): Eventually<number> };
  /** Set if its own parameters are a point of the unit cube, which the results do not show. */
  readonly cube?: Cube;
  /** The declared priors, as a compiled target has them. */
  readonly prior?: Prior;
  readonly declared?: Declared<BlackBoxTarget>;
  /** The declared priors, on plain numbers. */
  readonly plainPrior?: { logDensity(x: Vector): number; draw(random: Random): number[] };
}

/** What a user's move gives: a proposal for the accept step, a state to take as it is, or nothing, to stay. */
export type MoveResult<State> =
  | { readonly proposal: State; readonly logRatio?: number; readonly duration?: number }
  | { readonly state: State; readonly duration?: number }
  | null
  | undefined;

export interface MoveContext {
  readonly random: Random;
  /** The level's density is the prior times the likelihood to this power. */
  readonly power: number;
}

export type Move<State> = (state: State, context: MoveContext) => Eventually<MoveResult<State>>;

export interface CustomTarget extends BlackBoxBase<unknown> {
  readonly form: 'custom';
  /** An exact draw of the prior. */
  draw(random: Random): unknown;
  readonly moves: readonly Move<unknown>[];
}

export interface ModelState {
  /** From 0. */
  readonly model: number;
  readonly x: Vector;
}

export interface ModelsTarget extends BlackBoxBase<ModelState> {
  readonly form: 'models';
  /** The weights are prior probabilities. */
  readonly models: readonly { readonly name: string; readonly weight: number; readonly target: VectorTarget }[];
}

export type BlackBoxTarget = VectorTarget | CustomTarget | ModelsTarget;
