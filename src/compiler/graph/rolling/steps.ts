/**
 * Writes the steps of a recurrence as the body of one loop. A step is all that its last node needs and no earlier step
 * did. The body is found by going down through all the steps together: what they take from the step before becomes a
 * carry, and what they take from outside becomes a sequence.
 */
import { checkpointedLoop } from '../checkpoints.js';
import { constantNode, filled } from '../constants.js';
import { select } from '../elementwise.js';
import { reshape, sliceAxis } from '../movement.js';
import { dependents, type Node, type NodeOf, placeholder, topologicalOrder } from '../node.js';
import { rebuild } from '../rewrite.js';
import { groupsOf, kindOf, madeAlike, TooIrregular } from './alike.js';
import { stacked } from './batch.js';

/** A value at each step. It is undefined at steps that have no use for it. */
type Series = readonly (Node | undefined)[];

/** How many times the nodes of an average step the body may have, to cover steps that differ. */
const MAX_WASTE = 4;
const MAX_DEPTH = 600;

export class Recurrence {
  /** The step of each node that moves into the loop. */
  readonly stepOf = new Map<Node, number>();
  /** The number of nodes in the body. */
  size = 0;
  /** Whether some steps differ from others in more than their data. */
  hasBranches = false;
  private readonly count: number;
  /** For a node of a step, or one that a step reads, the series that it is in. */
  private readonly known = new Map<Node, { series: Series; value: Node }[]>();
  /** The node of the body that computes each node of `stepOf`, at that node's step. */
  private readonly computedBy = new Map<Node, Node>();
  private readonly carries: { carry: Node; series: Series }[] = [];
  private readonly next: Node[] = [];
  private readonly sequences: { slice: Node; entries: () => Node }[] = [];

  /** `ends` has the node before the first step, and then the last node of each step. Throws `TooIrregular`. */
  constructor(order: readonly Node[], ends: readonly Node[]) {
    const inside = dependents(order, ends);
    const before = new Set(topologicalOrder([ends[0]]));
    const outside = { has: (node: Node) => !inside.has(node) || before.has(node) || this.stepOf.has(node) };
    this.count = ends.length - 1;
    for (let step = 0; step < this.count; step++) {
      for (const node of topologicalOrder([ends[step + 1]], outside)) this.stepOf.set(node, step);
    }
    this.inBody(ends.slice(1), 0);
    // Finding a carry's next value may add further carries.
    for (const { series } of this.carries) this.next.push(this.inBody([...series.slice(1), undefined], 0));
  }

  private inBody(series: Series, depth: number): Node {
    const steps: number[] = [];
    for (let step = 0; step < this.count; step++) if (series[step]) steps.push(step);
    const at = (step: number) => series[step] as Node;
    const first = at(steps[0]);
    if (!this.stepOf.has(first) && steps.every((step) => at(step) === first)) return first;
    const middle = at(steps[steps.length >> 1]);
    const same = this.known.get(middle)?.find((other) => steps.every((step) => other.series[step] === series[step]));
    if (same) return same.value;
    if (++this.size * this.count > MAX_WASTE * this.stepOf.size + 8 * this.count || depth > MAX_DEPTH)
      throw new TooIrregular();
    const value = this.newValue(series, steps, depth);
    const entry = { series, value };
    for (const step of steps) {
      const node = at(step);
      if (!this.known.get(node)?.push(entry)) this.known.set(node, [entry]);
      if (this.stepOf.get(node) === step && !this.computedBy.has(node)) this.computedBy.set(node, value);
    }
    return value;
  }

