// Each pass over the graph: that it makes its change, and that the values stay the same.
import { describe, expect, test } from 'vitest';
import * as g from '../../../src/compiler/graph/index.ts';
import { distributeSums } from '../../../src/compiler/graph/passes/distribute-sums.ts';
import { expandProducts } from '../../../src/compiler/graph/passes/expand-products.ts';
import { pruneLoops } from '../../../src/compiler/graph/passes/prune-loops.ts';
import { hoistReciprocals } from '../../../src/compiler/graph/passes/reciprocals.ts';
import { regroupProducts } from '../../../src/compiler/graph/passes/regroup-products.ts';
import { squeezeShapes } from '../../../src/compiler/graph/passes/squeeze.ts';
import { streamLongAxes } from '../../../src/compiler/graph/passes/stream.ts';
import { deepOrder } from '../../../src/compiler/graph/passes/traverse.ts';

const given = new Map();
const wave = (shape, phase) => Float64Array.from({ length: g.sizeOf(shape) }, (_, i) => 1.5 + Math.sin(i * i + phase));
const data = (...shape) => g.constantNode(wave(shape, 0), shape);

function input(...shape) {
  const node = g.placeholder('input', shape);
  given.set(node, wave(shape, node.id));
  return node;
}

/** Runs a pass, checks its values against those before it, and returns its outputs. */
function checked(pass, outputs) {
  const after = pass(outputs);
  expect(after.map(({ shape }) => shape)).toEqual(outputs.map(({ shape }) => shape));
  const [expected, found] = [outputs, after].map((nodes) => g.interpret(nodes, given).flatMap((values) => [...values]));
  for (const [i, value] of expected.entries()) {
    if (Number.isFinite(value)) expect(Math.abs(found[i] - value)).toBeLessThanOrEqual(1e-12 * (1 + Math.abs(value)));
    else expect(found[i]).toBe(value);
  }
  return after;
}

const nodesOf = (outputs, kind) => deepOrder(outputs).filter(({ op, fn }) => (fn ?? op) === kind);
const sum = (x, axes = g.range(x.shape.length)) => g.reduce('sum', x, axes);

describe('pruneLoops', () => {
  test('keeps a carry that feeds a wanted one, and drops the rest', () => {
    const { final } = g.loop(
      { count: 4, initial: [input(2), input(2), input(2)], sequences: [input(4, 2)] },
      ([a, b, c], [x]) => ({
        next: [g.add(a, b), g.mul(b, 0.5), g.add(c, x)],
        emitted: [g.apply('exp', a)],
      }),
    );
    const [{ body }] = nodesOf(checked(pruneLoops, [final[0]]), 'loop');
    expect([body.carries.length, body.slices.length, body.emitted.length]).toEqual([2, 0, 0]);
  });

  test('merges loops that differ only in what they emit', () => {
    const { final } = g.loop({ count: 3, initial: [input(2)] }, ([a]) => ({ next: [g.apply('sin', a)] }));
    const [loop] = final[0].inputs;
    const copy = g.loopNode(g.loopInputs(loop), { ...loop.body, emitted: [g.square(loop.body.next[0])] });
    expect(nodesOf(checked(pruneLoops, [final[0], g.loopResult(copy, 'emitted', 0)]), 'loop')).toHaveLength(1);
  });
});

describe('distributeSums', () => {
  const [weights, x, table] = [input(6, 1), input(1, 4), data(6, 4)];
  const tableSizedDifferences = (outputs) => nodesOf(outputs, 'sub').filter(({ shape }) => g.sizeOf(shape) === 24);

  test('takes a point out of a weighted sum of its differences from a table, either way round', () => {
    const outputs = [g.sub(x, table), g.sub(table, x)].map((difference) => sum(g.mul(weights, difference), [0]));
    expect(tableSizedDifferences(checked(distributeSums, outputs))).toEqual([]);
  });

  test('shares the total of the weights with whatever else sums them', () => {
    const flat = input(6);
    const outputs = [sum(flat, [0]), sum(g.mul(g.reshape(flat, [6, 1]), g.sub(x, table)), [0])];
    const totals = nodesOf(checked(distributeSums, outputs), 'reduce').filter(({ shape }) => g.sizeOf(shape) === 1);
    expect(totals).toHaveLength(1);
  });

  test('leaves squared distances, and sums along the point, whose terms would cancel or gain nothing', () => {
    const difference = g.sub(x, table);
    const outputs = [sum(g.square(difference), [0]), sum(g.mul(x, difference), [1]), sum(g.mul(x, difference), [0])];
    expect(distributeSums(outputs)).toEqual(outputs);
  });
});

