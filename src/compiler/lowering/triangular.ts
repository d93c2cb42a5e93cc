/** Emits Cholesky factorisations and triangular solves. */
import type { Node, NodeOf } from '../graph/node.js';
import { affine, fixed, type Point, shifted } from './indices.js';
import { Accumulator, chooseBlock, copiesOf, eachBlock, eachRun, SUM } from './nests.js';
import type { Index, Value } from './program.js';
import type { Region } from './region.js';

/** Sums that run side by side where their number is not known in advance. */
const RUN = 4;

/** A result that is read while it is being written. */
function workspace(region: Region, node: Node) {
  const start = region.arrayOf(node);
  const place = (at: Point) => ({ type: 'real', at: region.on.placeOf(at, node.shape, start) }) as const;
  return {
    get: (...at: Point): Value => region.on.defineHere({ kind: 'load', ...place(at) }),
    set: (at: Point, value: Value): void => region.on.effect({ kind: 'store', ...place(at), value }),
  };
}

/** Column by column: L[i, j] = (A[i, j] − Σ L[i, k]·L[j, k]) / L[j, j], over k < j. */
export function emitCholesky(region: Region, node: NodeOf<'cholesky'>): void {
  const { on } = region;
  const [n] = node.shape;
  const factor = workspace(region, node);
  on.loop(n, (j) => {
    on.loop(j, (i) => factor.set([i, j], on.literal(0)));
    eachRun(on, affine(n, [j], [-1]), RUN, (offsets) => {
      const rows = offsets.map((offset) => affine(j, [offset], [1]));
      const sums = rows.map(() => new Accumulator(on, SUM));
      on.loop(j, (k) => {
        const shared = factor.get(j, k);
        for (const [r, i] of rows.entries()) sums[r].include(on.instruction('mul', [factor.get(i, k), shared]));
      });
      for (const [r, i] of rows.entries()) {
        factor.set([i, j], on.instruction('sub', [region.element(node.inputs[0], [i, j]), sums[r].total()]));
      }
    });
    const pivot = on.instruction('sqrt', [factor.get(j, j)]);
    const inverse = on.instruction('div', [on.literal(1), pivot]);
    factor.set([j, j], pivot);
    on.loop(affine(n - 1, [j], [-1]), (offset) => {
      const i = affine(shifted(j, 1), [offset], [1]);
      factor.set([i, j], on.instruction('mul', [factor.get(i, j), inverse]));
    });
  });
}

/** By substitution, for a block of columns at a time. */
export function emitSolve(region: Region, node: NodeOf<'solveTriangular'>): void {
  const { on } = region;
  const [triangle, right] = node.inputs;
  const [n, m] = node.shape;
  const solution = workspace(region, node);
  const rowAt = (step: Index): Index => (node.lower ? step : affine(fixed(n - 1), [step], [-1]));
  eachBlock(on, [m], chooseBlock([m], copiesOf(on, 2)), (columns) => {
    const parts = columns.length < RUN && n > 4 * RUN ? RUN : 1;
    on.loop(n, (step) => {
      const i = rowAt(step);
      const sums = columns.map(() => new Accumulator(on, SUM, parts));
      eachRun(on, step, parts, (earlier) => {
        for (const [part, k] of earlier.map(rowAt).entries()) {
          const entry = region.element(triangle, [i, k]);
          for (const [c, [j]] of columns.entries())
            sums[c].include(on.instruction('mul', [entry, solution.get(k, j)]), part);
        }
      });
      const inverse = on.instruction('div', [on.literal(1), region.element(triangle, [i, i])]);
      for (const [c, [j]] of columns.entries()) {
        const rest = on.instruction('sub', [region.element(right, [i, j]), sums[c].total()]);
        solution.set([i, j], on.instruction('mul', [rest, inverse]));
      }
    });
  });
}
