/**
 * Every elementwise operation of the graph as instructions, once for all emitters. Results are within a few units in
 * the last place, and subnormal numbers may count as zero. Nothing here breaks if a GPU's compiler reassociates sums.
 */

import type { Precision } from '../backends/device.js';
import type { ElementwiseOp } from '../graph/scalar-ops.js';
import { threefryWith } from '../graph/threefry.js';
import { polynomials } from './elementary-polynomials.js';
import type { Instruction, Value } from './program.js';

/** Where instructions go. It should merge repeated ones: sin and cos, and Threefry's two words, share most of theirs. */
export interface Arithmetic {
  readonly precision: Precision;
  literal(value: number): Value;
  bits(value: number): Value;
  instruction(op: Instruction, operands: Value[], places?: number): Value;
}

/** log 2 and π/2 are sums of parts, all but the last so short that their whole multiples are exact (Cody and Waite). */
const FORMATS = {
  f32: {
    bias: 127,
    log2: [0.693145751953125, 1.428606765330187e-6],
    halfPi: [1.5703125, 4.837512969970703e-4, 7.549790126404332e-8],
  },
  f64: {
    bias: 1023,
    log2: [0.6931471805601177, -1.7239444525614835e-13],
    halfPi: [1.5707963276654482, -8.705515692000731e-10, -3.50343439808993e-19],
  },
};

/** A value, or a literal in brackets: values are numbers too. */
type Operand = Value | [number];

class Expansion {
  private readonly format: (typeof FORMATS)[Precision];

  constructor(private readonly on: Arithmetic) {
    this.format = FORMATS[on.precision];
  }

  op(op: Instruction, ...operands: Operand[]): Value {
    const values = operands.map((operand) => (typeof operand === 'number' ? operand : this.on.literal(operand[0])));
    return this.on.instruction(op, values);
  }

  private mulAdd(a: Operand, b: Operand, c: Operand): Value {
    return this.op('add', this.op('mul', a, b), c);
  }

  private whereBelow(x: Operand, limit: Operand, below: Operand, otherwise: Operand): Value {
    return this.op('select', this.op('less', x, limit), below, otherwise);
  }

  /** Horner's rule in x² on pairs of terms. That is one more product, but a CPU waits on a chain half as long. */
  private polynomial(name: keyof typeof polynomials, x: Value, scale = 1): Value {
    const coefficients = polynomials[name][this.on.precision].map((c) => this.on.literal(c * scale));
    const horner = (terms: Value[], at: Value): Value => terms.reduceRight((sum, term) => this.mulAdd(sum, at, term));
    if (coefficients.length < 4) return horner(coefficients, x);
    const pairs = coefficients.flatMap((_, k) => (k % 2 === 0 ? horner(coefficients.slice(k, k + 2), x) : []));
    return horner(pairs, this.op('mul', x, x));
  }

  /** scale·(x + x³·P(x²)). */
  private oddPolynomial(name: keyof typeof polynomials, x: Value, scale = 1): Value {
    const square = this.op('mul', x, x);
    return this.op('mul', x, this.mulAdd(this.polynomial(name, square, scale), square, [scale]));
  }

  /** x − n·Σ parts. */
  private remainder(x: Value, n: Value, parts: readonly number[]): Value {
    return parts.reduce((rest, part) => this.op('sub', rest, this.op('mul', n, [part])), x);
  }

  exp(x: Value): Value {
    return this.expBelowOverflow(this.op('min', [(this.format.bias + 1.5) * Math.LN2], x));
  }

  /** 2ⁿ·exp r with r in [0, log 2), moved down a little so that exp x ≤ 1 holds exactly for x just below 0. */
  private expBelowOverflow(x: Value): Value {
    const clamped = this.op('max', [(0.5 - this.format.bias) * Math.LN2], x);
    const n = this.op('floor', this.mulAdd(clamped, [Math.LOG2E], [2 ** -10]));
    const r = this.remainder(clamped, n, this.format.log2);
    return this.op('mul', this.mulAdd(this.polynomial('exp', r), r, [1]), this.op('powerOfTwo', n));
  }

  expm1(x: Value): Value {
    const near = this.op('mul', x, this.mulAdd(this.polynomial('expm1', x), x, [1]));
    return this.whereBelow(this.op('abs', x), [0.7], near, this.op('sub', this.exp(x), [1]));
  }

  /** log(1 + f) = 2·atanh(f / (2 + f)). */
  private smallLog1p(f: Value, range: 'atanhNarrow' | 'atanhWide'): Value {
    return this.oddPolynomial(range, this.op('div', f, this.op('add', f, [2])), 2);
  }

  /** log x. Where x = 1 + `excess` has been rounded, the excess gives back the lost digits. */
  log(x: Value, excess?: Value): Value {
    const exponent = this.op('exponent', x);
    let f = this.op('sub', this.op('mantissa', x), [1]);
    if (excess !== undefined) f = this.op('select', this.op('equal', exponent, [0]), excess, f);
    const ordinary = this.mulAdd(exponent, [Math.LN2], this.smallLog1p(f, 'atanhNarrow'));
    const positive = this.op('select', this.op('isFinite', x), ordinary, x);
    return this.whereBelow(x, [2 ** (1 - this.format.bias)], this.whereBelow(x, [0], [NaN], [-Infinity]), positive);
  }

  /** exp(−|x|), which softplus and its derivative, the sigmoid, share. */
  private decay(x: Value): Value {
    return this.expBelowOverflow(this.op('neg', this.op('abs', x)));
  }

  softplus(x: Value): Value {
    return this.op('add', this.op('max', [0], x), this.smallLog1p(this.decay(x), 'atanhWide'));
  }

