/** Some rows of a site, as the arguments and the results of one batched operation. */

import type { Node, Shape } from '../../../compiler/graph/index.js';
import * as graph from '../../../compiler/graph/index.js';
import type { RandomStream } from '../../../compiler/index.js';
import { withoutRepeats } from './assemble.js';
import type { Operation, Site } from './tape.js';

/** The argument of a row that only pads a batch. Its result is never read. */
export const FILLER = 1;

/** The shape of each argument of one row. Lists take the length of the longest. */
export function ownShapes({ isList, shapes, starts }: Site, rows: readonly number[]): readonly Shape[] {
  return isList ? [[rows.reduce((most, row) => Math.max(most, starts[row + 1] - starts[row]), 0)]] : shapes;
}

/** One argument, `width` numbers wide, of each group of rows. Every group is padded to `lanes` rows. */
export function argumentTable(site: Site, position: number, groups: readonly number[][], lanes: number, width: number) {
  const { isList, starts, operation } = site;
  const column = site.columns[position];
  const table = new Float64Array(groups.length * lanes * width).fill(FILLER);
  for (const [group, rows] of groups.entries()) {
    for (let lane = 0; lane < rows.length; lane++) {
      const [row, start] = [rows[lane], (group * lanes + lane) * width];
      for (let i = 0; i < width; i++) {
        if (!isList) table[start + i] = column.at(row, i);
        else
          table[start + i] =
            starts[row] + i < starts[row + 1] ? column.at(starts[row] + i) : (operation?.identity as number);
      }
    }
  }
  return table;
}

/** The results, of shape [...batch, ...site.shape], from arguments that each have all the batch's axes. */
export function resultsOf(site: Site, args: readonly Node[], batch: Shape, random: () => RandomStream): Node {
  const small = args.map((arg) => withoutRepeats(arg, batch));
  return graph.broadcast((site.operation as Operation).apply(small, batch, random), [...batch, ...site.shape]);
}
