/**
 * Prints a small function of tensors as JavaScript, for a black box's thread to call on plain numbers. So priors,
 * references and the rules of acceptance are written once, for compiled targets and black boxes alike.
 *
 * Every element of every tensor has a numbered place, so reshaping and slicing cost nothing when the function runs. A
 * small tensor's elements are local variables; a large one's lie in the array `m`, and are worked on in loops.
 */

import { applyOperation } from '../../compiler/graph/arrays.js';
import * as graph from '../../compiler/graph/index.js';
import { constant, type Item, type Tensor, trace } from '../../compiler/index.js';
import type { WithInputs } from '../../compiler/inputs.js';
import { sum } from '../../numbers.js';

type Node = graph.Node;
type Places = number[];
type Scope = Map<Node, Places>;

export type PlainFunction = (x: ArrayLike<number>) => number[];

const MOVEMENTS = new Set(['reshape', 'broadcast', 'transpose', 'slice', 'embed', 'concat']);
const OPERATORS: Partial<Record<graph.ElementwiseOp, string>> = { add: '+', sub: '-', mul: '*', div: '/' };
/** V8 does not optimise a very long function, so anything larger than these becomes a loop. */
const MOST_UNROLLED = { elements: 32, terms: 256 };

const literal = (value: number): string => (Object.is(value, -0) ? '(-0)' : `(${value})`);

const isConsecutive = (places: Places): boolean => places.every((place, i) => place === places[0] + i);

/** The places of the result of an operation that only moves its inputs' elements. */
function moved(node: Node, inputs: Places[]): Places {
  const values = inputs.map((places) => Float64Array.from(places));
  return Array.from(applyOperation(node, values));
}

class Printer {
  private readonly lines: string[] = [];
  /** Place 0 holds the zero that `embed` pads with. */
  private readonly memory = [0];
  private readonly constants = new Set([0]);
  private readonly locals = new Set<number>();
  /** Tables and functions that the code refers to. */
  private readonly captured: unknown[] = [];

  private capture = (value: unknown): string => `c${this.captured.push(value) - 1}`;
  private allocate = (size: number): Places => graph.range(size).map(() => this.memory.push(0) - 1);
  private isZero = (place: number): boolean => this.constants.has(place) && this.memory[place] === 0;

  private read = (place: number): string => {
    if (this.constants.has(place)) return literal(this.memory[place]);
    return this.locals.has(place) ? `v${place}` : `m[${place}]`;
  };

  private constant(value: number): number {
    this.constants.add(this.memory.length);
    return this.memory.push(value) - 1;
  }

  private local(expression: string): number {
    const [place] = this.allocate(1);
    this.locals.add(place);
    this.lines.push(`const v${place} = ${expression};`);
    return place;
  }

  /** Puts any of `places` that are local variables in memory too. */
  private spill(places: Places): void {
    for (const place of new Set(places)) if (this.locals.has(place)) this.lines.push(`m[${place}] = v${place};`);
  }

  /** The element of `places` at an index that is known only when the code runs. */
  private readAt(places: Places, index: string): string {
    if (places.every((place) => place === places[0])) return this.read(places[0]);
    this.spill(places);
    if (isConsecutive(places)) return `m[${places[0]} + ${index}]`;
    return `m[${this.capture(Int32Array.from(places))}[${index}]]`;
  }

  /** A tensor whose element i is `expression` of element i of each operand. */
  map(size: number, operands: Places[], expression: (elements: string[], i: string) => string): Places {
    const elementsAt = (i: number): string[] => operands.map((places) => this.read(places[i]));
    if (size <= MOST_UNROLLED.elements)
      return graph.range(size).map((i) => this.local(expression(elementsAt(i), `${i}`)));
    const elements = operands.map((places) => this.readAt(places, 'i'));
    const out = this.allocate(size);
    this.lines.push(`for (let i = 0; i < ${size}; i++) m[${out[0]} + i] = ${expression(elements, 'i')};`);
    return out;
  }

