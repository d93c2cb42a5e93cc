/** A traced function as a straight list of array operations over a batch of any size. Both formats print this. */
import { type ArrayFunction, type ArrayLibrary, FREE, type Shaped } from '../../compiler/backends/batching/arrays.js';
import { Evaluator, planFor } from '../../compiler/backends/batching/evaluate.js';
import { Grid, type Lead, SHARED } from '../../compiler/backends/batching/grid.js';
import { broadcastShapes, type NodeOf, type Shape, sameShape } from '../../compiler/graph/index.js';
import { type Tensor, trace } from '../../compiler/index.js';
import { InputError } from '../../errors.js';

/** A function of one point. Its export gains a first axis on every output, and on every input that is not `shared`. */
export interface ExportedFunction {
  readonly name: string;
  readonly inputs: Readonly<Record<string, { readonly shape: Shape; readonly shared?: boolean }>>;
  compute(inputs: Record<string, Tensor>): Record<string, Tensor>;
}

export interface Value extends Shaped {
  readonly name: string;
}

type RandomFunction = 'pack' | 'threefry0' | 'threefry1' | 'unit';
export type ExportableFunction = Exclude<ArrayFunction, RandomFunction>;

type Operation =
  | { op: 'constant'; values: Float64Array }
  | { op: 'elementwise'; fn: ExportableFunction }
  | { op: 'identity' | 'reshape' | 'matmul' | 'gather' }
  | { op: 'tile'; repeats: readonly number[] }
  | { op: 'transpose'; order: readonly number[] }
  | { op: 'slice'; axis: number; start: number; length: number }
  | { op: 'take'; axis: number; positions: readonly number[] }
  | { op: 'concat'; axis: number }
  | { op: 'sum' | 'max'; axes: readonly number[] };

/** Each means what the method of its name does in `ArrayLibrary`. */
export type Instruction = Operation & Value & { readonly inputs: readonly string[] };

export interface ArrayProgram {
  readonly name: string;
  readonly inputs: readonly Value[];
  readonly outputs: readonly Value[];
  readonly instructions: readonly Instruction[];
}

/** Loops are unrolled, and runtimes load larger graphs too slowly to be of use. */
const MAX_INSTRUCTIONS = 200_000;

const TRUTHS: readonly ArrayFunction[] = ['less', 'lessEqual', 'equal', 'isNaN', 'isFinite'];

class Recorder implements ArrayLibrary<Value> {
  readonly instructions: Instruction[] = [];
  private readonly known = new Map<unknown, Value>();

  /** `batch` is an input that has the free axis. */
  constructor(private readonly batch: Value) {}

  record(operation: Operation, operands: readonly Value[], shape: Shape, name?: string): Value {
    const inputs = operands.map((operand) => operand.name);
    const key = operation.op === 'constant' ? operation.values : JSON.stringify([operation, inputs, shape, name]);
    const earlier = this.known.get(key);
    if (earlier) return earlier;
    if (this.instructions.length === MAX_INSTRUCTIONS) {
      throw new InputError(
        `The export would have over ${MAX_INSTRUCTIONS} operations, since each step of a scan is written out. ` +
          'Write the density with whole-array ops.',
      );
    }
    const dtype = operation.op === 'elementwise' && TRUTHS.includes(operation.fn) ? 'bool' : 'float32';
    const value = {
      name: name ?? `${operation.op === 'elementwise' ? operation.fn : operation.op}_${this.instructions.length}`,
      dtype: operation.op === 'reshape' ? operands[0].dtype : dtype,
      shape,
    };
    this.instructions.push({ ...operation, ...value, inputs });
    this.known.set(key, value);
    return value;
  }

  constant = ({ values, shape }: NodeOf<'constant'>): Value => this.record({ op: 'constant', values }, [], shape);

  elementwise(fn: ArrayFunction, operands: readonly Value[]): Value {
    if (fn === 'pack' || fn === 'threefry0' || fn === 'threefry1' || fn === 'unit') {
      throw new InputError('A function that draws random numbers cannot be exported.');
    }
    return this.record({ op: 'elementwise', fn }, operands, broadcastShapes(operands.map(({ shape }) => shape)));
  }

