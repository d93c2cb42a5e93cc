/** The sets that arguments and values must lie in. A test costs nothing if its subject is constant or plainly inside. */

import * as graph from '../../compiler/graph/index.js';
import { apply, type Node, type Operand, select } from '../../compiler/graph/index.js';
import { knownLog, knownLogit } from '../../compiler/graph/logarithms.js';
import { InputError } from '../../errors.js';
import { atElement, toNode } from '../values.js';

export interface Domain {
  /** Completes "must be ...". */
  readonly words: string;
  /** 1 where x is outside, and 0 where it is inside or NaN, so that a NaN is passed on. */
  outside(x: Node): Node;
}

export const NEVER = graph.literal(0);

export const either = (a: Node, b: Node): Node => select(a, 1, b);

export const below = (x: Operand, y: Operand): Node => apply('less', x, y);

export const reals: Domain = { words: 'finite', outside: () => NEVER };

export const positives: Domain = {
  words: 'positive and finite',
  outside: (x) => (knownLog(x) ? NEVER : apply('lessEqual', x, 0)),
};

export const nonNegatives: Domain = {
  words: 'finite and at least 0',
  outside: (x) => (knownLog(x) ? NEVER : below(x, 0)),
};

export const probabilities: Domain = {
  words: 'between 0 and 1',
  outside: (x) => (knownLogit(x) ? NEVER : either(below(x, 0), below(1, x))),
};

export const counts: Domain = {
  words: 'a whole number, at least 0',
  outside: (x) => either(below(x, 0), below(apply('floor', x), x)),
};

/** 1 at the infinite elements of a constant. */
export const infinite = (x: Node): Node => (graph.isConstant(x) ? graph.sub(1, apply('isFinite', x)) : NEVER);

/** An argument, and where it is invalid. A constant that is invalid anywhere is refused at once. */
export function checkedArgument(value: unknown, what: string, domain: Domain): { node: Node; invalid: Node } {
  const node = toNode(value, what);
  if (!graph.isConstant(node)) return { node, invalid: domain.outside(node) };
  const bad = graph
    .constantValues(graph.broadcast(either(infinite(node), domain.outside(node)), node.shape))
    .indexOf(1);
  if (bad < 0) return { node, invalid: NEVER };
  const found = `${graph.constantValues(node)[bad]}${atElement(node.shape, bad)}`;
  throw new InputError(`${what} must be ${domain.words}, but is ${found}.`);
}
