/**
 * Turns the loops of one item into loops whose lanes hold neighbouring steps. Outside those loops every lane holds the
 * same number.
 */
import { range } from '../../graph/shape.js';
import { Builder } from '../builder.js';
import { affine, fixed, ZERO } from '../indices.js';
import type { SharedMemory } from '../memory.js';
import { FOLDS } from '../nests.js';
import type { Definition, Index, Machine, Stage, Statement, Total, Value } from '../program.js';
import { allStatements, namesIn } from '../statements.js';
import { chooseLoops, type Loop, limitsOf, merged, stepsOf, varyingIn } from './loops.js';
import { Names, type Spread, type Vector } from './names.js';
import { Tables } from './tables.js';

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
  private readonly names: Names;
  private readonly tables: Tables;
  private readonly chosen: ReturnType<typeof chooseLoops>;

  constructor(
    body: readonly Statement[],
    memory: SharedMemory,
    machine: Machine,
    private readonly lanes: number,
    bitsStart: number,
  ) {
    this.on = new Builder(machine);
    this.names = new Names(this.on, lanes, bitsStart);
    this.tables = new Tables(body, memory, lanes);
    const canRearrange = (load: Statement, counter: number) => this.tables.canRearrange(load, counter);
    this.chosen = chooseLoops(body, { lanes, limits: limitsOf(body), canRearrange });
    this.emit(body, OUTSIDE);
  }

  private define(
    { id: _, ...s }: Extract<Statement, Definition | { kind: 'variable' }>,
    vector: Vector,
    { loop }: Pass,
  ): Value {
    const { on, names, tables } = this;
    const value = (id: Value): Value => names.value(id, vector);
    switch (s.kind) {
      case 'literal':
        return s.type === 'bits' ? on.bits(s.value) : on.literal(s.value);
      case 'instruction':
        return on.instruction(s.op, s.operands.map(value), s.places);
      case 'indexValue':
        return names.real(s.index, vector);
      case 'load':
        return on.defineHere({ ...s, ...names.places(s.at, vector, s.type) });
      case 'loadShared': {
        if (!loop || !tables.canRearrange({ ...s, id: 0 }, loop.id))
          return on.define({ ...s, ...names.places(s.at, vector) });
        const { offset, terms } = tables.rearranged(s.at, loop.id);
        const parts = terms.map(([id]) =>
          id === loop.id ? vector.number : (names.spreads.get(id) as Spread[])[0].index,
        );
        const strides = terms.map(([, stride]) => stride);
        return on.define({ ...s, at: affine(offset, parts, strides), consecutive: true });
      }
      case 'loadRecord':
        return on.defineHere({ ...s, ...names.inRecord(s, vector) });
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
    const { on, names } = this;
    const hasIdleLanes = loop && vector.count < this.lanes;
    if (s.kind === 'store') {
      on.effect({
        ...s,
        ...names.places(s.at, vector, s.type),
        value: names.value(s.value, vector),
        count: vector.count,
      });
    } else if (s.kind === 'storeRecord') {
      const wanted = names.value(s.when, vector);
      const when = hasIdleLanes ? on.instruction('and', [wanted, names.isBusy(vector)]) : wanted;
      on.effect({ ...s, ...names.inRecord(s, vector), value: names.value(s.value, vector), when });
    } else if (s.kind === 'set') {
      const [variable, next] = [names.value(s.variable, vector), names.value(s.value, vector)];
      const isKept = hasIdleLanes && loop.independent?.totals.some((total) => total.variable === s.variable);
      on.effect({
        kind: 'set',
        variable,
        value: isKept ? on.instruction('select', [names.isBusy(vector), next, on.get(variable)]) : next,
      });
    } else throw new Error(`A kernel whose lanes hold elements cannot ${s.kind}.`);
  }

  private emit(body: readonly Statement[], pass: Pass): void {
    const { names } = this;
    for (const s of body) {
      const varies = 'id' in s ? pass.varying.has(s.id) : namesIn(s).some((id) => pass.varying.has(id));
      const vectors = varies ? pass.vectors : [SINGLE];
      if (s.kind === 'loop') {
        if (this.chosen.loops.has(s)) this.emitInLanes(s);
        else this.emitInTurn(s, pass);
      } else if (s.kind === 'within') {
        this.on.within(names.spread(s.index, SINGLE).index, s.count, () => this.emit(s.body, pass));
      } else if (s.kind === 'index' || s.kind === 'quotient') {
        names.spreads.set(
          s.id,
          vectors.map((vector) =>
            s.kind === 'index' ? names.index(s, vector, varies) : names.quotient(s, vector, varies),
          ),
        );
      } else if ('id' in s && s.kind !== 'launchIndex') {
        names.values.set(
          s.id,
          vectors.map((vector) => this.define(s, vector, pass)),
        );
      } else for (const vector of vectors) this.perform(s, vector, pass);
    }
  }

  private emitInTurn({ id, count, body, independent }: Loop, pass: Pass): void {
    const step = (index: Index): void => {
      this.names.spreads.set(id, [{ index, stride: 0 }]);
      this.emit(body, pass);
    };
    this.on.loop(this.names.spread(count, SINGLE).index, step, { pinned: !independent });
  }

  private emitInLanes(loop: Loop): void {
    const { on, names, lanes, chosen } = this;
    const steps = stepsOf(loop) as number;
    const isHot = (chosen.loops.get(loop) as number) >= WAYS.leastShare * chosen.cost;
    const fitting = Math.floor(WAYS.statements / allStatements(loop.body).length);
    const ways = Math.max(1, Math.min(isHot ? WAYS.most : 1, fitting, Math.ceil(steps / lanes)));
    const totals = (loop.independent as { totals: readonly Total[] }).totals.map(({ variable, reducer }) => {
      const [whole, fold] = [names.value(variable, SINGLE), FOLDS[reducer]];
      const parts = range(ways).map(() => on.variable(on.literal(fold.identity)));
      names.values.set(variable, parts);
      return { variable, whole, fold, parts };
    });

    const varying = varyingIn(loop);
    const pass = (first: Index, length: number): void => {
      const vectors = range(Math.ceil(length / lanes)).map((way) => {
        return { way, number: affine(way, [first], [1]), count: Math.min(lanes, length - way * lanes) };
      });
      names.spreads.set(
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
      names.values.set(variable, [whole]);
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
