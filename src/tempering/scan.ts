/**
 * One scan of generalised parallel tempering: Algorithm 1 of Zhang, Potapchik, Doucet, Dau and Syed, whose line numbers
 * are in the margin. Levels run from 0, the reference, to N, the target. Pair n joins levels n and n + 1.
 *
 * Both engines run this file. `scan` lists the work, which an engine spreads over its kernels or threads. `swap` is
 * traced, into a kernel for a compiled target and into JavaScript for a black box.
 */
import { choose, type Tensor } from '../compiler/index.js';
import { metropolis, type Uniforms } from '../paths/policy.js';

/** Each of `count` levels from `first` takes a move that keeps its density. One at position 0 is drawn afresh. */
export interface Explore {
  readonly kind: 'explore';
  readonly first: number;
  readonly count: number;
  /** Asks an explorer that is not reversible for its reversal in time. */
  readonly reversed?: boolean;
  /** How many moves these levels have already made in this scan, so that trajectories differ in length. */
  readonly repeat?: number;
}

/** Each of the `count` pairs first, first + 2, ... tries a `swap`. They share no level, so may do so at once. */
export interface Communicate {
  readonly kind: 'swap';
  readonly first: number;
  readonly count: number;
}

/** Scan number `t` of a ladder with `chains` levels. */
export function scan(t: number, chains: number): [Explore, Communicate] {
  const parity = t % 2;
  return [
    { kind: 'explore', first: 0, count: chains }, // 3: local exploration
    { kind: 'swap', first: parity, count: Math.floor((chains - parity) / 2) }, // 4, 5: the even pairs, or the odd
  ];
}

/**
 * A state proposed for the other level of a pair. With a and b the lower and upper ends of its journey, whichever it
 * started at, the log weight is log π_upper(b) − log π_lower(a), plus the log Jacobian or log ratio of the kernels.
 */
export interface Proposal<State> {
  readonly state: State;
  readonly logWeight: Tensor;
}

/** The paper's kernels P and Q. Classic, flow and diffusion swaps differ only in these. */
export interface Proposer<State> {
  forward(lower: State): Proposal<State>;
  backward(upper: State): Proposal<State>;
}

/** One pair's swap. A state is any tree of tensors. */
export function swap<State>(lower: State, upper: State, { forward, backward }: Proposer<State>, random: Uniforms) {
  const up = forward(lower); // 7
  const down = backward(upper); // 6
  const { chance, accepted } = metropolis(up.logWeight.sub(down.logWeight), random); // 8, 9
  const states = choose(accepted, [down.state, up.state], [lower, upper]); // 10
  return { states, up, down, chance, accepted };
}
