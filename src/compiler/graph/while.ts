/**
 * Loops that end when a condition fails. Such a loop is an ordinary one, whose steps change nothing once one carry, its
 * gate, is 0. So passes need not know of it, and whatever runs it may stop there.
 */
import { less } from './composed.js';
import { apply, operandsOf, select } from './elementwise.js';
import { loop } from './loop.js';
import { unreshaped } from './movement.js';
import type { LoopBody, Node } from './node.js';

/** The carries after `step` has been taken for as long as `isRunning`, a scalar, holds. They have no derivative. */
export function whileLoop(
  initial: readonly Node[],
  isRunning: (carries: Node[]) => Node,
  step: (carries: Node[], index: Node) => readonly Node[],
  mostSteps: number,
): Node[] {
  const start = [less(0, isRunning([...initial])), ...initial];
  const { final } = loop({ count: mostSteps, initial: start }, (all, _, index) => {
    const stepped = step(all.slice(1), index);
    return { next: [less(0, isRunning([...stepped])), ...stepped].map((node, i) => select(all[0], node, all[i])) };
  });
  return final.slice(1).map((node) => apply('stopGradient', node));
}

/** The position of the carry that is the loop's gate, if it has one. */
export function gateOf({ carries, next, emitted }: LoopBody): number | undefined {
  const choices = next.map((node) => operandsOf(unreshaped(node), 'select'));
  const gate = carries.indexOf(choices[0]?.[0] as Node);
  // A comparison is 0 or 1.
  if (gate < 0 || !operandsOf(choices[gate]?.[1] ?? carries[gate], 'less')) return undefined;
  if (emitted.length > 0 || carries[gate].shape.length > 0) return undefined;
  const isKept = (carry: Node, i: number): boolean =>
    next[i] === carry || (choices[i]?.[0] === carries[gate] && unreshaped(choices[i][2]) === carry);
  return carries.every(isKept) ? gate : undefined;
}