  sigmoid(x: Value): Value {
    const decay = this.decay(x);
    return this.op('div', this.whereBelow(x, [0], decay, [1]), this.op('add', decay, [1]));
  }

  tanh(x: Value): Value {
    const far = this.op('sub', [1], this.op('div', [2], this.op('add', this.exp(this.op('add', x, x)), [1])));
    return this.whereBelow(this.op('abs', x), [0.625], this.oddPolynomial('tanh', x), far);
  }

  /**
   * By the angle-sum rule from x = r + n·π/2. Past 10⁴ in float32, or 10⁷ in float64, the error is that of rounding x.
   */
  circular(fn: 'sin' | 'cos', x: Value): Value {
    const n = this.op('round', this.op('mul', x, [2 / Math.PI]));
    // The clamp keeps the result bounded when x is so large that no digit of r is left.
    const r = this.op('max', [-1], this.op('min', [1], this.remainder(x, n, this.format.halfPi)));
    const square = this.op('mul', r, r);
    const sinR = this.oddPolynomial('sin', r);
    const cosR = this.mulAdd(this.polynomial('cos', square), square, [1]);
    const quadrant = this.mulAdd(this.op('round', this.op('mul', n, [0.25])), [-4], n);
    const cosN = this.op('sub', [1], this.op('abs', quadrant));
    const sinN = this.mulAdd(quadrant, cosN, quadrant);
    if (fn === 'sin') return this.mulAdd(sinR, cosN, this.op('mul', cosR, sinN));
    return this.op('sub', this.op('mul', cosR, cosN), this.op('mul', sinR, sinN));
  }

  atan(x: Value): Value {
    const far = this.op('less', [1], this.op('abs', x));
    const angle = this.oddPolynomial('atan', this.op('select', far, this.op('div', [-1], x), x));
    const limit = this.whereBelow(x, [0], [-Math.PI / 2], [Math.PI / 2]);
    return this.op('select', far, this.op('add', limit, angle), angle);
  }

  erf(x: Value): Value {
    const size = this.op('abs', x);
    const near = this.op('mul', x, this.polynomial('erf', this.op('mul', x, x)));
    const tail = this.expBelowOverflow(this.polynomial('logErfc', this.op('min', [5], this.op('sub', size, [1]))));
    const far = this.op('sub', [1], tail);
    return this.whereBelow(size, [1], near, this.whereBelow(x, [0], this.op('neg', far), far));
  }

  /** exp(b·log |a|), so the error grows with |b·log a|, as that of rounding b does. Small whole b never get here. */
  pow(a: Value, b: Value): Value {
    const size = this.exp(this.op('mul', b, this.log(this.op('abs', a))));
    const isOdd = this.op('equal', this.mulAdd(this.op('floor', this.op('mul', b, [0.5])), [-2], b), [1]);
    const isFraction = this.op('less', this.op('floor', b), b);
    const signed = this.op('select', isOdd, this.op('neg', size), size);
    const ofNegative = this.op('select', this.op('and', isFraction, this.op('isFinite', a)), [NaN], signed);
    return this.op('select', this.op('equal', b, [0]), [1], this.whereBelow(a, [0], ofNegative, size));
  }
}

function threefryWords(on: Arithmetic, [k0, k1, c0, c1]: Value[]): [Value, Value] {
  const words = {
    word: (value: number): Value => on.bits(value),
    add: (a: Value, b: Value): Value => on.instruction('addBits', [a, b]),
    xor: (a: Value, b: Value): Value => on.instruction('xor', [a, b]),
    rotateLeft: (a: Value, places: number): Value => on.instruction('rotateLeft', [a], places),
  };
  return threefryWith(words, k0, k1, c0, c1);
}

/** Emits `fn` of `operands`, as `scalarOps` defines it. */
export function elementwise(on: Arithmetic, fn: ElementwiseOp, operands: Value[]): Value {
  const expand = new Expansion(on);
  const [a, b, c] = operands;
  switch (fn) {
    case 'add':
    case 'sub':
    case 'mul':
    case 'div':
    case 'neg':
    case 'abs':
    case 'sqrt':
    case 'floor':
    case 'round':
      return expand.op(fn, ...operands);
    case 'max':
    case 'min':
      // The instruction passes on a NaN only from its second operand. If b is a literal, the test folds away.
      return expand.op('select', expand.op('isNaN', b), b, expand.op(fn, b, a));
    case 'less':
    case 'lessEqual':
    case 'equal':
    case 'isNaN':
    case 'isFinite':
      return expand.op('select', expand.op(fn, ...operands), [1], [0]);
    case 'select':
      return expand.op('select', expand.op('equal', a, [0]), c, b);
    case 'stopGradient':
      return a;
    case 'exp':
    case 'expm1':
    case 'log':
    case 'softplus':
    case 'sigmoid':
    case 'tanh':
    case 'atan':
    case 'erf':
      return expand[fn](a);
    case 'log1p':
      return expand.log(expand.op('add', a, [1]), a);
    case 'sin':
    case 'cos':
      return expand.circular(fn, a);
    case 'pow':
      return expand.pow(a, b);
    case 'pack':
      return expand.op('addBits', on.instruction('shiftLeft', [expand.op('toBits', a)], 16), expand.op('toBits', b));
    case 'threefry0':
      return threefryWords(on, operands)[0];
    case 'threefry1':
      return threefryWords(on, operands)[1];
    case 'unit': {
      const whole = expand.op('fromBits', on.instruction('shiftRight', [a], 9));
      return expand.op('add', expand.op('mul', whole, [2 ** -23]), [2 ** -24]);
    }
  }
}
