/** What the values and indices of one item's loops stand for once they are vectorised, and so where each lane looks. */
import type { Builder } from '../builder.js';
import { affine, fixed, ZERO } from '../indices.js';
import type { Definition, Index, LanePlaces, Statement, Value } from '../program.js';

/** An index that may differ between lanes: lane l has index + stride·l + offsets[l]. The offsets are whole reals. */
export interface Spread {
  readonly index: Index;
  readonly stride: number;
  readonly offsets?: Value;
  /** They lie in [0, span), if this is finite. */
  readonly span?: number;
}

/** Vector `number` of a loop's steps, of which the first `count` lanes hold a step. `way` is its place in its pass. */
export interface Vector {
  readonly way: number;
  readonly number: Index;
  readonly count: number;
}

export class Names {
  /** By old name: what stands for it in each way, or in all. */
  readonly values = new Map<Value, Value[]>();
  readonly spreads = new Map<number, Spread[]>();

  /** Words of random bits are kept from place `bitsStart` on, counted in words. */
  constructor(
    private readonly on: Builder,
    private readonly lanes: number,
    private readonly bitsStart: number,
  ) {}

  value(id: Value, { way }: Vector): Value {
    const all = this.values.get(id) as Value[];
    return all[way] ?? all[0];
  }

  spread({ offset, terms }: Index, { way }: Vector): Spread {
    let sum: Spread = { index: fixed(offset), stride: 0 };
    for (const [id, factor] of terms) {
      const all = this.spreads.get(id) as Spread[];
      const { index, stride, offsets, span = Infinity } = all[way] ?? all[0];
      sum = {
        index: affine(sum.index, [index], [factor]),
        stride: sum.stride + factor * stride,
        span: (sum.span ?? 1) + (offsets === undefined ? 0 : factor > 0 ? factor * (span - 1) : Infinity),
        offsets: offsets === undefined ? sum.offsets : this.plus(sum.offsets, offsets, factor),
      };
    }
    return sum;
  }

  private plus(sum: Value | undefined, term: Value, factor: number): Value {
    const { on } = this;
    const scaled = factor === 1 ? term : on.instruction('mul', [term, on.literal(factor)]);
    return sum === undefined ? scaled : on.instruction('add', [sum, scaled]);
  }

  private get laneNumbers(): Value {
    return this.on.define({ kind: 'indexValue', index: ZERO, consecutive: true });
  }

  /** How far each lane is from the spread's index. Idle lanes stay with the last step, and so within its array. */
  private offsetsOf({ stride, offsets }: Spread, { count }: Vector): Value | undefined {
    if (stride === 0) return offsets;
    return this.plus(offsets, this.on.instruction('min', [this.laneNumbers, this.on.literal(count - 1)]), stride);
  }

  real(index: Index, vector: Vector): Value {
    const spread = this.spread(index, vector);
    return this.plus(this.offsetsOf(spread, vector), this.on.define({ kind: 'indexValue', index: spread.index }), 1);
  }

  places(index: Index, vector: Vector, type: 'real' | 'bits' = 'real'): { at: Index } & LanePlaces {
    const spread = this.spread(index, vector);
    const at = affine(spread.index, [fixed(type === 'bits' ? this.bitsStart : 0)], [1]);
    if (spread.stride === 1 && spread.offsets === undefined) return { at, consecutive: true };
    const offsets = this.offsetsOf(spread, vector);
    if (offsets === undefined) return { at };
    const span = spread.stride < 0 ? Infinity : (spread.span as number) + spread.stride * (vector.count - 1);
    return { at, offsets: this.on.instruction('toBits', [offsets]), ...(span < Infinity && { span }) };
  }

  inRecord(old: { address: Value; element: Index }, vector: Vector): { address: Value; element: Index } {
    const { on } = this;
    const [address, spread] = [this.value(old.address, vector), this.spread(old.element, vector)];
    const offsets = this.offsetsOf(spread, vector);
    if (offsets === undefined) return { address, element: spread.index };
    const moved = { ...on.definitionOf(address), offsets: on.instruction('toBits', [offsets]) };
    return { address: on.define(moved as Definition), element: spread.index };
  }

  isBusy({ count }: Vector): Value {
    return this.on.instruction('less', [this.laneNumbers, this.on.literal(count)]);
  }

  quotient({ of, divisor }: Extract<Statement, { kind: 'quotient' }>, vector: Vector, varies: boolean): Spread {
    const { on } = this;
    if (!varies) return { index: on.quotient(this.spread(of, vector).index, divisor), stride: 0 };
    const ratio = on.instruction('div', [this.real(of, vector), on.literal(divisor)]);
    return { index: ZERO, stride: 0, offsets: on.instruction('floor', [ratio]) };
  }

  index({ id: _, ...s }: Extract<Statement, { kind: 'index' }>, vector: Vector, varies: boolean): Spread {
    const { on } = this;
    const [from, limit] = [this.value(s.from, vector), s.limit as number];
    if (!varies) return { index: on.defineIndex({ ...s, from, lane: 'first' }), stride: 0 };
    const whole = { index: ZERO, stride: 0, span: limit + 1 };
    // Idle lanes may hold anything.
    if (s.isWithin && vector.count === this.lanes) return { ...whole, offsets: from };
    const clamped = on.instruction('min', [on.instruction('max', [from, on.literal(0)]), on.literal(limit)]);
    return { ...whole, offsets: on.instruction('floor', [clamped]) };
  }
}
