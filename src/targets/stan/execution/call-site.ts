/** One place in a program where an operation is applied. It computes the result if it can, and otherwise records it. */
import * as graph from '../../../compiler/graph/index.js';
import { type Node, type Shape, sizeOf } from '../../../compiler/graph/index.js';
import { nodeOf, RandomStream, tensorOf } from '../../../compiler/index.js';
import { plainFunction } from '../../black-box/plain-function.js';
import { piecesOf } from '../batching/extract.js';
import { hasReference, isReference, referencesFrom } from '../batching/references.js';
import type { Operation, Site, Tape } from '../batching/tape.js';
import type { Machine } from './machine.js';
import { checkSameShape, elementsOf, isKnown, joined, listOf, type Numbers, shaped, shapeOf } from './values.js';

type OnNumbers = NonNullable<Operation['onNumbers']>;

/** The operation on arguments of these shapes, which are followed by the key of its random numbers. */
function appliedTo(operation: Operation, nodes: readonly Node[], batch: Shape): Node {
  const stream = operation.isRandom ? RandomStream.of(tensorOf(nodes[nodes.length - 1])) : undefined;
  return operation.apply(nodes.slice(0, stream && -1), batch, () => stream as RandomStream);
}

/** The operation as JavaScript, from the elements of all its arguments. */
function printed(build: (nodes: Node[]) => Node, shapes: readonly Shape[]) {
  const size = shapes.reduce((total, shape) => total + sizeOf(shape), 0);
  return plainFunction((x) => tensorOf(build(piecesOf(nodeOf(x), shapes))), size);
}

const scalarForms = new WeakMap<Operation, OnNumbers[]>();

function onNumbers(operation: Operation, arity: number): OnNumbers {
  if (operation.onNumbers) return operation.onNumbers;
  const forms = scalarForms.get(operation) ?? [];
  scalarForms.set(operation, forms);
  if (forms[arity]) return forms[arity];
  const inputs = graph.range(arity).map(() => graph.placeholder('argument', []));
  const node = appliedTo(operation, inputs, []);
  const isPrimitive =
    node.op === 'elementwise' && node.inputs.length === arity && inputs.every((x, i) => x === node.inputs[i]);
  const fn = printed(
    (nodes) => appliedTo(operation, nodes, []),
    inputs.map(({ shape }) => shape),
  );
  forms[arity] = isPrimitive ? graph.scalarOps[node.fn] : (...args) => fn(args)[0];
  return forms[arity];
}

const KEY: Shape = [4];
/** Printing costs more than interpreting until an operation has been applied this often, and for larger arguments. */
const PRINTING = { calls: 4, elements: 10_000 };

export class CallSite {
  private readonly tape?: Tape;
  private plain?: OnNumbers;
  private scalarSite?: Site;
  private readonly sites = new Map<string, Site>();
  private readonly forms = new Map<string, { calls: number; shape?: Shape; run?: (x: Float64Array) => number[] }>();

  /** `resultShape` is that of one result, if it is the same whatever the arguments. */
  constructor(
    private readonly machine: Machine,
    private readonly operation: Operation,
    private readonly resultShape?: Shape,
  ) {
    this.tape = machine.tape;
  }

  /** For an elementwise operation that is not random. */
  two(a: number, b: number): number {
    if (this.tape && (isReference(a) || isReference(b))) return this.recordScalars([a, b]);
    this.plain ??= onNumbers(this.operation, 2);
    return this.plain(a, b);
  }

  scalars(args: number[]): number {
    if (this.tape && args.some(isReference)) return this.recordScalars(args);
    this.plain ??= onNumbers(this.operation, args.length);
    return this.plain(...args);
  }

  /** For a reduction. */
  list(elements: Float64Array): number {
    if (this.tape && hasReference(elements)) return this.tape.list(this.siteFor([[]]), elements);
    const { onNumbers: combine, identity } = this.operation;
    if (combine) return elements.reduce((total, x) => combine(total, x), identity as number);
    return elements.length === 0 ? (identity as number) : (this.computed([listOf(elements)], []) as number);
  }

