/** Moves that take their metric from the mode that a state is in, so that one step size suits modes of any shape. */

import { choose, grad, type Tensor, tf } from '../compiler/index.js';
import { type CoolingPath, widthAt } from '../paths/cooling.js';
import type { LinearDesign } from '../paths/linear.js';
import { metropolis } from '../paths/policy.js';
import { type Frame, tracedMixture } from '../references/gaussians.js';
import { drawLabel, logChanceOf } from '../references/labels.js';
import { type Density, type Explored, type Explorer, type Move, type Point, pointAt } from './explorer.js';
import { randomWalk, walkTo } from './random-walk.js';

/**
 * Explores `move.logDensity` in the frame's coordinates. With `excess`, it leaves their sum invariant: the explorer is
 * reversible, so its end point is a proposal that needs only the excess in its ratio (Liu's surrogate transition).
 * That keeps the distances to all the modes out of a trajectory's steps.
 */
export function exploreInFrame(
  explorer: Explorer,
  frame: Frame,
  z: Tensor,
  move: Move,
  excess?: (z: Tensor) => Tensor,
): Explored {
  const start = frame.whiten(z);
  const logStretch = (u: Tensor): Tensor | number => frame.logStretch?.(u) ?? 0;
  const inFrame: Density = (u) => move.logDensity(frame.place(u)).add(logStretch(u));
  // Points keep their caches, so the target is evaluated no more often than without a frame.
  const first = move.logDensity.pointAt?.(z);
  let kept: Point | undefined;
  if (first) {
    inFrame.pointAt = (u) => {
      const { logDensity, gradient, cache } = u === start ? first : pointAt(move.logDensity, frame.place(u));
      const plane = (at: Tensor): Tensor => frame.place(at).mul(gradient).sum().add(logStretch(at));
      return { z: u, logDensity: logDensity.add(logStretch(u)), gradient: grad(plane)(u), cache };
    };
    inFrame.keep = (point) => {
      kept = point;
    };
  }
  const tuning = { ...move.tuning, scales: tf.ones(z.shape) };
  const { state, offender, ...figures } = explorer.explore(start, { ...move, logDensity: inFrame, tuning });
  const end = frame.place(state);
  const hasMoved = state.notEqual(start).any();
  const isTaken = excess ? hasMoved.logicalAnd(metropolis(excess(end).sub(excess(z)), move.random).accepted) : hasMoved;
  const last = tf.where(isTaken, end, z);
  if (first && kept) move.logDensity.keep?.({ ...first, z: last, cache: choose(isTaken, kept.cache, first.cache) });
  return { ...figures, state: last, offender: frame.place(offender) };
}

/**
 * `explorer` as the design calls for it. If the design's components have their own metrics, one is drawn as a label by
 * its share of the density at the state, and the move is made in its coordinates, where even a funnel is round.
 */
export function explorerFor({ hasOwnMetrics, reference: { fitted } }: LinearDesign, explorer: Explorer): Explorer {
  if (!hasOwnMetrics || !explorer.isTuned) return explorer;
  const mixture = tracedMixture(fitted);
  // The last component spans all the modes, so its metric suits none.
  const labels = fitted.weights.length - 1;
  return {
    ...explorer,
    explore(z, move) {
      if (!move.place) return explorer.explore(z, move);
      const components = mixture.bind(move.place.item);
      const logShares = (x: Tensor): Tensor => components.logTerms(x).slice(0, labels);
      if (labels === 1) return exploreInFrame(explorer, components.frame(tf.scalar(0)), z, move);
      const label = drawLabel(logShares(z), move.random);
      return exploreInFrame(explorer, components.frame(label), z, move, (x) => logChanceOf(label, logShares(x)));
    },
  };
}

function onLadder(path: CoolingPath, { place }: Move) {
  if (!place) throw new Error('An explorer of a cooling path needs its level.');
  return { cooling: path.bind(place.item), level: place.level, width: widthAt(place.level) };
}

/** `explorer` on a cooling path. The mode is drawn as a label, so a state can still cross from one to another. */
export const cooledExplorer = (path: CoolingPath, explorer: Explorer): Explorer => ({
  ...explorer,
  explore(z, move) {
    const { cooling, level, width } = onLadder(path, move);
    const label = drawLabel(cooling.logShares(z, level), move.random);
    const powered = (x: Tensor): Tensor => cooling.powered(x, level);
    const excess = (x: Tensor): Tensor =>
      move
        .logDensity(x)
        .sub(powered(x))
        .add(logChanceOf(label, cooling.logShares(x, level)));
    return exploreInFrame(explorer, cooling.modes.frame(label, width), z, { ...move, logDensity: powered }, excess);
  },
});

/** The random walk of the ALPS paper, with the covariance of the assigned mode and the Hastings term that this needs. */
export const cooledWalk = (path: CoolingPath, dim: number): Explorer => ({
  ...randomWalk(dim),
  explore(z, move) {
    const { cooling, level, width } = onLadder(path, move);
    const frameAt = (x: Tensor): Frame =>
      cooling.modes.frame(cooling.logShares(x, level).argMax(), width.mul(move.tuning.stepSize));
    const [from, noise] = [frameAt(z), move.random.normal(z.shape)];
    const proposal = from.place(from.whiten(z).add(noise));
    const back = frameAt(proposal);
    const logChance = (frame: Frame, step: Tensor): Tensor => step.square().sum().mul(-0.5).sub(frame.logDeterminant);
    const hastings = logChance(back, back.whiten(z).sub(back.whiten(proposal))).sub(logChance(from, noise));
    return walkTo(z, proposal, move.logDensity(proposal).sub(move.logDensity(z)).add(hastings), move.random);
  },
});
