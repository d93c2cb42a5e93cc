/** The form of a rule that turns one TensorFlow.js kernel into nodes. */
import type { Node } from '../../graph/index.js';
import type { DataType } from '../../tf.js';

/** A kernel's attributes, which TensorFlow.js has checked. Each rule names the type of those it reads. */
export type Rule = (inputs: Record<string, Node>, attributes: never) => Node | Node[];

export type Rules = Readonly<Record<string, Rule>>;

/** Rules whose results have this type, or else the widest type among the inputs that are not indices or conditions. */
export interface RuleGroup {
  readonly dtype?: DataType;
  readonly rules: Rules;
}

/** An axis that may count from the end. */
export function axisOf(axis: number, rank: number): number {
  if (!Number.isInteger(axis) || axis < -rank || axis >= rank)
    throw new Error(`There is no axis ${axis} in rank ${rank}.`);
  return axis < 0 ? axis + rank : axis;
}