  /** For each list of terms, their sum or their maximum. A term is a product of places. */
  private reduce(lists: Places[][], isSum: boolean): Places {
    const [terms, start] = [lists.flat(), isSum ? '0' : '-Infinity'];
    const combine = (total: string, term: string): string =>
      isSum ? `${total} + ${term}` : `Math.max(${total}, ${term})`;
    if (terms.length <= MOST_UNROLLED.terms) {
      return lists.map((list) =>
        this.local(list.map((term) => term.map(this.read).join(' * ')).reduce(combine, start)),
      );
    }
    const factors = terms[0].map((_, f) => {
      const byList = lists.map((list) => list.map((term) => term[f]));
      if (!byList.every(isConsecutive)) return { start: '0', element: this.readAt(byList.flat(), 'k + j') };
      this.spill(byList.flat());
      const starts = this.capture(Int32Array.from(byList, (places) => places[0]));
      return { start: `${starts}[i]`, element: `m[start${f} + j]` };
    });
    const lengths = this.capture(Int32Array.from(lists, (list) => list.length));
    const out = this.allocate(lists.length);
    this.lines.push(`for (let i = 0, k = 0; i < ${lists.length}; i++) {
      const length = ${lengths}[i], ${factors.map(({ start }, f) => `start${f} = ${start}`)};
      let total = ${start};
      for (let j = 0; j < length; j++) total = ${combine('total', factors.map(({ element }) => element).join(' * '))};
      m[${out[0]} + i] = total;
      k += length;
    }`);
    return out;
  }

  private operation(node: Node, inputs: Places[]): Places | undefined {
    const size = graph.sizeOf(node.shape);
    const [first, second] = inputs;
    const broadcast = (from: Node, places: Places, { shape } = node): Places =>
      moved({ ...node, op: 'broadcast', shape, inputs: [from] }, [places]);
    if (MOVEMENTS.has(node.op)) return moved(node, inputs);
    if (node.op === 'constant') return Array.from(node.values, (value) => this.constant(value));
    if (node.op === 'elementwise') {
      const operator = OPERATORS[node.fn];
      const fn = operator ? '' : this.capture(graph.scalarOps[node.fn]);
      const operands = node.inputs.map((input, k) => broadcast(input, inputs[k]));
      return this.map(size, operands, (elements) => `${fn}(${elements.join(` ${operator ?? ','} `)})`);
    }
    if (node.op === 'reduce') {
      const lists = graph.range(size).map((): Places[] => []);
      for (const [i, list] of broadcast(node, graph.range(size), node.inputs[0]).entries())
        lists[list].push([first[i]]);
      return this.reduce(lists, node.reducer === 'sum');
    }
    if (node.op === 'matmul') {
      const [[, rows, inner], columns] = [node.inputs[0].shape, node.shape[2]];
      const lists = graph.range(size).map((i) => {
        const row = Math.floor(i / columns);
        const column = Math.floor(row / rows) * inner * columns + (i % columns);
        const terms = graph.range(inner).map((k) => [first[row * inner + k], second[column + k * columns]]);
        // Half of a triangular factor is zeros.
        return terms.filter((term) => !term.some(this.isZero));
      });
      return this.reduce(lists, true);
    }
    if (node.op !== 'gather') return undefined;
    const [rows, width] = [node.inputs[0].shape[0], size / second.length];
    const element = this.readAt(first, '#');
    const indices = second.flatMap((place) => new Array<number>(width).fill(place));
    return this.map(size, [indices], ([row], i) =>
      element.replace('#', `(${row} > 0 ? Math.min(${row}, ${rows - 1}) | 0 : 0) * ${width} + ${i} % ${width}`),
    );
  }

  /** Copies `from` into places that are in memory, and are consecutive. */
  private store(to: Places, from: Places, offset = '0'): Places {
    this.lines.push(`for (let i = 0; i < ${to.length}; i++) m[${to[0]} + i] = ${this.readAt(from, `${offset} + i`)};`);
    return to;
  }

  private copy = (from: Places): Places => this.store(this.allocate(from.length), from);

