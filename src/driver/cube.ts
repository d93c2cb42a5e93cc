/**
 * The draws of a target that is sampled in the unit cube. The user's parameters take the place of its columns. The
 * cube's coordinates go after the stats, since they alone tell which mode a draw is in.
 */
import { range } from '../compiler/graph/shape.js';
import type { DrawBlock, DrawLayout } from '../diagnostics/draws.js';
import type { Cube } from '../targets/black-box/target.js';

export const layoutOutside = ({ variables, names }: Cube, inside: DrawLayout): DrawLayout => ({
  variables,
  names,
  stats: [...inside.stats, ...inside.names],
});

export async function drawsOutside(cube: Cube, { draws, values }: DrawBlock, copies: number): Promise<DrawBlock> {
  const [rows, dim] = [draws * copies, cube.names.length];
  const points = await cube.transform(range(rows).map((row) => range(dim).map((i) => values[i * rows + row])));
  const all = new Float64Array(values.length + dim * rows);
  all.set(values);
  all.set(values.subarray(0, dim * rows), values.length);
  for (const [row, point] of points.entries()) for (let i = 0; i < dim; i++) all[i * rows + row] = point[i];
  return { draws, values: all };
}
