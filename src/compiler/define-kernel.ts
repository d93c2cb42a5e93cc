/** Traces what one item of a kernel's grid does. */

import type { Layout, Node, Shape } from './graph/index.js';
import * as graph from './graph/index.js';
import { type KernelGraph, MAX_SCALARS, type RowSum, type Write } from './kernel-graph.js';
import type { Tensor } from './tf.js';
import { recording } from './tracing/recording.js';
import { nodeOf, tensorOf } from './tracing/tensors.js';

export interface Item {
  readonly group: Tensor;
  readonly row: Tensor;
  readonly scalars: Readonly<Record<string, Tensor>>;
  /** One record of a planar buffer: state that belongs to a row. */
  read(buffer: string, record: Tensor | number, shape: Shape): Tensor;
  /** One record of a packed buffer: values shared by all rows (record 0) or by a group, such as weights. */
  readPacked(buffer: string, record: Tensor | number, shape: Shape): Tensor;
  /** Stores one record of a planar buffer, unless `when` is false. */
  write(buffer: string, record: Tensor | number, value: Tensor, when?: Tensor): void;
  /** Stores the sum over the group's rows in a packed buffer. By default, the groups' sums lie end to end. */
  sum(buffer: string, value: Tensor, place?: { stride: number; offset: number }): void;
}

export interface KernelOptions {
  readonly name: string;
  readonly scalars?: readonly string[];
  readonly grouped?: boolean;
}

export function defineKernel(
  { name, scalars = [], grouped = false }: KernelOptions,
  body: (item: Item) => void,
): KernelGraph {
  if (scalars.length > MAX_SCALARS) throw new Error(`Kernel ${name} has more than ${MAX_SCALARS} scalars.`);
  const [group, row, ...given] = ['group', 'row', ...scalars].map((label) => graph.placeholder(label, []));
  const buffers: Record<string, Layout> = {};
  const writes: Write[] = [];
  const sums: RowSum[] = [];
  const uses = new Map<string, string>();
  const scalar = (value: Tensor | number): Node => graph.reshape(nodeOf(value), []);

  function use(buffer: string, layout: Layout, how: string): void {
    const earlier = uses.get(buffer) ?? how;
    if (earlier !== how) throw new Error(`Kernel ${name} uses buffer ${buffer} both for ${earlier} and for ${how}.`);
    uses.set(buffer, how);
    buffers[buffer] = layout;
  }
  const useRecords = (buffer: string, layout: Layout, shape: Shape): void =>
    use(buffer, layout, layout === 'planar' ? `planar records of ${graph.sizeOf(shape)}` : 'packed records');
  const reader = (layout: Layout) => (buffer: string, record: Tensor | number, shape: Shape) => {
    if (graph.sizeOf(shape) === 0) return tensorOf(graph.filled(shape, 0));
    useRecords(buffer, layout, shape);
    return tensorOf(graph.internedNode({ op: 'read', buffer, layout }, [scalar(record)], shape, 'real'));
  };

  recording(() =>
    body({
      group: tensorOf(group),
      row: tensorOf(row),
      scalars: Object.fromEntries(scalars.map((label, i) => [label, tensorOf(given[i])])),
      read: reader('planar'),
      readPacked: reader('packed'),
      write(buffer, record, value, when) {
        if (value.size === 0) return;
        useRecords(buffer, 'planar', value.shape);
        writes.push({ buffer, record: scalar(record), value: nodeOf(value), when: scalar(when ?? 1) });
      },
      sum(buffer, value, place = { stride: value.size, offset: 0 }) {
        if (value.size === 0) return;
        use(buffer, 'packed', 'sums');
        sums.push({ buffer, ...place, value: nodeOf(value) });
      },
    }),
  );

  const roots = [
    ...writes.flatMap(({ record, value, when }) => [record, value, when]),
    ...sums.map(({ value }) => value),
  ];
  const known = new Set([group, row, ...given]);
  const stray = graph.topologicalOrder(roots, known).find((node) => node.op === 'placeholder');
  if (stray) throw new Error(`Kernel ${name} uses a tensor (${stray.name}) outside the loop or trace that made it.`);
  return { name, group, row, scalars: given, buffers, writes, sums, grouped: grouped || sums.length > 0 };
}
