/** A kernel's graph, or the body of one of its loops, while it is lowered: gives the value of any element of any node. */
import type { Node, NodeOf } from '../graph/node.js';
import { type Shape, sameShape, sizeOf, withoutOnes } from '../graph/shape.js';
import type { Builder } from './builder.js';
import { elementwise } from './elementary.js';
import { affine, flatIndex, type Point, pointKey, spreadOver, ZERO } from './indices.js';
import type { SharedMemory } from './memory.js';
import type { Index, Value } from './program.js';
import { type Traits, VARYING } from './traits.js';

export type Source = (at: Point) => Value;

/** A row-major array in shared memory. */
export interface SharedPlace {
  readonly buffer: number;
  readonly start: Index;
}

/** The point of an array of `shape` that broadcasts to `at`. */
const broadcastFrom = (shape: Shape, at: Point): Point => shape.map((length, axis) => (length === 1 ? ZERO : at[axis]));

export class Region {
  readonly traits = new Map<Node, Traits>();
  private readonly sources = new Map<Node, Source>();
  private readonly starts = new Map<Node, Index>();
  private readonly computed = new Map<string, Value>();

  constructor(
    readonly on: Builder,
    readonly memory: SharedMemory,
    private readonly parent?: Region,
  ) {}

  /** Says where the elements of a node come from. */
  provide(node: Node, source: Source, traits?: Traits): void {
    this.sources.set(node, source);
    if (traits) this.traits.set(node, traits);
  }

  /** A region for a loop's body, which reads `captures` from this one. */
  inner(captures: readonly Node[]): Region {
    const region = new Region(this.on, this.memory, this);
    for (const node of captures) {
      region.provide(node, (at) => this.element(node, at), this.traitsWithin(node));
    }
    return region;
  }

  /** The traits of a node as a loop's body sees it: whatever was remote has been fetched. */
  traitsWithin(node: Node): Traits {
    return { ...(this.traits.get(node) as Traits), remote: false };
  }

  isUniform(node: Node): boolean {
    return (this.traits.get(node) as Traits).uniform;
  }

  private isRemote(node: Node): boolean {
    return (this.traits.get(node) as Traits).remote;
  }

  /** The traits of what each item has for itself. */
  get ownTraits(): Traits {
    return { ...VARYING, uniform: this.on.machine.elementLanes !== undefined };
  }

  /** Says that a node lies in scratch. */
  provideArray(node: Node, start: Index, traits?: Traits): void {
    this.starts.set(node, start);
    this.provide(node, (at) => this.on.load(node.type, this.on.placeOf(at, node.shape, start)), traits);
  }

  /** The start of a node's scratch array, which is made on first use. */
  arrayOf(node: Node): Index {
    if (!this.starts.has(node)) this.provideArray(node, this.on.array(sizeOf(node.shape)));
    return this.starts.get(node) as Index;
  }

  /** Keeps one element of a node for later jobs. */
  put(node: Node, at: Point, value: Value): void {
    if (sizeOf(node.shape) === 1) this.provide(node, () => value);
    else
      this.on.effect({
        kind: 'store',
        type: node.type,
        at: this.on.placeOf(at, node.shape, this.arrayOf(node)),
        value,
      });
  }

  /** The only element of a node. */
  scalar(node: Node): Value {
    return this.element(node, spreadOver(node.shape, []));
  }

  element(node: Node, at: Point): Value {
    const known = this.computed.get(`${node.id} ${pointKey(at)}`);
    if (known !== undefined && this.on.isInSight(known)) return known;
    return this.remember(node, at, this.sources.get(node)?.(at) ?? this.derive(node, at));
  }

  /** Computes an element from the node's inputs, even if the node has an array. */
  compute(node: Node, at: Point): Value {
    return this.remember(node, at, this.derive(node, at));
  }

  private remember(node: Node, at: Point, value: Value): Value {
    this.computed.set(`${node.id} ${pointKey(at)}`, value);
    return value;
  }

