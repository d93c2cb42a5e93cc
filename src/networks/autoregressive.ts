/**
 * A small flow for one mode, from standard normal u to x. Each entry is skewed and given its tails (Jones and Pewsey,
 * 2009), then shifted and scaled by a network of the entries before it, and last all are mixed by a learned matrix. The
 * network is that of NADE (Larochelle and Murray, 2011), so both directions cost one pass.
 */
import { constant, scan, solveTriangular, type Tensor, tf } from '../compiler/index.js';
import type { Flow, Mapped } from './realnvp.js';
import type { Weights } from './weights.js';

const LOG_SCALE_BOUND = 4;
/** The network's inputs are clipped to this size, so that a point of another mode cannot make it overflow. */
const REACH = 12;

const bounded = (x: Tensor, bound: number): Tensor => x.mul(x.div(bound).square().add(1).rsqrt());

/** Half the units are squares, as a ridge is a parabola to leading order. The rest are ramps, for a width that varies. */
function features(hidden: Tensor): Tensor {
  const [bends, ramps] = tf.split(hidden, 2);
  return tf.concat([bends.square().mul(0.5), bounded(ramps, 3)]);
}

/** With every block at its first value, the flow is the identity. `width` is even. */
export function autoregressiveFlow(dim: number, width: number): Flow {
  const zeros = (...shape: number[]) => ({ shape, spread: 0 });
  const mask = (holds: (row: number, column: number) => boolean): Tensor =>
    constant(
      Float64Array.from({ length: dim * dim }, (_, i) => Number(holds(Math.floor(i / dim), i % dim))),
      [dim, dim],
    );
  const identity = (): Tensor => mask((row, column) => row === column);
  // Their product is any matrix of determinant 1 near the identity.
  const lower = (w: Weights): Tensor => w.mixing.mul(mask((row, column) => row > column)).add(identity());
  const upper = (w: Weights): Tensor => w.mixing.mul(mask((row, column) => row < column)).add(identity());

  function shiftAndScale(w: Weights, given: Tensor, isInverse: boolean): Mapped {
    const start = { hidden: w.bias, state: tf.zeros([dim]) as Tensor, logDet: tf.scalar(0) as Tensor };
    const { into, toShift, toLogScale, shift, logScale } = w;
    const entries = { given, unit: identity(), into, toShift, toLogScale, shift, logScale };
    const step = ({ hidden, state, logDet }: typeof start, entry: typeof entries): typeof start => {
      const seen = features(hidden);
      const offset = seen.mul(entry.toShift).sum().add(entry.shift);
      const logWidth = bounded(seen.mul(entry.toLogScale).sum().mul(0.25).add(entry.logScale), LOG_SCALE_BOUND);
      const found = isInverse
        ? entry.given.sub(offset).mul(logWidth.neg().exp())
        : entry.given.mul(logWidth.exp()).add(offset);
      const input = (isInverse ? found : entry.given).clipByValue(-REACH, REACH);
      return {
        hidden: hidden.add(entry.into.mul(input)),
        state: state.add(entry.unit.mul(found)),
        logDet: logDet.add(logWidth),
      };
    };
    return scan(step, start, entries);
  }

  /** Of the map from u to v = sinh(e^logTail · (asinh u + skew)). */
  const marginalLogDet = (w: Weights, u: Tensor, v: Tensor): Tensor =>
    v.square().log1p().sub(u.square().log1p()).mul(0.5).add(w.logTail).sum();

  return {
    blocks: {
      skew: zeros(dim),
      logTail: zeros(dim),
      into: { shape: [dim, width], spread: 1 / Math.sqrt(dim) },
      bias: { shape: [width], spread: 0.3 },
      toShift: zeros(dim, width),
      toLogScale: zeros(dim, width),
      shift: zeros(dim),
      logScale: zeros(dim),
      mixing: zeros(dim, dim),
    },
    forward(w, u) {
      const v = tf.sinh(tf.asinh(u).add(w.skew).mul(w.logTail.exp()));
      const { state, logDet } = shiftAndScale(w, v, false);
      return { state: tf.dot(upper(w), tf.dot(lower(w), state)), logDet: logDet.add(marginalLogDet(w, u, v)) };
    },
    inverse(w, x) {
      const unmixed = solveTriangular(lower(w), solveTriangular(upper(w), x, { lower: false }));
      const { state: v, logDet } = shiftAndScale(w, unmixed, true);
      const u = tf.sinh(tf.asinh(v).mul(w.logTail.neg().exp()).sub(w.skew));
      return { state: u, logDet: logDet.add(marginalLogDet(w, u, v)) };
    },
  };
}
