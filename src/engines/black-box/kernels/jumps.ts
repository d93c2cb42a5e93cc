/**
 * The kernel of a list of models: practical reversible jump (Carzolio, 2016). A jump draws the other model's parameters
 * afresh from an approximation of its posterior, so the Jacobian is 1.
 */

import { along, lineMoves, sweepLines } from '../../../explorers/black-box/lines.js';
import { metropolisStep, type Point, type Walk } from '../../../explorers/black-box/walk.js';
import { chooser } from '../../../numbers.js';
import { logDeterminant, toTarget } from '../../../references/coordinates.js';
import { type Gaussian, logHeight, squaredDistance } from '../../../references/gaussians.js';
import type { ModelState, Random, Vector } from '../../../targets/black-box/target.js';
import { type Design, type JumpDesign, type Kernel, pathDensity } from './kernel.js';

const normals = (random: Random, dim: number): number[] => Array.from({ length: dim }, () => random.normal());

/** log Γ(n/2), for a whole n. */
const logGammaOfHalf = (n: number): number =>
  n > 2 ? Math.log(n / 2 - 1) + logGammaOfHalf(n - 2) : n === 1 ? Math.log(Math.PI) / 2 : 0;

function proposalAbout(gaussian: Gaussian, df: number) {
  const dim = gaussian.shift.length;
  const height =
    df === 0
      ? logHeight(gaussian)
      : logGammaOfHalf(df + dim) - logGammaOfHalf(df) - (dim / 2) * Math.log(df * Math.PI) - logDeterminant(gaussian);
  const work = new Float64Array(dim);
  return {
    logDensity(x: Vector): number {
      const distance = squaredDistance(gaussian, x, work);
      return height - (df === 0 ? distance : (df + dim) * Math.log1p(distance / df)) / 2;
    },
    draw(random: Random): Vector {
      const stretch = df === 0 ? 1 : Math.sqrt(df) / Math.hypot(...normals(random, df));
      return [
        ...toTarget(
          gaussian,
          normals(random, dim).map((z) => z * stretch),
        ),
      ];
    },
  };
}

export function jumpKernel(design: Design): Kernel<ModelState> {
  const { gaussians, shares, df, isUniform } = design.jumps as JumpDesign;
  const proposals = gaussians.map((gaussian) => proposalAbout(gaussian, df));
  const lineMove = lineMoves[design.explorer];
  const logProposal = ({ model, x }: ModelState): number => proposals[model].logDensity(x);
  const logReference = (state: ModelState): number => Math.log(shares[state.model]) + logProposal(state);
  const drawOf = (model: number, random: Random): ModelState => ({ model, x: proposals[model].draw(random) });
  const chooseModel = chooser(shares);
  const draw = (random: Random) => drawOf(chooseModel(random.uniform()), random);

  function jump(walk: Walk<ModelState>, from: Point<ModelState>) {
    const { random } = walk;
    const other = () => (from.state.model + 1 + random.integer(shares.length - 1)) % shares.length;
    const [to, logChance] = isUniform ? [drawOf(other(), random), logProposal] : [draw(random), logReference];
    return metropolisStep(walk, from, to, logChance(from.state) - logChance(to));
  }

  function withinModel(walk: Walk<ModelState>, from: Point<ModelState>) {
    const width = lineMove.firstWidth / (design.isPowerPath ? Math.sqrt(walk.level.s) : 1);
    return sweepLines(lineMove, walk, from, from.state.x.length, ({ model, x }, axis) => ({
      axis,
      width,
      at: (offset) => ({ model, x: along(gaussians[model], x, axis, offset) }),
    }));
  }

  return {
    logReference,
    logDensity: pathDensity(design),
    refresh: (walk) => walk.evaluate(draw(walk.random)),
    sweep: async (walk, from) =>
      walk.isReversed ? jump(walk, await withinModel(walk, from)) : withinModel(walk, await jump(walk, from)),
    tuned: () => [],
  };
}
