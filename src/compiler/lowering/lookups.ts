/** Emits the operations that place or find elements by position: embed, scatterAdd, and gathers that vary by lane. */
import type { Node, NodeOf } from '../graph/node.js';
import { range, sizeOf } from '../graph/shape.js';
import { affine, flatIndex, type Point, shifted, spreadOver } from './indices.js';
import { contract, eachPoint, SUM } from './nests.js';
import type { Layer } from './overlays.js';
import type { Index, Value } from './program.js';
import type { Region } from './region.js';

function addTo({ on }: Region, at: Index, term: Value): void {
  const value = on.instruction('add', [on.defineHere({ kind: 'load', type: 'real', at }), term]);
  on.effect({ kind: 'store', type: 'real', at, value });
}

export function emitOverlay(region: Region, node: Node, layers: readonly Layer[]): void {
  const { on } = region;
  const start = region.arrayOf(node);
  eachPoint(on, node.shape, (at) => {
    const terms = layers.flatMap((layer) => (layer.window ? [] : [region.element(layer.node, at)]));
    const value = terms.reduce((a, b) => on.instruction('add', [a, b]), on.literal(0));
    on.effect({ kind: 'store', type: 'real', at: on.placeOf(at, node.shape, start), value });
  });
  for (const { node: part, window } of layers) {
    if (!window) continue;
    eachPoint(on, part.shape, (at) => {
      const place = at.map((index, axis) => affine(window.starts[axis], [index], [window.steps[axis]]));
      addTo(region, on.placeOf(place, node.shape, start), region.element(part, at));
    });
  }
}

/** Entry `i` of `indices`, as a whole real in [0, length). */
function clampedEntry(region: Region, indices: Node, i: Index, length: number): Value {
  const { on } = region;
  const entry = region.element(indices, [i]);
  if (region.memory.isIndexBelow(length, entry)) return entry;
  const positive = on.instruction('max', [entry, on.literal(0)]);
  return on.instruction('floor', [on.instruction('min', [positive, on.literal(length - 1)])]);
}

/** Scratch has no address for each lane, so every entry of the input is visited, and taken by the lanes that it matches. */
function emitOneHot(region: Region, node: Node, matches: (own: Index, other: Index) => Value): void {
  const { on } = region;
  const [input] = node.inputs;
  contract(on, {
    shape: node.shape,
    depth: [input.shape[0]],
    fold: SUM,
    weight: 4,
    term: (at: Point, [other]: Point) =>
      on.instruction('select', [matches(at[0], other), region.element(input, at.with(0, other)), on.literal(0)]),
    put: (at, total) => region.put(node, at, total),
  });
}

const pointsTo = (region: Region, indices: Node, i: Index, index: Index, length: number): Value =>
  region.on.instruction('equal', [
    clampedEntry(region, indices, i, length),
    region.on.define({ kind: 'indexValue', index }),
  ]);

/** Float32 holds every whole number up to this. */
const EXACT = 2 ** 24;

export function emitGather(region: Region, node: NodeOf<'gather'>): void {
  const { on } = region;
  const [table, indices] = node.inputs;
  const [length, ...rest] = table.shape;
  if (sizeOf(node.shape) > 1) region.arrayOf(node);
  const place = sizeOf(table.shape) <= EXACT ? region.sharedPlace(table) : undefined;
  if (!place) {
    emitOneHot(region, node, (i, entry) => pointsTo(region, indices, i, entry, length));
    return;
  }
  eachPoint(on, node.shape, (at) => {
    const record = on.instruction('mul', [clampedEntry(region, indices, at[0], length), on.literal(sizeOf(rest))]);
    const address = on.define({ kind: 'address', buffer: place.buffer, layout: 'packed', size: 1, record });
    region.put(
      node,
      at,
      on.define({ kind: 'loadRecord', address, element: flatIndex(at.slice(1), rest, place.start) }),
    );
  });
}

/** The updates of a loop's step, and the fewest for which it pays to take several. */
const STRANDS = { count: 4, fromLength: 32 };

/**
 * Sums of single numbers by group. Updates are often sorted, and each must wait for the last to its entry. So neighbours go
 * to separate copies of the sums if those are cheap to clear and add up, and otherwise updates far apart take turns.
 */
function emitSumsByGroup(region: Region, node: Node): void {
  const { on } = region;
  const [updates, indices] = node.inputs;
  const [[groups], [count], lanes] = [node.shape, updates.shape, on.machine.elementLanes ?? 1];
  const copies = [8, STRANDS.count].find((n) => 4 * n * groups <= count * lanes) ?? 1;
  const strands = Math.max(copies, STRANDS.count);
  const sums = copies > 1 ? on.array(copies * groups) : region.arrayOf(node);
  eachPoint(on, [copies * groups], ([at]) =>
    on.effect({ kind: 'store', type: 'real', at: affine(sums, [at], [1]), value: on.literal(0) }),
  );
  const update = (i: Index, strand: number): void => {
    const entry = region.indexBelow(groups, region.element(indices, [i]));
    addTo(
      region,
      affine(shifted(sums, (strand % copies) * groups), [entry], [1]),
      region.element(updates, spreadOver(updates.shape, [i])),
    );
  };
  const steps = Math.floor(count / strands);
  on.loop(steps, (i) => {
    for (const strand of range(strands))
      update(copies > 1 ? affine(strand, [i], [strands]) : shifted(i, strand * steps), strand);
  });
  on.loop(count % strands, (i) => update(shifted(i, strands * steps), 0));
  if (copies === 1) return;
  region.arrayOf(node);
  eachPoint(on, node.shape, (at) => {
    const parts = range(copies).map((copy) =>
      on.defineHere({ kind: 'load', type: 'real', at: affine(shifted(sums, copy * groups), [at[0]], [1]) }),
    );
    region.put(
      node,
      at,
      parts.reduce((a, b) => on.instruction('add', [a, b])),
    );
  });
}

export function emitScatterAdd(region: Region, node: NodeOf<'scatterAdd'>): void {
  const { on } = region;
  const [updates, indices] = node.inputs;
  const [length] = node.shape;
  // Where the lanes hold updates, a pass over them all for each of a few entries is the quicker way.
  if (!region.isUniform(indices) || sizeOf(node.shape) <= (on.machine.elementLanes ?? 0)) {
    if (sizeOf(node.shape) > 1) region.arrayOf(node);
    emitOneHot(region, node, (entry, i) => pointsTo(region, indices, i, entry, length));
    return;
  }
  const [count, ...rest] = updates.shape;
  if (count >= STRANDS.fromLength && sizeOf(rest) === 1 && length > 1) {
    emitSumsByGroup(region, node);
    return;
  }
  emitOverlay(region, node, []);
  // Two updates may go to one entry, so they take turns.
  on.loop(count, (i) => {
    const entry = region.indexBelow(length, region.element(indices, [i]));
    eachPoint(on, rest, (at) =>
      addTo(region, on.placeOf([entry, ...at], node.shape, region.arrayOf(node)), region.element(updates, [i, ...at])),
    );
  });
}
