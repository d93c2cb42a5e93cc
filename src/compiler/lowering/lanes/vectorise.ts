/**
 * Turns the loops of one item into loops whose lanes hold neighbouring steps. Outside those loops every lane holds the
 * same number.
 */
import { range } from '../../graph/shape.js';
import { Builder } from '../builder.js';
import { affine, fixed, ZERO } from '../indices.js';
import type { SharedMemory } from '../memory.js';
import { FOLDS } from '../nests.js';
import type { Definition, Index, LanePlaces, Machine, Stage, Statement, Total, Value } from '../program.js';
import { allStatements, namesIn } from '../statements.js';
import { chooseLoops, type Loop, limitsOf, merged, stepsOf, varyingIn } from './loops.js';
import { Tables } from './tables.js';

/** An index that may differ between lanes: lane l has index + stride·l + offsets[l]. The offsets are whole reals. */
interface Spread {
  readonly index: Index;
  readonly stride: number;
  readonly offsets?: Value;
  /** They lie in [0, span), if this is finite. */
  readonly span?: number;
}

/** Vector `number` of a loop's steps, of which the first `count` lanes hold a step. `way` is its place in its pass. */
interface Vector {
  readonly way: number;
  readonly number: Index;
  readonly count: number;
}

/** Vectors that go through a loop's body side by side, so that none waits for its own results. */
interface Pass {
  readonly loop?: Loop;
  readonly varying: ReadonlySet<number>;
  readonly vectors: readonly Vector[];
}

const SINGLE: Vector = { way: 0, number: ZERO, count: 1 };
const OUTSIDE: Pass = { varying: new Set(), vectors: [SINGLE] };

/** Colder loops are not worth the compile time of several ways, and larger bodies would not fit the registers. */
const WAYS = { most: 4, leastShare: 0.02, statements: 600 };

class Vectoriser {
  readonly on: Builder;
  /** By old name: what stands for it in each way, or in all. */
  private readonly values = new Map<Value, Value[]>();
  private readonly spreads = new Map<number, Spread[]>();
  private readonly tables: Tables;
  private readonly chosen: ReturnType<typeof chooseLoops>;

  /** Words of random bits are kept from place `bitsStart` on, counted in words. */
  constructor(
    body: readonly Statement[],
    memory: SharedMemory,
    machine: Machine,
    private readonly lanes: number,
    private readonly bitsStart: number,
  ) {
    this.on = new Builder(machine);
    this.tables = new Tables(body, memory, lanes);
    const canRearrange = (load: Statement, counter: number) => this.tables.canRearrange(load, counter);
    this.chosen = chooseLoops(body, { lanes, limits: limitsOf(body), canRearrange });
    this.emit(body, OUTSIDE);
  }

  private value(id: Value, { way }: Vector): Value {
    const all = this.values.get(id) as Value[];
    return all[way] ?? all[0];
  }

