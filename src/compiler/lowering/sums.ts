/** Sums over rows: each tile leaves its factors, and a second stage multiplies them out, one block for each task. */
import type { Node } from '../graph/node.js';
import { type Shape, sizeOf } from '../graph/shape.js';
import type { RowSum } from '../kernel-graph.js';
import type { Builder } from './builder.js';
import { hasProduct, type Patch } from './factoring.js';
import { affine, flatIndex, type Point, shifted } from './indices.js';
import type { SharedMemory } from './memory.js';
import { Accumulator, chooseBlock, copiesOf, eachPoint, pointsOf, SUM } from './nests.js';
import type { Output } from './plan.js';
import type { Index, Value } from './program.js';

export type FactoredSum = Omit<RowSum, 'value'> & { readonly patches: readonly Patch[] };

/** Where each factor starts among those of its tile. */
export function layOutFactors(factors: readonly Node[]): { starts: Map<Node, number>; size: number } {
  const starts = new Map<Node, number>();
  let size = 0;
  for (const node of factors.toSorted((a, b) => sizeOf(b.shape) - sizeOf(a.shape))) {
    starts.set(node, size);
    size += sizeOf(node.shape);
  }
  // Twice an odd number: tiles start on a line of the cache, and one factor of many tiles falls in many of its sets.
  return { starts, size: 2 * (Math.ceil(size / 2) | 1) };
}

/** Stores a factor for the second stage, with zeros in idle lanes. */
export const factorOutput = (on: Builder, node: Node, start: number): Output => ({
  node,
  put(at, element) {
    const tile = on.defineIndex({ kind: 'launchIndex', name: 'tile' });
    const value = on.instruction('select', [on.define({ kind: 'active' }), element, on.literal(0)]);
    on.effect({ kind: 'storeFactor', tile, at: flatIndex(at, node.shape, start), value });
  },
});

/** Equal blocks, side by side from `start` on. */
interface Tiling {
  readonly start: readonly number[];
  readonly counts: Shape;
  readonly block: Shape;
}

function tilingsOf(shape: Shape, block: Shape): Tiling[] {
  return shape.reduce<Tiling[]>(
    (tilings, length, axis) => {
      const left = length % block[axis];
      const cuts = [[0, (length - left) / block[axis], block[axis]], ...(left > 0 ? [[length - left, 1, left]] : [])];
      return tilings.flatMap((tiling) =>
        cuts.map(([start, count, size]) => ({
          start: [...tiling.start, start],
          counts: [...tiling.counts, count],
          block: [...tiling.block, size],
        })),
      );
    },
    [{ start: [], counts: [], block: [] }],
  );
}

/** Emits the second stage, and returns its number of tasks. */
export function emitSums(
  on: Builder,
  memory: SharedMemory,
  sums: readonly FactoredSum[],
  starts: ReadonlyMap<Node, number>,
): number {
  const [task, group, firstTile, tileCount] = (['task', 'taskGroup', 'firstTile', 'tileCount'] as const).map((name) =>
    on.defineIndex({ kind: 'launchIndex', name }),
  );

  const totalsAt = ({ terms }: Patch, points: readonly Point[]): Value[] => {
    const totals = points.map(() => new Accumulator(on, SUM));
    for (const { depth, factors } of terms) {
      on.loop(tileCount, (step) => {
        const tile = affine(firstTile, [step], [1]);
        eachPoint(on, depth, (inner) => {
          for (const [i, point] of points.entries()) {
            const values = factors.map(({ node, strides, depthStrides }) => {
              const at = affine(starts.get(node) as number, [...point, ...inner], [...strides, ...depthStrides]);
              return on.define({ kind: 'loadFactor', tile, at });
            });
            totals[i].include(values.reduce((a, b) => on.instruction('mul', [a, b])));
          }
        });
      });
    }
    return totals.map((total) => total.total());
  };

  let tasks = 0;
  for (const { buffer, stride, offset, patches } of sums) {
    for (const patch of patches) {
      const start: Index = affine(offset + patch.offset, [group], [stride]);
      for (const tiling of tilingsOf(patch.shape, chooseBlock(patch.shape, hasProduct(patch) ? copiesOf(on, 2) : 4))) {
        const number = shifted(task, -tasks);
        tasks += sizeOf(tiling.counts);
        on.within(number, sizeOf(tiling.counts), () => {
          const corner = on
            .pointAt(number, tiling.counts)
            .map((i, axis) => affine(tiling.start[axis], [i], [tiling.block[axis]]));
          const points = pointsOf(corner, tiling.block);
          for (const [i, value] of totalsAt(patch, points).entries()) {
            on.effect({
              kind: 'storeLaneSum',
              buffer: memory.buffer(buffer),
              at: affine(start, points[i], patch.strides),
              value,
            });
          }
        });
      }
    }
  }
  return tasks;
}