  private newValue(series: Series, steps: readonly number[], depth: number): Node {
    const at = (step: number) => series[step] as Node;
    const { shape, type } = at(steps[0]);
    const only = (some: readonly number[], pick = at): Series => {
      const part = new Array<Node | undefined>(this.count).fill(undefined);
      for (const step of some) part[step] = pick(step);
      return part;
    };
    const own = steps.filter((step) => this.stepOf.get(at(step)) === step);
    if (own.length === 0 && steps.some((step) => this.stepOf.has(at(step)))) {
      this.carries.push({ carry: placeholder('carry', shape, type), series });
      return this.carries[this.carries.length - 1].carry;
    }
    if (own.length === 0)
      return this.sequence(shape, () => stacked(Array.from(series, (node) => node ?? at(steps[0]))));

    const alike = madeAlike(own.map(at));
    const forms = new Map(own.map((step, i) => [step, alike[i]]));
    const kindAt = (step: number): string => {
      const form = forms.get(step);
      return form ? `${kindOf(form)} ${(form as NodeOf<'slice'>).starts ?? ''}` : 'given';
    };
    for (const [step, form] of forms) if (form !== at(step)) this.adopt(form, step);
    let value: Node | undefined;
    for (const branch of groupsOf(steps, kindAt)) {
      const model = forms.get(branch[0]);
      if (model?.op === 'loop' || model?.op === 'loopResult') throw new TooIrregular();
      const operand = (k: number): Node =>
        this.inBody(
          only(branch, (step) => (forms.get(step) as Node).inputs[k]),
          depth + 1,
        );
      const result = model
        ? rebuild(
            model,
            model.inputs.map((_, k) => operand(k)),
          )
        : this.inBody(only(branch), depth + 1);
      this.hasBranches ||= value !== undefined;
      const mask = only(branch).map((node) => Number(node !== undefined));
      value = value
        ? select(
            this.sequence([], () => constantNode(mask, [this.count])),
            result,
            value,
          )
        : result;
    }
    return value as Node;
  }

  /** Counts the nodes that rewriting has made among those of this step. */
  private adopt(form: Node, step: number): void {
    for (const part of form.inputs) {
      const isNew = !this.stepOf.has(part) && part.inputs.some((input) => this.stepOf.has(input));
      if (isNew) this.stepOf.set(part, step);
    }
  }

  private sequence(shape: Node['shape'], entries: () => Node): Node {
    const slice = placeholder('slice', shape);
    this.sequences.push({ slice, entries });
    return slice;
  }

  /** What the loop gives in place of each of `wanted`, which are nodes of the steps. */
  results(wanted: readonly Node[]): Map<Node, Node> {
    const groups = groupsOf(wanted, (node) => this.computedBy.get(node));
    const sourceOf = ([node]: Node[]): Node => this.computedBy.get(node) as Node;
    // What is wanted of the last step alone need not be kept for the others.
    const isLast = (nodes: Node[]): boolean => nodes.every((node) => this.stepOf.get(node) === this.count - 1);
    const [last, each] = [groups.filter(isLast), groups.filter((nodes) => !isLast(nodes))];
    const initial = this.carries.map(
      ({ series }) =>
        series[0] ??
        series.find((node) => node && !this.stepOf.has(node)) ??
        filled(series.find(Boolean)?.shape ?? [], 0),
    );
    const { final, emitted } = checkpointedLoop(
      {
        count: this.count,
        initial: [...initial, ...last.map(([{ shape }]) => filled(shape, 0))],
        sequences: this.sequences.map(({ entries }) => entries()),
      },
      {
        index: placeholder('index', []),
        carries: [...this.carries.map(({ carry }) => carry), ...last.map(([{ shape }]) => placeholder('carry', shape))],
        slices: this.sequences.map(({ slice }) => slice),
        next: [...this.next, ...last.map(sourceOf)],
        emitted: each.map(sourceOf),
      },
    );
    const entry = (node: Node, i: number): Node =>
      reshape(sliceAxis(emitted[i], 0, this.stepOf.get(node) as number, 1), node.shape);
    return new Map([
      ...last.flatMap((nodes, i) => nodes.map((node) => [node, final[initial.length + i]] as const)),
      ...each.flatMap((nodes, i) => nodes.map((node) => [node, entry(node, i)] as const)),
    ]);
  }

  /** Whether the body computes each of these nodes of the steps. Rewriting may have bypassed one. */
  computes(nodes: readonly Node[]): boolean {
    return nodes.every((node) => this.computedBy.has(node));
  }
}
