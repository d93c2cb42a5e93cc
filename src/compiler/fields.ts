/** Named arrays laid end to end in one flat record: a chain's state, a network's weights. */

import type { Shape } from './graph/index.js';
import * as graph from './graph/index.js';
import type { Tensor } from './tf.js';
import { nodeOf, tensorOf } from './tracing/tensors.js';

export interface Fields<Name extends string = string> {
  readonly size: number;
  readonly shapes: Readonly<Record<Name, Shape>>;
  readonly offsets: Readonly<Record<Name, number>>;
  /** A tensor of shape [size]. A scalar fills its whole field, here and in `packValues`. */
  pack(record: Readonly<Record<Name, Tensor | number>>): Tensor;
  unpack(flat: Tensor): Record<Name, Tensor>;
  packValues(record: Readonly<Record<Name, number | ArrayLike<number>>>): Float64Array;
  /** Views of `flat`, not copies. */
  unpackValues(flat: Float64Array): Record<Name, Float64Array>;
}

export function fields<Name extends string>(shapes: Readonly<Record<Name, Shape>>): Fields<Name> {
  const names = Object.keys(shapes) as Name[];
  const byName = <T>(each: (name: Name) => T): Record<Name, T> =>
    Object.fromEntries(names.map((name) => [name, each(name)])) as Record<Name, T>;
  const sizes = byName((name) => graph.sizeOf(shapes[name]));
  let size = 0;
  const offsets = byName((name) => {
    size += sizes[name];
    return size - sizes[name];
  });
  const check = (what: string, expected: number, found: number | undefined): void => {
    if (found !== expected) throw new Error(`${what} needs ${expected} values, but got ${found ?? 'none'}.`);
  };
  return {
    size,
    shapes,
    offsets,
    pack(record) {
      const parts = names.map((name) => {
        const node = record[name] === undefined ? undefined : nodeOf(record[name]);
        if (node?.shape.length !== 0) check(`Field ${name}`, sizes[name], node && graph.sizeOf(node.shape));
        return graph.broadcast(node as graph.Node, [sizes[name]]);
      });
      return tensorOf(graph.concat([graph.filled([0], 0), ...parts], 0));
    },
    unpack(flat) {
      check('The record', size, flat.size);
      const node = graph.reshape(nodeOf(flat), [size]);
      return byName((name) =>
        tensorOf(graph.reshape(graph.sliceAxis(node, 0, offsets[name], sizes[name]), shapes[name])),
      );
    },
    packValues(record) {
      const flat = new Float64Array(size);
      for (const name of names) {
        const values: number | ArrayLike<number> = record[name];
        if (typeof values === 'number') flat.fill(values, offsets[name], offsets[name] + sizes[name]);
        else {
          check(`Field ${name}`, sizes[name], values?.length);
          flat.set(values, offsets[name]);
        }
      }
      return flat;
    },
    unpackValues: (flat) => byName((name) => flat.subarray(offsets[name], offsets[name] + sizes[name])),
  };
}
