/** Evaluates a graph over a grid with an array library, freeing each array after its last use. */

import type { Node, NodeOf } from '../../graph/index.js';
import * as graph from '../../graph/index.js';
import type { Shaped } from './arrays.js';
import type { Batched, Grid } from './grid.js';
import { applyBatched, clampedIndices, numberOn } from './operations.js';
import { withoutTriangles } from './triangular.js';

/** The order in which to compute some outputs, worked out once. */
export interface Plan {
  readonly inputs: readonly Node[];
  readonly outputs: readonly Node[];
  readonly steps: readonly Step[];
}

interface Step {
  readonly node: Node;
  /** The values that nothing needs after this step. */
  readonly spent: readonly Node[];
  /** For a loop: the results that are used, and the plan of a step, which gives the next carries and what they stack. */
  readonly loop?: { readonly results: readonly NodeOf<'loopResult'>[]; readonly body: Plan };
}

function planLoop(loop: NodeOf<'loop'>, order: readonly Node[]): Step['loop'] {
  const { body } = loop;
  const results = order.filter(
    (node): node is NodeOf<'loopResult'> => node.op === 'loopResult' && node.inputs[0] === loop,
  );
  const stacked = results.flatMap(({ part, position }) =>
    part === 'final' ? [] : [(part === 'history' ? body.carries : body.emitted)[position]],
  );
  const inputs = [...graph.bodyPlaceholders(body), ...graph.loopInputs(loop).captures];
  return { results, body: planFor(inputs, [...body.next, ...stacked]) };
}

export function planFor(inputs: readonly Node[], wanted: readonly Node[]): Plan {
  const outputs = graph.rewrite(
    wanted,
    (node, operands) =>
      node.op === 'cholesky' || node.op === 'solveTriangular'
        ? withoutTriangles(node, operands)
        : graph.rebuild(node, operands),
    new Map(inputs.map((input) => [input, input])),
  );
  const order = graph.topologicalOrder(outputs, new Set(inputs));
  const needed = new Set([...inputs, ...outputs]);
  const steps = order.toReversed().flatMap((node): Step[] => {
    if (node.op === 'loopResult') return [];
    const spent = [...new Set(node.inputs)].filter((input) => !needed.has(input));
    for (const input of spent) needed.add(input);
    return [{ node, spent, loop: node.op === 'loop' ? planLoop(node, order) : undefined }];
  });
  return { inputs, outputs, steps: steps.reverse() };
}

export type Reader<A> = (read: NodeOf<'read'>, record: Batched<A>) => Batched<A>;

export class Evaluator<A extends Shaped> {
  /** How many values share each array. An array that the caller gave keeps one count for ever. */
  private readonly holders = new Map<A, number>();

  constructor(
    private readonly grid: Grid<A>,
    private readonly reader?: Reader<A>,
  ) {}

  /** The plan's outputs. The caller frees them, and its own inputs. */
  evaluate(plan: Plan, inputs: readonly Batched<A>[]): Batched<A>[] {
    for (const input of inputs) this.hold(input);
    return this.run(plan, inputs);
  }

  /** Gives each output with a hold on it. */
  private run(plan: Plan, inputs: readonly Batched<A>[]): Batched<A>[] {
    const values = new Map(plan.inputs.map((node, i) => [node, inputs[i]]));
    const valueAt = (node: Node): Batched<A> => values.get(node) as Batched<A>;
    for (const { node, spent, loop } of plan.steps) {
      const operands = node.inputs.map(valueAt);
      if (node.op === 'loop' && loop) {
        for (const [i, result] of this.runLoop(node, loop, operands).entries()) values.set(loop.results[i], result);
      } else if (node.op === 'read' && this.reader) {
        values.set(node, this.computed(this.reader.bind(undefined, node, operands[0])));
      } else
        values.set(
          node,
          this.computed(() => applyBatched(this.grid, node, operands)),
        );
      for (const input of spent) this.release(valueAt(input));
    }
    const outputs = plan.outputs.map((node) => this.hold(valueAt(node)));
    for (const node of new Set(plan.outputs)) if (!plan.inputs.includes(node)) this.release(valueAt(node));
    return outputs;
  }

  private runLoop(
    node: NodeOf<'loop'>,
    { results, body }: NonNullable<Step['loop']>,
    operands: Batched<A>[],
  ): Batched<A>[] {
    const { grid } = this;
    const [count, ...captures] = operands;
    let carries = captures.splice(0, node.body.carries.length).map((carry) => this.hold(carry));
    const sequences = captures.splice(0, node.body.slices.length);
    const fixed = graph.literalValue(node.inputs[0]);
    // Rows that want fewer steps than the longest keep their carries through the rest.
    const steps = graph.range(fixed ?? grid.library.largest(grid.view(clampedIndices(grid, count, Infinity))));
    const stacks: Batched<A>[][] = body.outputs.slice(carries.length).map(() => []);
    const gate = stacks.length > 0 ? undefined : graph.gateOf(node.body);
    for (const step of node.reversed ? steps.reverse() : steps) {
      if (gate !== undefined && grid.library.largest(grid.view(clampedIndices(grid, carries[gate], 2))) === 0) break;
      const slices = sequences.map((sequence) =>
        this.computed(() => ({ ...grid.slice(sequence, 0, step, 1), shape: sequence.shape.slice(1) })),
      );
      const outputs = this.run(body, [numberOn(grid, step), ...carries, ...slices, ...captures]);
      const next = outputs.splice(0, carries.length);
      for (const [i, entry] of outputs.entries()) stacks[i][step] = { ...entry, shape: [1, ...entry.shape] };
      const kept = next.map((value, i) =>
        this.computed(() => {
          if (fixed !== undefined) return value;
          const running = grid.elementwise('lessEqual', [numberOn(grid, step + 1), count], []);
          return grid.elementwise('select', [running, value, carries[i]], value.shape);
        }),
      );
      for (const value of [...slices, ...carries, ...next]) this.release(value);
      carries = kept;
    }
    let stack = 0;
    const values = results.map(({ part, position }) =>
      this.computed(() => (part === 'final' ? carries[position] : grid.concat(stacks[stack++], 0))),
    );
    for (const value of [...carries, ...stacks.flat()]) this.release(value);
    return values;
  }

  /** A new value with a hold on it. The arrays made on the way to it are freed. */
  private computed(compute: () => Batched<A>): Batched<A> {
    let value!: Batched<A>;
    this.grid.library.tidy(() => {
      value = compute();
      return value.array;
    });
    return this.hold(value);
  }

  private hold(value: Batched<A>): Batched<A> {
    this.holders.set(value.array, (this.holders.get(value.array) ?? 0) + 1);
    return value;
  }

  private release({ array }: Batched<A>): void {
    const remaining = (this.holders.get(array) as number) - 1;
    if (remaining > 0) this.holders.set(array, remaining);
    else if (this.holders.delete(array)) this.grid.library.free(array);
  }
}
