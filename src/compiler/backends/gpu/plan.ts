/** Cuts a grid into launches that keep within the limits. */
import { RunError } from '../../../errors.js';
import { REAL_BYTES } from '../cpu/buffer.js';
import type { Launch } from './launch.js';
import { type Limits, mebibytes } from './limits.js';
import type { ShapedProgram, ShapedStage } from './shapes.js';

export interface PlannedLaunch extends Launch {
  readonly workgroups: number;
  readonly threads: number;
  /** In the units of `Limits.submissionCost`. */
  readonly cost: number;
  readonly workspaceWords: number;
}

/** More would take memory that buffers need, and would fill no device better. */
const LARGEST_WORKSPACE = 2 ** 30;

const workspaceWords = ({ precision }: ShapedProgram, limits: Limits): number =>
  Math.floor(Math.min(limits.bindingBytes, LARGEST_WORKSPACE) / REAL_BYTES[precision]);

/** A launch counts units: items where each has one thread, and otherwise workgroups. These are one unit's. */
export function unitOf({ teams, members, scratch, spills }: ShapedStage): { items: number; words: number } {
  const items = members === 1 ? 1 : teams;
  return { items, words: items * (scratch.workspace + (spills ? members * scratch.own : 0)) };
}

/** Why even one item is too much, if it is. */
export function whyTooLarge(program: ShapedProgram, limits: Limits): RunError | undefined {
  const { rows, sums, cost, precision } = program;
  const [needed, allowed] = [unitOf(rows).words + (sums?.factors ?? 0), workspaceWords(program, limits)];
  if (needed > allowed) {
    return new RunError(
      `One chain needs ${mebibytes(needed * REAL_BYTES[precision])} of working memory, and the GPU allows ` +
        `${mebibytes(allowed * REAL_BYTES[precision])}. Use --backend native.`,
    );
  }
  if (cost.rows > limits.itemCost) {
    return new RunError(
      `One step of one chain may take ${cost.rows.toPrecision(1)} operations in one thread, so long that the graphics ` +
        'driver might reset the GPU. Use --backend native.',
    );
  }
  return undefined;
}

/**
 * A block is as much of the grid as has room for its factors: whole groups if possible, since a sum that is split
 * between blocks is rounded differently. No other cut changes any result.
 */
export function planLaunches(program: ShapedProgram, groups: number, rows: number, limits: Limits): PlannedLaunch[] {
  const launches: PlannedLaunch[] = [];
  if (groups === 0 || rows === 0) return launches;
  const { sums, cost } = program;
  const words = workspaceWords(program, limits);
  const unit = unitOf(program.rows);
  const factors = sums?.factors ?? 0;
  const room =
    factors > 0 ? Math.max(1, Math.floor((words - unit.words) / (factors + unit.words / unit.items))) : Infinity;
  const blockRows = Math.min(rows, room);
  const blockGroups = Math.min(groups, Math.floor(room / blockRows));

  for (let firstGroup = 0; firstGroup < groups; firstGroup += blockGroups) {
    for (let firstRow = 0; firstRow < rows; firstRow += blockRows) {
      const groupCount = Math.min(blockGroups, groups - firstGroup);
      const rowCount = Math.min(blockRows, rows - firstRow);
      const items = groupCount * rowCount;
      const block = { firstGroup, firstRow, rows: rowCount, items, scratchStart: items * factors };

      const cover = (stage: Launch['stage'], shape: ShapedStage, units: number, costOfThread: number): void => {
        const each = unitOf(shape);
        const [threads, threadsOfUnit] = [shape.teams * shape.members, each.items * shape.members];
        const most = Math.min(
          (limits.workgroups * threads) / threadsOfUnit,
          each.words > 0 ? Math.floor((words - block.scratchStart) / each.words) : units,
          Math.ceil(Math.max(limits.concurrentThreads, limits.submissionCost / costOfThread) / threadsOfUnit),
        );
        for (let first = 0; first < units; first += most) {
          const count = Math.min(most, units - first);
          launches.push({
            ...{ ...block, stage, first, count, threads },
            workgroups: Math.ceil((count * threadsOfUnit) / threads),
            cost: costOfThread * Math.max(count * threadsOfUnit, limits.concurrentThreads),
            workspaceWords: block.scratchStart + count * each.words,
          });
        }
      };

      cover('rows', program.rows, groupCount * Math.ceil(rowCount / unit.items), cost.rows);
      if (sums) cover('sums', sums, groupCount * sums.tasks, cost.sums * Math.ceil(rowCount / sums.members));
    }
  }
  return launches;
}
