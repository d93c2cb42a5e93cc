/** The walk of implicit divide and conquer: one coordinate is the axis, and the target is divided by its marginal. */

import { fields, repeat, type Tensor, tf } from '../../compiler/index.js';
import { packedInput } from '../../compiler/inputs.js';
import { BINS } from '../../diagnostics/path-integral.js';
import { faultOf, firstFault, noFault, oneHot, type Walk } from '../../engines/walkers/walk.js';
import { pointAt } from '../../explorers/explorer.js';
import { hamiltonian } from '../../explorers/hamiltonian.js';
import { metropolis, usableGradient } from '../../paths/policy.js';
import { rowOf } from '../../references/gaussians.js';
import type { CompiledTarget } from '../../targets/target.js';
import {
  AXIS_COUNTERS,
  binOf,
  CURVE_SHAPE,
  countVisit,
  curveAt,
  curveTable,
  flattened,
  MOVES_A_SCAN,
  noAxisCounters,
} from './axis.js';

export interface MarginalDesign {
  /** The unconstrained coordinate, its value at the first knot, and the width of a bin. */
  readonly axis: number;
  readonly low: number;
  readonly width: number;
  /** At each knot, the log of what the target is divided by. */
  readonly logC: Float64Array;
  /** For each bin, the width of every coordinate there. A funnel's neck has a metric of its own. */
  readonly scales: readonly Float64Array[];
  readonly stepSize: number;
  readonly duration: number;
  /** The sd of a step along the axis. */
  readonly stride: number;
  /** The positions between which round trips are counted. */
  readonly marks: readonly [number, number];
}

export const marginalCounters = fields(AXIS_COUNTERS);

export function marginalWalk(
  target: CompiledTarget,
  design: MarginalDesign,
): Walk<'x' | 'direction' | 'heading' | 'gradient'> {
  const { dim, logDensity } = target;
  const explorer = hamiltonian({ moves: 1 });
  const input = packedInput(
    'marginal',
    {
      low: [],
      width: [],
      logC: CURVE_SHAPE,
      scales: [BINS + 2, dim],
      stepSize: [],
      duration: [],
      stride: [],
      marks: [2],
    },
    { ...design, logC: curveTable(design.logC), scales: design.scales.flatMap((scales) => [...scales]) },
  );
  return {
    name: 'flatten',
    dim,
    inputs: input.inputs,
    // The gradient is the latest that was taken, and serves only to tune the metric.
    state: fields({ x: [dim], direction: [], heading: [], gradient: [dim] }),
    counters: marginalCounters,
    columns: target.names.length + 2,
    evaluations: MOVES_A_SCAN * (explorer.evaluations(design) + 2) + 1,
    scan(item, state, stream, jitter) {
      const { low, width, logC, scales, stepSize, duration, stride, marks } = input.read(item);
      const unit = oneHot(tf.scalar(design.axis), dim);
      const isAxis = unit.greater(0);
      const along = (x: Tensor): Tensor => x.slice(design.axis, 1).sum();
      const positionOf = (x: Tensor): Tensor => along(x).sub(low).div(width);
      const logCAt = (x: Tensor): Tensor => curveAt(logC, positionOf(x)).value;
      const [lowMark, highMark] = marks.unstack();
      const initial = { state, counters: noAxisCounters(), fault: noFault(state.x) };

      const last = repeat(MOVES_A_SCAN, initial, ({ state, ...so }, index) => {
        const random = stream.fork(index);
        const position = positionOf(state.x);
        const pinned = (y: Tensor): Tensor => tf.where(isAxis, state.x, y);
        // The explorer's own value of the axis is a spare standard normal, so that it still has a whole vector to move.
        const explored = explorer.explore(tf.where(isAxis, random.normal(), state.x), {
          logDensity: (y) => logDensity(pinned(y)).sub(along(y).square().mul(0.5)),
          tuning: { stepSize, duration, scales: tf.where(isAxis, 1, rowOf(scales, binOf(position))) },
          random,
          jitter,
        });
        const here = pointAt(logDensity, pinned(explored.state));
        const proposal = here.z.add(unit.mul(random.normal().abs().mul(stride).mul(state.direction)));
        const gain = logDensity(proposal)
          .sub(here.logDensity)
          .add(logCAt(here.z).sub(logCAt(proposal)));
        const { chance, accepted } = metropolis(gain, random);
        const { heading, counters } = countVisit(so.counters, state.heading, {
          position,
          rise: along(here.gradient).mul(width),
          explored,
          // Beyond the grid there is no metric to suit the state, and next to no mass.
          movesRow: position.greater(0).logicalAnd(position.less(BINS)).toFloat(),
          stepChance: chance,
          isLow: position.less(lowMark),
          isHigh: position.greater(highMark),
        });
        const direction = tf.where(accepted, state.direction, state.direction.neg());
        return {
          state: {
            x: tf.where(accepted, proposal, here.z),
            direction,
            heading,
            gradient: usableGradient(here.gradient),
          },
          counters,
          fault: firstFault(so.fault, faultOf(explored, pinned(explored.offender))),
        };
      });

      const { x } = last.state;
      const draw = tf.concat([target.report(x), tf.stack([logDensity(x), logCAt(x)])]);
      return { ...last, counters: flattened(last.counters), draw };
    },
  };
}
