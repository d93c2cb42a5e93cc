/**
 * The flow of one pair of levels: RealNVP (Dinh, Sohl-Dickstein and Bengio, 2017) between two elementwise affine maps.
 * A point is standardised by the lower level's moments, coupled, and given the upper level's moments. Spline couplings
 * also bend each coordinate, and work along axes that they learn.
 */
import { scan, type Tensor, tf } from '../compiler/index.js';
import { sum } from '../numbers.js';
import { mixing } from './mixing.js';
import { mlp, type Network, relu } from './mlp.js';
import { SPLINE_PARAMETERS, spline } from './spline.js';
import { type Blocks, stacked, type Weights } from './weights.js';

export const COUPLINGS = ['affine', 'spline'] as const;

export interface FlowArchitecture {
  /** Affine, if absent. */
  readonly coupling?: (typeof COUPLINGS)[number];
  /** Coupling layers, an even number. */
  readonly layers: number;
  /** Units in each of a coupling's two hidden layers. */
  readonly width: number;
  /** The coordinates that the couplings see, in order. With fewer than two, the flow is affine. */
  readonly active: readonly number[];
}

/** `logDet` is that of the forward map at the lower end, in both directions. */
export interface Mapped {
  readonly state: Tensor;
  readonly logDet: Tensor;
}

export interface Flow {
  readonly blocks: Blocks;
  forward(weights: Weights, z: Tensor): Mapped;
  inverse(weights: Weights, z: Tensor): Mapped;
}

const LOG_SCALE_BOUND = 3;

const pick = (x: Tensor, indices: readonly number[]): Tensor => tf.gather(x, tf.tensor1d([...indices], 'int32'));

/** Moves each element of `moved` by amounts that depend on `given`: through a spline if it has one, and then affinely. */
function coupling(name: string, [givenSize, movedSize]: number[], architecture: FlowArchitecture, network: Network) {
  const { width } = architecture;
  const bends = architecture.coupling === 'spline';
  const sizes = [movedSize, movedSize, ...(bends ? [movedSize * SPLINE_PARAMETERS] : [])];
  const net = network(name, { inputs: [givenSize], hidden: [width, width], outputs: sum(sizes), activation: relu });
  const apply = (weights: Weights, given: Tensor, moved: Tensor, inverse: boolean): Mapped => {
    const [raw, shift, knots] = tf.split(net.apply(weights, [given]), sizes);
    const logScale = raw
      .mul(1 / LOG_SCALE_BOUND)
      .tanh()
      .mul(LOG_SCALE_BOUND);
    const affine = (x: Tensor): Tensor =>
      inverse ? x.sub(shift).mul(logScale.neg().exp()) : x.mul(logScale.exp()).add(shift);
    if (!bends) return { state: affine(moved), logDet: logScale.sum() };
    const { value, logSlope } = spline(knots.reshape([movedSize, -1]), inverse ? affine(moved) : moved, inverse);
    return { state: inverse ? value : affine(value), logDet: logScale.sum().add(logSlope) };
  };
  return { blocks: net.blocks, apply };
}

/** Couplings that move the odd and the even members of `active` in turn. */
function couplingStack(dim: number, architecture: FlowArchitecture, network: Network) {
  const { layers, active } = architecture;
  if (active.length < 2 || layers === 0)
    return { blocks: {}, apply: (_: Weights, state: Tensor) => ({ state, logDet: tf.scalar(0) }) };
  const [evens, odds] = [0, 1].map((parity) => active.filter((_, i) => i % 2 === parity));
  const others = [...Array(dim).keys()].filter((i) => !active.includes(i));
  const order = [...evens, ...odds, ...others];
  const sizes = [evens.length, odds.length];
  const moveOdd = coupling('odd', sizes, architecture, network);
  const moveEven = coupling('even', sizes.toReversed(), architecture, network);
  const axes = architecture.coupling === 'spline' ? mixing(active.length) : undefined;
  const blocks = stacked({ ...moveOdd.blocks, ...moveEven.blocks, ...(axes && { axes: axes.block }) }, layers / 2);

  /** Each two couplings have axes of their own. The point is turned back after them, so new axes alone move nothing. */
  const turned = (layer: Weights, halves: Tensor[], back: boolean): Tensor[] =>
    axes ? tf.split(axes.apply(layer.axes, tf.concat(halves), back), sizes) : halves;

  const apply = (weights: Weights, u: Tensor, inverse: boolean): Mapped => {
    const step = (carried: Tensor[], layer: Weights): Tensor[] => {
      const [even, odd] = turned(layer, carried.slice(0, 2), false);
      const first = inverse ? moveEven.apply(layer, odd, even, true) : moveOdd.apply(layer, even, odd, false);
      const second = inverse
        ? moveOdd.apply(layer, first.state, odd, true)
        : moveEven.apply(layer, first.state, even, false);
      const halves = inverse ? [first.state, second.state] : [second.state, first.state];
      return [...turned(layer, halves, true), carried[2].add(first.logDet).add(second.logDet)];
    };
    const stack = Object.fromEntries(Object.keys(blocks).map((name) => [name, weights[name]]));
    const start: Tensor[] = [pick(u, evens), pick(u, odds), tf.scalar(0)];
    const [even, odd, logDet] = scan(step, start, stack, { reverse: inverse });
    const joined = tf.concat(others.length > 0 ? [even, odd, pick(u, others)] : [even, odd]);
    return {
      state: pick(
        joined,
        order.map((_, i) => order.indexOf(i)),
      ),
      logDet,
    };
  };
  return { blocks, apply };
}

/** With every block at its first value, the flow is the identity. */
export function realNvp(dim: number, architecture: FlowArchitecture, network: Network = mlp): Flow {
  const couplings = couplingStack(dim, architecture, network);
  const trained = { shape: [dim], spread: 0 };
  const frozen = { ...trained, frozen: true };
  // The trained affine layer works in standard units, so that one learning rate suits every level.
  const frame = { lowerMean: frozen, lowerLogSd: frozen, upperMean: frozen, upperLogSd: frozen };
  const affineLogDet = (w: Weights): Tensor => w.upperLogSd.sub(w.lowerLogSd).add(w.logScale).sum();
  return {
    blocks: { ...frame, shift: trained, logScale: trained, ...couplings.blocks },
    forward(w, z) {
      const { state, logDet } = couplings.apply(w, z.sub(w.lowerMean).mul(w.lowerLogSd.neg().exp()), false);
      const standard = state.mul(w.logScale.exp()).add(w.shift);
      return { state: standard.mul(w.upperLogSd.exp()).add(w.upperMean), logDet: logDet.add(affineLogDet(w)) };
    },
    inverse(w, z) {
      const standard = z.sub(w.upperMean).mul(w.upperLogSd.neg().exp());
      const { state, logDet } = couplings.apply(w, standard.sub(w.shift).mul(w.logScale.neg().exp()), true);
      return { state: state.mul(w.lowerLogSd.exp()).add(w.lowerMean), logDet: logDet.add(affineLogDet(w)) };
    },
  };
}
