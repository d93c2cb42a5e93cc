/** What each elementwise operation means, in float64. Constant folding uses this, and every backend must agree. */
import { threefry } from './threefry.js';

const truth = (condition: boolean): number => (condition ? 1 : 0);

/** 2/√π · exp(−x²) · Σ 2ⁿ x²ⁿ⁺¹ / (2n + 1)!!. The terms share a sign, so nothing cancels. */
function erf(x: number): number {
  if (!(Math.abs(x) < 6)) return Math.sign(x);
  let sum = x;
  for (let n = 1, term = x; Math.abs(term) > 1e-17 * Math.abs(sum); n++) {
    term *= (2 * x * x) / (2 * n + 1);
    sum += term;
  }
  return (2 / Math.sqrt(Math.PI)) * Math.exp(-x * x) * sum;
}

export const scalarOps = {
  add: (a: number, b: number): number => a + b,
  sub: (a: number, b: number): number => a - b,
  mul: (a: number, b: number): number => a * b,
  div: (a: number, b: number): number => a / b,
  pow: (a: number, b: number): number => a ** b,
  max: (a: number, b: number): number => Math.max(a, b),
  min: (a: number, b: number): number => Math.min(a, b),
  neg: (x: number): number => -x,
  abs: Math.abs,
  sqrt: Math.sqrt,
  floor: Math.floor,
  /** Halves go to the even neighbour. */
  round: (x: number): number => (Math.abs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x)),
  exp: Math.exp,
  expm1: Math.expm1,
  log: Math.log,
  log1p: Math.log1p,
  sin: Math.sin,
  cos: Math.cos,
  atan: Math.atan,
  tanh: Math.tanh,
  sigmoid: (x: number): number => 1 / (1 + Math.exp(-x)),
  softplus: (x: number): number => Math.max(x, 0) + Math.log1p(Math.exp(-Math.abs(x))),
  erf,
  less: (a: number, b: number): number => truth(a < b),
  lessEqual: (a: number, b: number): number => truth(a <= b),
  equal: (a: number, b: number): number => truth(a === b),
  isNaN: (x: number): number => truth(Number.isNaN(x)),
  isFinite: (x: number): number => truth(Number.isFinite(x)),
  select: (condition: number, a: number, b: number): number => (condition !== 0 ? a : b),
  stopGradient: (x: number): number => x,
  /** Two whole reals in [0, 2²⁴) to bits: high·2¹⁶ + low, modulo 2³². */
  pack: (high: number, low: number): number => ((high << 16) + low) >>> 0,
  /** The two words of Threefry-2x32-20, from bits: two key words, then two counter words. */
  threefry0: (k0: number, k1: number, c0: number, c1: number): number => threefry(k0, k1, c0, c1)[0],
  threefry1: (k0: number, k1: number, c0: number, c1: number): number => threefry(k0, k1, c0, c1)[1],
  /** Bits to a real in (0, 1), from the top 23: exact in float32, so both precisions draw the same numbers. */
  unit: (bits: number): number => ((bits >>> 9) + 0.5) * 2 ** -23,
};

export type ElementwiseOp = keyof typeof scalarOps;

export const givesBits = (fn: ElementwiseOp): boolean => fn === 'pack' || fn === 'threefry0' || fn === 'threefry1';
