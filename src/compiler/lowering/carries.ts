/** The state that a loop carries from step to step. */
import type { Node, Reducer } from '../graph/node.js';
import { sizeOf } from '../graph/shape.js';
import { eachPoint } from './nests.js';
import type { Job, Output } from './plan.js';
import type { Index } from './program.js';
import type { Region } from './region.js';
import { emitSweeps } from './sweeps.js';
import type { Traits } from './traits.js';

/** Where a carry is kept between steps: a variable or an array. */
export interface Slot {
  /** Gives the slot's present content to `node`. */
  lend(region: Region, node: Node, traits?: Traits): void;
  readonly put: Output['put'];
}

const putterAt =
  ({ on }: Region, { shape, type }: Node, start: Index): Output['put'] =>
  (at, value) =>
    on.effect({ kind: 'store', type, at: on.placeOf(at, shape, start), value });

/** A slot that holds `initial`. */
export function slotFor(outer: Region, initial: Node, reducer?: Reducer): Slot {
  const { on } = outer;
  if (sizeOf(initial.shape) === 1 && initial.type === 'real') {
    const variable = on.variable(outer.scalar(initial), reducer);
    return {
      lend(region, node, traits) {
        const value = on.get(variable);
        region.provide(node, () => value, traits);
      },
      put: (_, value) => on.effect({ kind: 'set', variable, value }),
    };
  }
  const start = on.array(sizeOf(initial.shape), reducer);
  return {
    lend: (region, node, traits) => region.provideArray(node, start, traits),
    put: putterAt(outer, initial, start),
  };
}

/** Fills the arrays among `slots`, all those of one shape in one nest. */
export function fillSlots(outer: Region, slots: readonly Slot[], initial: readonly Node[]): void {
  const arrays = initial.flatMap((node, i) =>
    sizeOf(node.shape) > 1 || node.type === 'bits' ? [{ node, ...slots[i] }] : [],
  );
  for (const group of groupedBy(arrays, ({ node }) => `${node.shape}`)) {
    eachPoint(outer.on, group[0].node.shape, (at) => {
      for (const { node, put } of group) put(at, outer.element(node, at));
    });
  }
}

function groupedBy<T>(items: readonly T[], keyOf: (item: T) => string): Iterable<T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) if (!groups.get(keyOf(item))?.push(item)) groups.set(keyOf(item), [item]);
  return groups.values();
}

/**
 * Overwrites the carries in place, all those of one shape in one nest. A new value that reads a carry anywhere but at its
 * own element is first put aside.
 */
export function updateCarries(region: Region, carries: readonly Node[], jobs: readonly Job[]): void {
  const crosses = ({ reads }: Job): boolean =>
    carries.some((carry) => sizeOf(carry.shape) > 1 && reads.get(carry) === false);
  const copies = jobs.filter(crosses).map((job) => {
    const { node } = job;
    const start = region.on.array(sizeOf(node.shape));
    emitSweeps(region, [{ ...job, kind: 'output', output: { node, put: putterAt(region, node, start) } }]);
    const aside = region.inner([]);
    aside.provideArray(node, start);
    return () => emitSweeps(aside, [job]);
  });
  const direct = jobs.filter((job) => !crosses(job));
  for (const nest of groupedBy(direct, ({ sweep }) => `${sweep}`)) emitSweeps(region, nest);
  for (const copy of copies) copy();
}
