/** Cuts a grid into launches that keep within the limits. */
import { RunError } from '../../../errors.js';
import type { Program } from '../../lowering/program.js';
import { REAL_BYTES } from '../cpu/buffer.js';
import type { Launch } from './launch.js';
import { CONCURRENT_THREADS, type Limits, mebibytes, WORKGROUP_SIZE } from './limits.js';
import { spilledScratch } from './source.js';

export interface PlannedLaunch extends Launch {
  /** In the units of `Limits.submissionCost`. */
  readonly cost: number;
  readonly workspaceWords: number;
}

/** How many items' factors fit in the workspace, leaving room for scratch. */
function itemsPerBlock({ rows, sums, precision }: Program, limits: Limits): number {
  if (!sums?.factors) return Number.POSITIVE_INFINITY;
  const scratch = Math.max(spilledScratch(rows, precision, limits), spilledScratch(sums, precision, limits));
  return Math.floor(limits.bindingBytes / REAL_BYTES[precision] / (sums.factors + scratch));
}

/** Throws if even one item is too much. */
export function checkItemFits(program: Program, limits: Limits): void {
  const { rows, sums, cost, precision } = program;
  const words =
    Math.max(spilledScratch(rows, precision, limits), sums ? spilledScratch(sums, precision, limits) : 0) +
    (sums?.factors ?? 0);
  if (words * REAL_BYTES[precision] > limits.bindingBytes) {
    throw new RunError(
      `One chain needs ${mebibytes(words * REAL_BYTES[precision])} of working memory, and the GPU allows ` +
        `${mebibytes(limits.bindingBytes)}. Use --backend native.`,
    );
  }
  if (cost > limits.itemCost) {
    throw new RunError(
      `One step of one chain takes about ${cost.toPrecision(1)} operations, so long that the graphics driver might ` +
        'reset the GPU. Use --backend native.',
    );
  }
}

/**
 * A block is as much of the grid as has room for its factors: whole groups if possible, since a sum that is split
 * between blocks is rounded differently. No other cut changes any result.
 */
export function planLaunches(program: Program, groups: number, rows: number, limits: Limits): PlannedLaunch[] {
  const launches: PlannedLaunch[] = [];
  if (groups === 0 || rows === 0) return launches;
  const { precision } = program;
  const room = itemsPerBlock(program, limits);
  const blockRows = Math.min(rows, room);
  const blockGroups = Math.min(groups, Math.floor(room / blockRows));

  for (let firstGroup = 0; firstGroup < groups; firstGroup += blockGroups) {
    for (let firstRow = 0; firstRow < rows; firstRow += blockRows) {
      const groupCount = Math.min(blockGroups, groups - firstGroup);
      const rowCount = Math.min(blockRows, rows - firstRow);
      const scratchStart = groupCount * rowCount * (program.sums?.factors ?? 0);
      const block = { firstGroup, firstRow, rows: rowCount, scratchStart };

      const cover = (stage: Launch['stage'], scratch: number, invocations: number, costOfOne: number): void => {
        const most = Math.min(
          limits.workgroups * WORKGROUP_SIZE,
          scratch > 0
            ? Math.floor((limits.bindingBytes / REAL_BYTES[precision] - scratchStart) / scratch)
            : invocations,
          Math.max(CONCURRENT_THREADS, Math.floor(limits.submissionCost / costOfOne)),
        );
        for (let first = 0; first < invocations; first += most) {
          const count = Math.min(most, invocations - first);
          const cost = costOfOne * Math.max(count, CONCURRENT_THREADS);
          launches.push({ ...block, stage, first, count, cost, workspaceWords: scratchStart + count * scratch });
        }
      };

      const { sums, cost } = program;
      cover('rows', spilledScratch(program.rows, precision, limits), groupCount * rowCount, cost);
      // Summing an item's products is taken to cost as much as computing them.
      if (sums)
        cover('sums', spilledScratch(sums, precision, limits), groupCount * sums.tasks, (cost * rowCount) / sums.tasks);
    }
  }
  return launches;
}
