/** The sets that arguments and values must lie in. A test costs nothing if its subject is constant or plainly inside. */

import * as graph from '../../compiler/graph/index.js';
import { apply, type Node, type Operand, select } from '../../compiler/graph/index.js';
import { knownLog, knownLogit } from '../../compiler/graph/logarithms.js';
import { InputError } from '../../errors.js';
import { isOffSimplex } from '../supports.js';
import { atElement, showShape, toNode } from '../values.js';
import { isSoftmax, perVector } from '../vectors.js';

export interface Domain {
  /** Completes "must be ...". */
  readonly words: string;
  /** The axes of one member, if it is a vector or a matrix. */
  readonly rank?: number;
  /** One number may stand for all of a vector. */
  readonly takesNumber?: true;
  /** Refuses a constant for a fault that lies in no one element. */
  check?(x: Node, what: string): void;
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

export const vectorsOf = (domain: Domain): Domain => ({ ...domain, rank: 1 });

export const matricesOf = (domain: Domain): Domain => ({ ...domain, rank: 2 });

export const simplexes: Domain = {
  words: 'probabilities that sum to 1',
  rank: 1,
  outside: (x) => (isSoftmax(x) ? NEVER : either(nonNegatives.outside(x), perVector(isOffSimplex(x)))),
};

/** 1 at the infinite elements of a constant. */
export const infinite = (x: Node): Node => (graph.isConstant(x) ? graph.sub(1, apply('isFinite', x)) : NEVER);

/** The node for an argument. A constant that is invalid anywhere is refused at once. */
export function checkedArgument(value: unknown, what: string, domain: Domain): Node {
  const given = toNode(value, what);
  const node = domain.takesNumber && given.shape.length === 0 ? perVector(given) : given;
  if (node.shape.length < (domain.rank ?? 0)) {
    throw new InputError(
      `${what} must be a ${domain.rank === 1 ? 'vector' : 'matrix'}, but has shape ${showShape(node.shape)}.`,
    );
  }
  if (!graph.isConstant(node)) return node;
  domain.check?.(node, what);
  const bad = graph
    .constantValues(graph.broadcast(either(infinite(node), domain.outside(node)), node.shape))
    .indexOf(1);
  if (bad < 0) return node;
  const found = `${graph.constantValues(node)[bad]}${atElement(node.shape, bad)}`;
  throw new InputError(`${what} must be ${domain.words}, but is ${found}.`);
}
