/**
 * Continuous tempering. A state (z, a) has the density ψ(z)·exp(λ·V(z))/c(λ), where V = log q − log ψ and λ depends on a.
 * As a goes round [0, 2), λ rests at 0, rises, rests at 1 and falls again.
 */

import { fields, type RandomStream, repeat, type Tensor, tf } from '../../compiler/index.js';
import { packedInput } from '../../compiler/inputs.js';
import { BINS } from '../../diagnostics/path-integral.js';
import { faultOf, firstFault, noFault, type Walk } from '../../engines/walkers/walk.js';
import type { Tuning } from '../../explorers/explorer.js';
import { hamiltonian } from '../../explorers/hamiltonian.js';
import { mean } from '../../numbers.js';
import { type LinearDesign, linearPath, tempered } from '../../paths/linear.js';
import { metropolis } from '../../paths/policy.js';
import { standardise } from '../../references/coordinates.js';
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

/** Where λ leaves 0 and where it reaches 1. The plateaus then hold a tenth and a fifth of the draws. */
export const [A_MIN, A_MAX] = [0.1, 0.8];
const KNOTS_A_UNIT = BINS / (A_MAX - A_MIN);
export const PLATEAU_WIDTHS = [A_MIN * KNOTS_A_UNIT, (1 - A_MAX) * KNOTS_A_UNIT] as const;

export const smoothStep = (t: number): number => t * t * (3 - 2 * t);

export interface TemperingDesign {
  readonly path: LinearDesign;
  /** λ and log c at each knot. On the plateau at 0, log c is 0: z jumps there if q is 0 on part of ψ's support. */
  readonly powers: Float64Array;
  readonly logC: Float64Array;
  /** For each bin. */
  readonly tunings: readonly Tuning[];
  /** The sd of a step in a. */
  readonly stride: number;
}

const positionOf = (a: Tensor): Tensor => tf.minimum(a, tf.sub(2, a)).sub(A_MIN).mul(KNOTS_A_UNIT);

export interface Thermometer {
  readonly powers: Tensor;
  readonly logC: Tensor;
  readonly stride: Tensor;
}

/**
 * Moves a with no new evaluation of the target. Steps go one way round, and a rejection mirrors a, which leaves λ as it
 * is. That is Gustafson's (1998) guided walk: it accepts as a random walk would, but crosses the path without dithering.
 */
export function stepTemperature({ powers, logC, stride }: Thermometer, a: Tensor, v: Tensor, random: RandomStream) {
  const height = (at: Tensor): Tensor =>
    tempered(curveAt(powers, positionOf(at)).value, v).sub(curveAt(logC, positionOf(at)).value);
  const proposal = a.add(random.normal().abs().mul(stride)).mod(2);
  const { chance, accepted } = metropolis(height(proposal).sub(height(a)), random);
  return { a: tf.where(accepted, proposal, tf.sub(2, a)), chance };
}

export const temperingCounters = fields({ ...AXIS_COUNTERS, supported: [] });

/** A scan's draw is one of its visits to the target, picked at random and weighted by their number. */
export function temperingWalk(target: CompiledTarget, design: TemperingDesign): Walk<'z' | 'a' | 'heading' | 'held'> {
  const { dim } = target;
  const path = linearPath(target, design.path);
  const explorer = hamiltonian({ moves: 1 });
  const input = packedInput(
    'thermometer',
    { powers: CURVE_SHAPE, logC: CURVE_SHAPE, stride: [], trajectories: CURVE_SHAPE, scales: [BINS + 2, dim] },
    {
      powers: curveTable(design.powers),
      logC: curveTable(design.logC, 0),
      stride: design.stride,
      trajectories: design.tunings.flatMap(({ stepSize, duration }) => [stepSize, duration]),
      scales: design.tunings.flatMap(({ scales }) => [...scales]),
    },
  );
  return {
    name: 'temper',
    dim,
    inputs: { ...path.inputs, ...input.inputs },
    state: fields({ z: [dim], a: [], heading: [], held: [dim] }),
    counters: temperingCounters,
    columns: target.names.length + 2,
    evaluations: MOVES_A_SCAN * (mean(design.tunings.map(explorer.evaluations)) + 1) + 1,
    scan(item, state, stream, jitter) {
      const { logDensity, drawReference } = path.bind(item);
      const { toTarget } = standardise(target, design.path.coordinates).bind(item);
      const tables = input.read(item);
      const at = (s: Tensor) => (z: Tensor) => logDensity(z, { s, rest: tf.sub(1, s) });
      const zero: Tensor = tf.scalar(0);
      const initial = { state, counters: noAxisCounters(), supported: zero, arrivals: zero, fault: noFault(state.z) };

      const last = repeat(MOVES_A_SCAN, initial, ({ state, ...so }, index) => {
        const random = stream.fork(index);
        const position = positionOf(state.a);
        const bin = binOf(position);
        const [isBase, isTarget] = [bin.equal(0), bin.equal(BINS + 1)];
        const power = curveAt(tables.powers, position);
        const [stepSize, duration] = rowOf(tables.trajectories, bin).unstack();
        const tuning = { stepSize, duration, scales: rowOf(tables.scales, bin) };
        const explored = explorer.explore(state.z, { logDensity: at(power.value), tuning, random, jitter });
        const z = tf.where(isBase, drawReference(random), explored.state);
        const v = at(tf.scalar(1))(z).sub(at(zero)(z));
        const stepped = stepTemperature(tables, state.a, v, random);

        const { heading, counters } = countVisit(so.counters, state.heading, {
          position,
          rise: power.rise.mul(v),
          explored,
          movesRow: isTarget.toFloat().sub(isBase.toFloat()),
          stepChance: stepped.chance,
          isLow: isBase,
          isHigh: isTarget,
        });
        const arrivals = so.arrivals.add(isTarget.toFloat());
        const isPicked = isTarget.logicalAnd(random.uniform().mul(arrivals).less(1));
        return {
          state: { z, a: stepped.a, heading, held: tf.where(isPicked, z, state.held) },
          counters,
          supported: so.supported.add(isBase.logicalAnd(tf.isFinite(v)).toFloat()),
          arrivals,
          fault: firstFault(so.fault, faultOf(explored, explored.offender)),
        };
      });

      const x = toTarget(last.state.held);
      return {
        state: last.state,
        counters: { ...flattened(last.counters), supported: last.supported },
        draw: tf.concat([target.report(x), tf.stack([target.logDensity(x), last.arrivals.log()])]),
        fault: { ...last.fault, x: toTarget(last.fault.x) },
      };
    },
  };
}