  /** The last `ranks[i]` axes of each argument are its own. Any before them are a batch, which all that have one share. */
  map(args: readonly Numbers[], ranks?: readonly number[]): Numbers {
    const shapes = args.map(shapeOf);
    const batches = shapes.map((shape, i) => shape.slice(0, shape.length - (ranks?.[i] ?? 0)));
    const batch = batches.find(({ length }) => length > 0) ?? [];
    for (const each of batches) if (each.length > 0) checkSameShape(batch, each);
    const count = sizeOf(batch);
    if (count === 0) return { shape: batch, data: new Float64Array(0) };
    const { tape, operation } = this;
    const isRecorded = tape && (!args.every(isKnown) || (operation.isRandom && !this.machine.nextKey));
    if (!isRecorded) {
      return ranks?.some(Boolean) || operation.isRandom || this.resultShape?.length !== 0
        ? this.computed(args, batch)
        : this.elementwise(args, batch);
    }
    const settled = args.map((arg) => tape.settledAll(elementsOf(arg)));
    const site = this.siteFor(shapes.map((shape, i) => shape.slice(batches[i].length)));
    for (const [i, column] of site.columns.entries()) column.append(settled[i], count);
    for (const axis of batch.keys()) site.blocks.add(sizeOf(batch.slice(axis)));
    return shaped([...batch, ...site.shape], referencesFrom(tape.close(site, count), count * site.size));
  }

  /** Every axis of every argument is its own. */
  whole(args: readonly Numbers[]): Numbers {
    const ranks = args.map((arg) => shapeOf(arg).length);
    return this.map(args, ranks);
  }

  private recordScalars(args: number[]): number {
    const tape = this.tape as Tape;
    this.scalarSite ??= this.siteFor(args.map(() => []));
    for (let i = 0; i < args.length; i++) this.scalarSite.columns[i].push(tape.settled(args[i]));
    return tape.close(this.scalarSite, 1);
  }

  /** The site that records calls with arguments of these shapes. */
  siteFor(shapes: readonly Shape[]): Site {
    const key = shapes.join(';');
    const site =
      this.sites.get(key) ?? (this.tape as Tape).site(this.operation, shapes, this.shapeFor(shapes), this.machine.line);
    this.sites.set(key, site);
    return site;
  }

  private shapeFor(shapes: readonly Shape[]): Shape {
    if (this.resultShape) return this.resultShape;
    const inputs = [...shapes, ...(this.operation.isRandom ? [KEY] : [])].map((shape) =>
      graph.placeholder('argument', shape),
    );
    return appliedTo(this.operation, inputs, []).shape;
  }

  private elementwise(args: readonly Numbers[], batch: Shape): Numbers {
    this.plain ??= onNumbers(this.operation, args.length);
    const { plain } = this;
    const data = new Float64Array(sizeOf(batch));
    const at = (arg: Numbers, i: number): number => (typeof arg === 'number' ? arg : arg.data[i]);
    const [a, b = 0] = args;
    for (let i = 0; i < data.length; i++) {
      data[i] =
        args.length === 1
          ? plain(at(a, i))
          : args.length === 2
            ? plain(at(a, i), at(b, i))
            : plain(...args.map((arg) => at(arg, i)));
    }
    return shaped(batch, data);
  }

  private computed(given: readonly Numbers[], batch: Shape): Numbers {
    const args = this.operation.isRandom
      ? [...given, listOf(Float64Array.from(this.machine.nextKey?.() ?? []))]
      : given;
    const shapes = args.map(shapeOf);
    const key = shapes.join(';');
    const form = this.forms.get(key) ?? { calls: 0 };
    this.forms.set(key, form);
    const build = (nodes: Node[]): Node => appliedTo(this.operation, nodes, batch);
    if (form.calls++ < PRINTING.calls || shapes.some((shape) => sizeOf(shape) > PRINTING.elements)) {
      const node = build(args.map((arg) => graph.constantNode(elementsOf(arg), shapeOf(arg))));
      form.shape = node.shape;
      return shaped(node.shape, graph.interpret([node], new Map())[0].slice());
    }
    form.run ??= printed(build, shapes);
    return shaped(form.shape as Shape, Float64Array.from(form.run(joined(args))));
  }
}