  /** Where a node lies, if that is one unbroken stretch of shared memory. */
  sharedPlace(node: Node): SharedPlace | undefined {
    if (node.op === 'constant') {
      return { buffer: this.memory.constantsBuffer, start: affine(this.memory.startOf(node), [], []) };
    }
    if (this.sources.has(node)) return this.parent?.traits.has(node) ? this.parent.sharedPlace(node) : undefined;
    const [input] = node.inputs;
    if (node.op === 'read' && !this.isRemote(node)) {
      const [buffer, size] = [this.memory.buffer(node.buffer), sizeOf(node.shape)];
      const record = this.on.defineIndex({
        kind: 'index',
        from: this.scalar(input),
        lane: 'first',
        limit: { buffer, size },
      });
      return { buffer, start: affine(0, [record], [size]) };
    }
    if (node.op === 'reshape') return this.sharedPlace(input);
    if (node.op !== 'slice' || node.steps.some((step) => step !== 1)) return undefined;
    const whole = sameShape(node.shape.slice(1), input.shape.slice(1)) ? this.sharedPlace(input) : undefined;
    const skipped = node.starts[0] * sizeOf(node.shape.slice(1));
    return whole && { ...whole, start: { ...whole.start, offset: whole.start.offset + skipped } };
  }

  /** Each lane's place in a buffer of records like `like`. */
  address(buffer: string, layout: NodeOf<'read'>['layout'], like: Node, record: Node): Value {
    const size = sizeOf(like.shape);
    return this.on.define({
      kind: 'address',
      buffer: this.memory.buffer(buffer),
      layout,
      size,
      record: this.scalar(record),
    });
  }

  /** A uniform whole number, clamped to [0, length), as an index. */
  indexBelow(length: number, from: Value): Index {
    const promise = this.memory.isIndexBelow(length, from) && ({ isWithin: true } as const);
    return this.on.defineIndex({ kind: 'index', from, lane: 'first', limit: length - 1, ...promise });
  }

  private loadShared(node: Node, at: Point): Value {
    const { buffer, start } = this.sharedPlace(node) as SharedPlace;
    const value = this.on.define({ kind: 'loadShared', buffer, at: flatIndex(at, node.shape, start) });
    if (node.op === 'constant') this.memory.noteLoad(value, node);
    return value;
  }

  private derive(node: Node, at: Point): Value {
    const { on } = this;
    const [input] = node.inputs;
    switch (node.op) {
      case 'constant':
        return node.values.length === 1 ? on.literal(node.values[0]) : this.loadShared(node, at);
      case 'read': {
        if (!this.isRemote(node)) return this.loadShared(node, at);
        const address = this.address(node.buffer, node.layout, node, input);
        return on.defineHere({ kind: 'loadRecord', address, element: flatIndex(at, node.shape) });
      }
      case 'elementwise': {
        const operands = node.inputs.map((operand) => this.element(operand, broadcastFrom(operand.shape, at)));
        return elementwise(on, node.fn, operands);
      }
      case 'broadcast':
        return this.element(input, broadcastFrom(input.shape, at));
      case 'reshape': {
        if (!sameShape(withoutOnes(input.shape), withoutOnes(node.shape))) {
          return this.element(input, on.pointAt(flatIndex(at, node.shape), input.shape));
        }
        const moving = at.filter((_, axis) => node.shape[axis] !== 1);
        return this.element(input, spreadOver(input.shape, moving));
      }
      case 'transpose': {
        const from = at.map((_, axis) => at[node.order.indexOf(axis)]);
        return this.element(input, from);
      }
      case 'slice': {
        const from = at.map((index, axis) => affine(node.starts[axis], [index], [node.steps[axis]]));
        return this.element(input, from);
      }
      case 'gather': {
        const [looked, beyond] = node.consecutive ? [ZERO, node.shape[0] - 1] : [at[0], 0];
        const entry = this.indexBelow(input.shape[0] - beyond, this.element(node.inputs[1], [looked]));
        return this.element(input, at.with(0, node.consecutive ? affine(entry, [at[0]], [1]) : entry));
      }
      default:
        throw new Error(`A ${node.op} node has no value here.`);
    }
  }
}
