import fc from 'fast-check';
import { expect, test } from 'vitest';
import { woven } from '../../../../src/compiler/backends/native/weaving.ts';

const [COUNTER, TOTAL] = [1, 2];
const at = ([offset, stride]) => ({ offset, terms: stride === 0 ? [] : [[COUNTER, stride]] });

/** A loop that loads, takes square roots in a chain, stores, and folds the result into a variable, in order. */
const chainLoop = (steps, from, to, roots = 4) => [
  { kind: 'literal', id: 0, type: 'real', value: 3 },
  { kind: 'variable', id: TOTAL, initial: 0 },
  {
    kind: 'loop',
    id: COUNTER,
    count: at([steps, 0]),
    body: [
      { kind: 'load', id: 10, type: 'real', at: at(from) },
      ...Array.from({ length: roots }, (_, k) => ({ kind: 'instruction', id: 11 + k, op: 'sqrt', operands: [10 + k] })),
      { kind: 'store', type: 'real', at: at(to), value: 10 + roots },
      { kind: 'get', id: 30, variable: TOTAL },
      { kind: 'instruction', id: 31, op: 'div', operands: [10 + roots, 30] },
      { kind: 'set', variable: TOTAL, value: 31 },
    ],
  },
];

function outcome(program) {
  const scratch = Array.from({ length: 100 }, (_, i) => i + 2);
  const values = [];
  const index = ({ offset, terms }) => terms.reduce((sum, [id, stride]) => sum + values[id] * stride, offset);
  const actions = {
    literal: ({ value }) => value,
    variable: ({ initial }) => values[initial],
    load: ({ at }) => scratch[index(at)],
    get: ({ variable }) => values[variable],
    instruction: ({ op, operands: [a, b] }) => (op === 'sqrt' ? Math.sqrt(values[a]) : values[a] / values[b]),
    store: ({ at, value }) => scratch.splice(index(at), 1, values[value]),
    set: ({ variable, value }) => values.splice(variable, 1, values[value]),
    loop({ id, count, body }) {
      for (values[id] = 0; values[id] < index(count); values[id]++) run(body);
    },
  };
  function run(body) {
    for (const statement of body) {
      const result = actions[statement.kind](statement);
      if ('id' in statement) values[statement.id] = result;
    }
  }
  run(program);
  return { scratch, total: values[TOTAL] };
}

test('the steps of a long chain advance side by side, and a short chain is left alone', () => {
  const { count, body } = woven(chainLoop(12, [0, 1], [50, 1])).at(-1);
  expect(count.offset).toBe(3);
  expect(body.slice(0, 8).map(({ op, kind }) => op ?? kind)).toEqual(new Array(4).fill(['load', 'sqrt']).flat());
  expect(woven(chainLoop(12, [0, 1], [50, 1], 0))).toEqual(chainLoop(12, [0, 1], [50, 1], 0));
});

test('no result changes, even where a step loads what an earlier one stored', () => {
  const place = fc.tuple(fc.integer({ min: 40, max: 50 }), fc.integer({ min: -2, max: 2 }));
  const keepsResults = (steps, from, to) =>
    void expect(outcome(woven(chainLoop(steps, from, to)))).toEqual(outcome(chainLoop(steps, from, to)));
  fc.assert(fc.property(fc.nat(19), place, place, keepsResults), { seed: 1, numRuns: 500 });
});
