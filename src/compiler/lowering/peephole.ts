/** Rewrites of single instructions. Most turn truth values, which the graph holds as reals, back into masks. */
import type { Definition, Instruction, Value } from './program.js';

export interface Peer {
  definitionOf(value: Value): Definition | undefined;
  literal(value: number): Value;
  instruction(op: Instruction, operands: Value[]): Value;
}

/** A value equal to `op` of `operands` that costs less, if there is one. */
export function peephole(on: Peer, op: Instruction, [a, b, c]: readonly Value[]): Value | undefined {
  const number = (value: Value): number | undefined => {
    const definition = on.definitionOf(value);
    return definition?.kind === 'literal' ? definition.value : undefined;
  };
  const operandsOf = (value: Value, wanted: Instruction): readonly Value[] => {
    const definition = on.definitionOf(value);
    return definition?.kind === 'instruction' && definition.op === wanted ? definition.operands : [];
  };
  /** The mask m, if the value is select(m, 1, 0). */
  const maskOf = (value: Value): Value | undefined => {
    const [mask, yes, no] = operandsOf(value, 'select');
    return number(yes) === 1 && number(no) === 0 ? mask : undefined;
  };
  const truth = (mask: Value): Value => on.instruction('select', [mask, on.literal(1), on.literal(0)]);
  const ofMasks = (logic: Instruction): Value | undefined => {
    const [left, right] = [maskOf(a), maskOf(b)];
    return left === undefined || right === undefined ? undefined : truth(on.instruction(logic, [left, right]));
  };

  switch (op) {
    case 'add':
      if (number(a) === 0) return b;
      return number(b) === 0 ? a : undefined;
    case 'sub': {
      const mask = number(a) === 1 ? maskOf(b) : undefined;
      return mask === undefined ? undefined : truth(on.instruction('not', [mask]));
    }
    case 'mul':
      return ofMasks('and');
    case 'max':
      return ofMasks('or');
    case 'min':
      return ofMasks('and');
    case 'abs': {
      const [negated] = operandsOf(a, 'neg');
      return negated === undefined ? undefined : on.instruction('abs', [negated]);
    }
    case 'neg':
    case 'not':
      return operandsOf(a, op)[0];
    case 'equal': {
      const mask = number(b) === 0 ? maskOf(a) : undefined;
      return mask === undefined ? undefined : on.instruction('not', [mask]);
    }
    case 'select': {
      if (b === c) return b;
      const [tested] = operandsOf(a, 'isNaN');
      if (maskOf(tested) !== undefined || !Number.isNaN(number(tested) ?? Number.NaN)) return c;
      const [negated] = operandsOf(a, 'not');
      return negated === undefined ? undefined : on.instruction('select', [negated, c, b]);
    }
    default:
      return undefined;
  }
}