  reshape = (x: Value, shape: Shape): Value => this.record({ op: 'reshape' }, [x], shape);

  /** The free axis is reached by adding zeros that have it, so that neither format has to compute a shape. */
  broadcast(x: Value, shape: Shape): Value {
    const fixed = shape.map((length, axis) => (length === FREE ? x.shape[axis] : length));
    const repeats = fixed.map((length, axis) => length / x.shape[axis]);
    const tiled = sameShape(fixed, x.shape) ? x : this.record({ op: 'tile', repeats }, [x], fixed);
    if (sameShape(fixed, shape)) return tiled;
    const column = this.batch.shape.reduce(
      (part, _, axis) => (axis > 0 ? this.slice(part, axis, 0, 1) : part),
      this.batch,
    );
    const zeros = this.elementwise('toReal', [this.elementwise('less', [column, column])]);
    const alongBatch = shape.map((length) => (length === FREE ? FREE : 1));
    return this.elementwise('add', [tiled, this.reshape(zeros, alongBatch)]);
  }

  transpose = (x: Value, order: readonly number[]): Value =>
    this.record(
      { op: 'transpose', order },
      [x],
      order.map((axis) => x.shape[axis]),
    );

  slice = (x: Value, axis: number, start: number, length: number): Value =>
    this.record({ op: 'slice', axis, start, length }, [x], x.shape.with(axis, length));

  take = (x: Value, axis: number, positions: readonly number[]): Value =>
    this.record({ op: 'take', axis, positions }, [x], x.shape.with(axis, positions.length));

  concat(parts: readonly Value[], axis: number): Value {
    const length = parts.reduce((sum, { shape }) => sum + shape[axis], 0);
    return this.record({ op: 'concat', axis }, parts, parts[0].shape.with(axis, length));
  }

  reduce = (op: 'sum' | 'max', x: Value, axes: readonly number[]): Value =>
    this.record(
      { op, axes },
      [x],
      x.shape.map((length, axis) => (axes.includes(axis) ? 1 : length)),
    );

  matmul = (a: Value, b: Value): Value => this.record({ op: 'matmul' }, [a, b], a.shape.with(2, b.shape[2]));

  gather = (table: Value, indices: Value): Value =>
    this.record({ op: 'gather' }, [table, indices], [...indices.shape, table.shape[2]]);

  largest(): never {
    throw new InputError('A loop whose length depends on the point cannot be exported.');
  }

  tidy = (compute: () => Value): Value => compute();

  free(): void {}
}

function neededFor(outputs: readonly Value[], instructions: readonly Instruction[]): Instruction[] {
  const needed = new Set(outputs.map(({ name }) => name));
  for (const { name, inputs } of instructions.toReversed()) {
    if (needed.has(name)) for (const input of inputs) needed.add(input);
  }
  return instructions.filter(({ name }) => needed.has(name));
}

export function arrayProgram({ name, inputs: declared, compute }: ExportedFunction): ArrayProgram {
  const entries = Object.entries(declared);
  let outputNames: string[] = [];
  const traced = trace(
    (...args) => {
      const results = compute(Object.fromEntries(entries.map(([input], i) => [input, args[i]])));
      outputNames = Object.keys(results);
      return Object.values(results);
    },
    entries.map(([, { shape }]) => shape),
  );

  const batch: Lead = [1, FREE];
  const given = entries.map(([input, { shape, shared }]) => ({
    array: { name: input, dtype: 'float32', shape: shared ? shape : [FREE, ...shape] },
    lead: shared ? SHARED : batch,
    shape,
  }));
  const inputs = given.map(({ array }) => array);
  const recorder = new Recorder(inputs.find(({ shape }) => shape[0] === FREE) as Value);
  const grid = new Grid(recorder);
  const outputs = new Evaluator(grid).evaluate(planFor(traced.inputs, traced.outputs), given).map((result, i) => {
    const array = grid.view(grid.spread(result, batch), [FREE, ...result.shape]);
    return recorder.record({ op: 'identity' }, [array], array.shape, outputNames[i]);
  });
  return { name, inputs, outputs, instructions: neededFor(outputs, recorder.instructions) };
}