test('squeezeShapes makes the same work on a row and on a vector one node', () => {
  const x = input(5);
  const outputs = [x, g.reshape(x, [1, 5])].map((node) => g.apply('exp', node));
  expect(nodesOf(checked(squeezeShapes, outputs), 'exp')).toHaveLength(1);
});

test('expandProducts leaves no matrix product', () => {
  expect(nodesOf(checked(expandProducts, [g.matmul(input(2, 3, 4), input(2, 4, 5))]), 'matmul')).toEqual([]);
});

describe('hoistReciprocals', () => {
  test('divides once for each divisor', () => {
    const divisions = nodesOf(checked(hoistReciprocals, [g.div(input(6, 3), input(1, 3))]), 'div');
    expect(divisions.map(({ shape }) => shape)).toEqual([[1, 3]]);
  });

  test('leaves a quotient that is rounded down', () => {
    const wholes = g.apply('floor', g.mul(input(8), 2));
    const outputs = [g.apply('floor', g.div(g.mul(wholes, 49), 49))];
    expect(hoistReciprocals(outputs)).toEqual(outputs);
  });
});

describe('regroupProducts', () => {
  test('leaves one product in each term', () => {
    const weights = g.reshape(g.mul(g.mul(input(6), input()), 2), [6, 1]);
    const outputs = checked(regroupProducts, [sum(g.mul(g.mul(input(6, 3), input(1, 3)), weights), [0])]);
    const [terms] = nodesOf(outputs, 'reduce')[0].inputs;
    expect(nodesOf([terms], 'mul')).toHaveLength(1);
  });

  test('takes a moderate scale out of a square, but no other', () => {
    const x = input(7);
    const products = (scale) =>
      nodesOf(nodesOf(checked(regroupProducts, [sum(g.square(g.mul(x, scale)))]), 'reduce'), 'mul').length;
    expect([3, 1e-20, input()].map(products)).toEqual([1, 2, 2]);
  });
});

describe('streamLongAxes', () => {
  const isComputed = (node) => !['constant', 'slice', 'reshape', 'transpose'].includes(node.op);
  const largest = (outputs) =>
    Math.max(
      ...deepOrder(outputs)
        .filter(isComputed)
        .map(({ shape }) => g.sizeOf(shape)),
    );

  test.each([960, 1009])('gives a likelihood and its gradient one loop over %i rows', (rows) => {
    const X = data(rows, 3);
    const residuals = g.sub(sum(g.mul(X, input(1, 3)), [1]), data(rows, 1));
    const outputs = checked(streamLongAxes, [sum(g.square(residuals)), sum(g.mul(X, residuals), [0])]);
    expect(nodesOf(outputs, 'loop')).toHaveLength(1);
    expect(largest(outputs)).toBe(48 * 3);
  });

  test('takes a second pass for a sum that needs a maximum', () => {
    const outputs = checked(streamLongAxes, [g.logSumExp(g.mul(data(500), input()), [0])]);
    expect(nodesOf(outputs, 'loop')).toHaveLength(2);
    expect(largest(outputs)).toBe(50);
  });

  test('streams group effects and their gradient', () => {
    const groups = g.constantNode(
      g.range(999).map((i) => i % 7),
      [999],
    );
    const residuals = g.sub(g.gather(input(7), groups), data(999));
    expect(largest(checked(streamLongAxes, [g.scatterAdd(residuals, groups, 7)]))).toBeLessThan(100);
  });

  test('keeps a sum of −∞ at −∞', () => {
    const values = g.constantNode(
      g.range(480).map((i) => (i === 5 ? -Infinity : i)),
      [480],
    );
    const [total] = checked(streamLongAxes, [sum(g.add(values, input()))]);
    expect(total.op).toBe('loopResult');
  });

  test('leaves a wide layer of a network whole', () => {
    const outputs = [sum(g.mul(input(512, 8), input(512, 1)), [0])];
    expect(streamLongAxes(outputs)).toEqual(outputs);
  });
});