  /** The last value of one of a loop's carries. The loop is printed once for them all. */
  private looped(node: Node, scope: Scope): Places | undefined {
    if (node.op !== 'loopResult' || node.part !== 'final') return undefined;
    const loop = node.inputs[0] as graph.NodeOf<'loop'>;
    const { index, carries, slices, next } = loop.body;
    const { count, initial, sequences } = graph.loopInputs(loop);
    const length = graph.literalValue(count);
    if (length === undefined) return undefined;
    if (!scope.has(loop)) {
      const [values, wholes] = [this.print(initial, scope).map(this.copy), this.print(sequences, scope)];
      const [inner, step] = [new Map(scope), `step${loop.id}`];
      // As a function of its own, it is short enough for V8 to optimise.
      this.lines.push(`(() => { for (let ${step} = 0; ${step} < ${length}; ${step}++) {`);
      const at = this.local(loop.reversed ? `${length - 1} - ${step}` : step);
      inner.set(index, [at]);
      for (const [k, carry] of carries.entries()) inner.set(carry, values[k]);
      for (const [k, whole] of wholes.entries()) {
        const size = whole.length / length;
        inner.set(slices[k], this.store(this.allocate(size), whole, `v${at} * ${size}`));
      }
      // One carry's next value may be another's present one.
      for (const [k, found] of this.print(next, inner).map(this.copy).entries()) this.store(values[k], found);
      this.lines.push('} })();');
      scope.set(loop, values.flat());
    }
    const first = sum(carries.slice(0, node.position).map(({ shape }) => graph.sizeOf(shape)));
    return scope.get(loop)?.slice(first, first + graph.sizeOf(node.shape));
  }

  /** Rare operations are left to the interpreter, which is slow. */
  private interpreted(node: Node, scope: Scope): Places {
    const { inputs } = node.op === 'loopResult' ? node.inputs[0] : node;
    const places = this.print(inputs, scope);
    const out = this.allocate(graph.sizeOf(node.shape));
    const run = (m: Float64Array): void => {
      const given = new Map(inputs.map((input, k) => [input, Float64Array.from(places[k], (place) => m[place])]));
      m.set(graph.interpret([node], given)[0], out[0]);
    };
    this.spill(places.flat());
    this.lines.push(`${this.capture(run)}(m);`);
    return out;
  }

  /** Prints whatever `outputs` need that is not yet in `scope`. */
  print(outputs: readonly Node[], scope: Scope): Places[] {
    const placesOf = (node: Node): Places => scope.get(node) as Places;
    for (const node of graph.topologicalOrder(outputs, scope)) {
      if (node.op === 'loop') continue;
      const places = this.looped(node, scope) ?? this.operation(node, node.inputs.map(placesOf));
      scope.set(node, places ?? this.interpreted(node, scope));
    }
    return outputs.map(placesOf);
  }

  finish(result: Places): PlainFunction {
    const code = `const m = memory, [${this.captured.map((_, k) => `c${k}`)}] = captured;
      return (x) => { ${this.lines.join('\n')} return [${result.map(this.read)}]; };`;
    return new Function('memory', 'captured', code)(Float64Array.from(this.memory), this.captured);
  }
}

/** `fn` takes a vector of `size` numbers, and its result is given flat, in a new array. It is traced on first use. */
export function plainFunction(fn: (x: Tensor) => Tensor, size: number): PlainFunction {
  let printed: PlainFunction | undefined;
  const print = (): PlainFunction => {
    const { inputs, outputs } = trace((x) => [fn(x)], [[size]]);
    const printer = new Printer();
    const argument = printer.map(size, [], (_, i) => `x[${i}]`);
    return printer.finish(printer.print(outputs, new Map([[inputs[0], argument]]))[0]);
  };
  return (x) => {
    printed ??= print();
    return printed(x);
  };
}

/** Lets a part that was written for a kernel be bound inside a plain function. Its inputs become constants. */
export const constantInputs = ({ inputs }: WithInputs): Item =>
  ({
    readPacked: (buffer, record, shape) =>
      constant(inputs[buffer])
        .reshape([-1, ...shape])
        .gather(typeof record === 'number' ? record : record.toInt()),
  }) as Item;