  private spread({ offset, terms }: Index, { way }: Vector): Spread {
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

  private real(index: Index, vector: Vector): Value {
    const spread = this.spread(index, vector);
    return this.plus(this.offsetsOf(spread, vector), this.on.define({ kind: 'indexValue', index: spread.index }), 1);
  }

  private places(index: Index, vector: Vector, type: 'real' | 'bits' = 'real'): { at: Index } & LanePlaces {
    const spread = this.spread(index, vector);
    const at = affine(spread.index, [fixed(type === 'bits' ? this.bitsStart : 0)], [1]);
    if (spread.stride === 1 && spread.offsets === undefined) return { at, consecutive: true };
    const offsets = this.offsetsOf(spread, vector);
    if (offsets === undefined) return { at };
    const span = spread.stride < 0 ? Infinity : (spread.span as number) + spread.stride * (vector.count - 1);
    return { at, offsets: this.on.instruction('toBits', [offsets]), ...(span < Infinity && { span }) };
  }

  private inRecord(old: { address: Value; element: Index }, vector: Vector): { address: Value; element: Index } {
    const { on } = this;
    const [address, spread] = [this.value(old.address, vector), this.spread(old.element, vector)];
    const offsets = this.offsetsOf(spread, vector);
    if (offsets === undefined) return { address, element: spread.index };
    const moved = { ...on.definitionOf(address), offsets: on.instruction('toBits', [offsets]) };
    return { address: on.define(moved as Definition), element: spread.index };
  }

  private isBusy({ count }: Vector): Value {
    return this.on.instruction('less', [this.laneNumbers, this.on.literal(count)]);
  }

  private quotient({ of, divisor }: Extract<Statement, { kind: 'quotient' }>, vector: Vector, varies: boolean): Spread {
    const { on } = this;
    if (!varies) return { index: on.quotient(this.spread(of, vector).index, divisor), stride: 0 };
    const ratio = on.instruction('div', [this.real(of, vector), on.literal(divisor)]);
    return { index: ZERO, stride: 0, offsets: on.instruction('floor', [ratio]) };
  }

  private index({ id: _, ...s }: Extract<Statement, { kind: 'index' }>, vector: Vector, varies: boolean): Spread {
    const { on } = this;
    const [from, limit] = [this.value(s.from, vector), s.limit as number];
    if (!varies) return { index: on.defineIndex({ ...s, from, lane: 'first' }), stride: 0 };
    const whole = { index: ZERO, stride: 0, span: limit + 1 };
    // Idle lanes may hold anything.
    if (s.isWithin && vector.count === this.lanes) return { ...whole, offsets: from };
    const clamped = on.instruction('min', [on.instruction('max', [from, on.literal(0)]), on.literal(limit)]);
    return { ...whole, offsets: on.instruction('floor', [clamped]) };
  }

  private define(
    { id: _, ...s }: Extract<Statement, Definition | { kind: 'variable' }>,
    vector: Vector,
    { loop }: Pass,
  ): Value {
    const { on, tables } = this;
    const value = (id: Value): Value => this.value(id, vector);
    switch (s.kind) {
      case 'literal':
        return s.type === 'bits' ? on.bits(s.value) : on.literal(s.value);
      case 'instruction':
        return on.instruction(s.op, s.operands.map(value), s.places);
      case 'indexValue':
        return this.real(s.index, vector);
      case 'load':
        return on.defineHere({ ...s, ...this.places(s.at, vector, s.type) });
      case 'loadShared': {
        if (!loop || !tables.canRearrange({ ...s, id: 0 }, loop.id))
          return on.define({ ...s, ...this.places(s.at, vector) });
        const { offset, terms } = tables.rearranged(s.at, loop.id);
        const parts = terms.map(([id]) =>
          id === loop.id ? vector.number : (this.spreads.get(id) as Spread[])[0].index,
        );
        return on.define({
          ...s,
          at: affine(
            offset,
            parts,
            terms.map(([, step]) => step),
          ),
          consecutive: true,
        });
      }
      case 'loadRecord':
        return on.defineHere({ ...s, ...this.inRecord(s, vector) });
      case 'get':
        return on.get(value(s.variable));
      case 'variable':
        return on.variable(value(s.initial));
      case 'address':
        return on.define({ ...s, record: value(s.record) });
      default:
        return on.define(s);
    }
  }

  private perform(s: Statement, vector: Vector, { loop }: Pass): void {
    const { on } = this;
    const hasIdleLanes = loop && vector.count < this.lanes;
    if (s.kind === 'store') {
      on.effect({
        ...s,
        ...this.places(s.at, vector, s.type),
        value: this.value(s.value, vector),
        count: vector.count,
      });
    } else if (s.kind === 'storeRecord') {
      const wanted = this.value(s.when, vector);
      const when = hasIdleLanes ? on.instruction('and', [wanted, this.isBusy(vector)]) : wanted;
      on.effect({ ...s, ...this.inRecord(s, vector), value: this.value(s.value, vector), when });
    } else if (s.kind === 'set') {
      const [variable, next] = [this.value(s.variable, vector), this.value(s.value, vector)];
      const isKept = hasIdleLanes && loop.independent?.totals.some((total) => total.variable === s.variable);
      on.effect({
        kind: 'set',
        variable,
        value: isKept ? on.instruction('select', [this.isBusy(vector), next, on.get(variable)]) : next,
      });
    } else throw new Error(`A kernel whose lanes hold elements cannot ${s.kind}.`);
  }

  private emit(body: readonly Statement[], pass: Pass): void {
    for (const s of body) {
      const varies = 'id' in s ? pass.varying.has(s.id) : namesIn(s).some((id) => pass.varying.has(id));
      const vectors = varies ? pass.vectors : [SINGLE];
      if (s.kind === 'loop') {
        if (this.chosen.loops.has(s)) this.emitInLanes(s);
        else this.emitInTurn(s, pass);
      } else if (s.kind === 'within') {
        this.on.within(this.spread(s.index, SINGLE).index, s.count, () => this.emit(s.body, pass));
      } else if (s.kind === 'index' || s.kind === 'quotient') {
        this.spreads.set(
          s.id,
          vectors.map((vector) =>
            s.kind === 'index' ? this.index(s, vector, varies) : this.quotient(s, vector, varies),
          ),
        );
      } else if ('id' in s && s.kind !== 'launchIndex') {
        this.values.set(
          s.id,
          vectors.map((vector) => this.define(s, vector, pass)),
        );
      } else for (const vector of vectors) this.perform(s, vector, pass);
    }
  }

  private emitInTurn({ id, count, body, independent }: Loop, pass: Pass): void {
    const step = (index: Index): void => {
      this.spreads.set(id, [{ index, stride: 0 }]);
      this.emit(body, pass);
    };
    this.on.loop(this.spread(count, SINGLE).index, step, { pinned: !independent });
  }

  private emitInLanes(loop: Loop): void {
    const { on, lanes, chosen } = this;
    const steps = stepsOf(loop) as number;
    const isHot = (chosen.loops.get(loop) as number) >= WAYS.leastShare * chosen.cost;
    const fitting = Math.floor(WAYS.statements / allStatements(loop.body).length);
    const ways = Math.max(1, Math.min(isHot ? WAYS.most : 1, fitting, Math.ceil(steps / lanes)));
    const totals = (loop.independent as { totals: readonly Total[] }).totals.map(({ variable, reducer }) => {
      const [whole, fold] = [this.value(variable, SINGLE), FOLDS[reducer]];
      const parts = range(ways).map(() => on.variable(on.literal(fold.identity)));
      this.values.set(variable, parts);
      return { variable, whole, fold, parts };
    });

    const varying = varyingIn(loop);
    const pass = (first: Index, length: number): void => {
      const vectors = range(Math.ceil(length / lanes)).map((way) => {
        return { way, number: affine(way, [first], [1]), count: Math.min(lanes, length - way * lanes) };
      });
      this.spreads.set(
        loop.id,
        vectors.map(({ number }) => ({ index: affine(0, [number], [lanes]), stride: 1 })),
      );
      this.emit(loop.body, { loop, varying, vectors });
    };
    const [passes, left] = [Math.floor(steps / (ways * lanes)), steps % (ways * lanes)];
    on.loop(passes, (index) => pass(affine(0, [index], [ways]), ways * lanes));
    if (left > 0) pass(fixed(passes * ways), left);

    for (const { variable, whole, fold, parts } of totals) {
      let total = parts.map((part) => on.get(part)).reduce((a, b) => fold.combine(on, a, b));
      for (let partner = lanes / 2; partner >= 1; partner /= 2) {
        total = fold.combine(on, total, on.defineHere({ kind: 'get', variable: on.variable(total), partner }));
      }
      on.effect({ kind: 'set', variable: whole, value: fold.combine(on, on.get(whole), total) });
      this.values.set(variable, [whole]);
    }
  }
}

/** `stage` was lowered for one item, so its scratch counts numbers. That of the result counts vectors again. */
export function vectorised(stage: Stage, memory: SharedMemory, machine: Machine, lanes: number): Stage {
  const body = merged(stage.body);
  const keepsBits = allStatements(body).some((each) => each.kind === 'store' && each.type === 'bits');
  const bitsStart = stage.scratch * (machine.precision === 'f32' ? 1 : 2);
  const { on } = new Vectoriser(body, memory, machine, lanes, bitsStart);
  // Idle lanes load from beyond the last array.
  return { body: on.body, scratch: Math.ceil((stage.scratch * (keepsBits ? 2 : 1)) / lanes) + 2 };
}
