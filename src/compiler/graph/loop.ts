/** Loops with carried state. They are never unrolled. */
import { filled, literal, literalValue } from './constants.js';
import {
  dependents,
  internedNode,
  type LoopBody,
  type LoopPart,
  type Node,
  type NodeOf,
  nodesSince,
  placeholder,
} from './node.js';
import { sameShape } from './shape.js';

export type LoopResults<T> = Record<LoopPart, T[]>;

export interface LoopSetup {
  /** The number of steps. If it is not a literal, only `final` results exist and the loop has no derivative. */
  readonly count: Node | number;
  readonly initial: readonly Node[];
  /** Each has one entry for each step along its first axis. */
  readonly sequences?: readonly Node[];
  readonly reversed?: boolean;
}

export function loopInputs({ inputs, body }: NodeOf<'loop'>) {
  const [count, ...rest] = inputs;
  const initial = rest.splice(0, body.carries.length);
  const sequences = rest.splice(0, body.slices.length);
  return { count, initial, sequences, captures: rest };
}

export const bodyPlaceholders = (body: LoopBody): Node[] => [body.index, ...body.carries, ...body.slices];

export const bodyOutputs = (body: LoopBody): Node[] => [...body.next, ...body.emitted];

/** What the body reads that is the same at every step. It is computed once, before the loop. */
function capturesOf(body: LoopBody): Node[] {
  const inside = dependents(nodesSince(bodyOutputs(body), bodyPlaceholders(body)), bodyPlaceholders(body));
  const read = [...bodyOutputs(body), ...[...inside].flatMap((node) => node.inputs)];
  return [...new Set(read.filter((node) => !inside.has(node)))];
}

export function loopNode({ count, initial, sequences = [], reversed = false }: LoopSetup, body: LoopBody): Node {
  const steps = typeof count === 'number' ? literal(count) : count;
  const inputs = [steps, ...initial, ...sequences, ...capturesOf(body)];
  return internedNode({ op: 'loop', body, reversed }, inputs, [], 'real');
}

export function loopResult(loop: Node, part: LoopPart, position: number): Node {
  const { body } = loop as NodeOf<'loop'>;
  const { count, initial } = loopInputs(loop as NodeOf<'loop'>);
  const each = (part === 'emitted' ? body.emitted : body.carries)[position];
  const steps = literalValue(count);
  if (part === 'final' && (steps === 0 || body.next[position] === each)) return initial[position];
  if (part !== 'final' && steps === 0) return filled([0, ...each.shape], 0);
  if (part !== 'final' && steps === undefined) throw new Error('A loop of varying length cannot stack its steps.');
  const shape = part === 'final' ? each.shape : [steps as number, ...each.shape];
  return internedNode({ op: 'loopResult', part, position }, [loop], shape, each.type);
}

type Step = (carries: Node[], slices: Node[], index: Node) => { next: readonly Node[]; emitted?: readonly Node[] };

/** Calls `step` once, on placeholders. */
export function bodyOf(setup: LoopSetup, step: Step): LoopBody {
  const index = placeholder('index', []);
  const carries = setup.initial.map(({ shape, type }) => placeholder('carry', shape, type));
  const slices = (setup.sequences ?? []).map(({ shape, type }) => placeholder('slice', shape.slice(1), type));
  const { next, emitted = [] } = step([...carries], [...slices], index);
  if (next.length !== carries.length || next.some((node, i) => !sameShape(node.shape, carries[i].shape))) {
    const shapes = (nodes: readonly Node[]): string => nodes.map(({ shape }) => `[${shape}]`).join(', ');
    throw new Error(
      `A loop's step must keep the shapes of its carry, but turned ${shapes(carries)} into ${shapes(next)}.`,
    );
  }
  return { index, carries, slices, next, emitted };
}

export function resultsOf(setup: LoopSetup, body: LoopBody): { final: Node[]; emitted: Node[] } {
  const node = loopNode(setup, body);
  return {
    final: body.next.map((_, i) => loopResult(node, 'final', i)),
    emitted: body.emitted.map((_, i) => loopResult(node, 'emitted', i)),
  };
}

export const loop = (setup: LoopSetup, step: Step) => resultsOf(setup, bodyOf(setup, step));
