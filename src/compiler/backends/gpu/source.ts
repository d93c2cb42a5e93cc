/** Prints a program in any of the languages, with an entry for each stage. */
import { range } from '../../graph/shape.js';
import type { Program, Stage } from '../../lowering/program.js';
import { REAL_BYTES } from '../cpu/buffer.js';
import type { Precision } from '../device.js';
import type { Entry, GpuDriver, Source } from './driver.js';
import type { EntryText } from './language.js';
import { launchBytes, launchMembers } from './launch.js';
import { type Limits, WORKGROUP_SIZE } from './limits.js';
import { type Access, printStatements } from './statements.js';

/** For each of a program's buffers, the constants last, the bound pages that it lies in, numbered from 0. */
export type Placement = readonly (readonly number[])[];

/** The words of workspace that one thread needs: none if its scratch fits its private memory. */
export const spilledScratch = ({ scratch }: Stage, precision: Precision, limits: Limits): number =>
  scratch * REAL_BYTES[precision] > limits.privateBytes ? scratch : 0;

const ROW_INDICES = {
  tile: 'unit',
  group: 'launch.firstGroup + tile / launch.rows',
  row: 'launch.firstRow + tile % launch.rows',
};

const sumIndices = (tasks: number) => ({
  task: `unit % ${tasks}`,
  taskGroup: `launch.firstGroup + unit / ${tasks}`,
  tileCount: 'launch.rows',
  firstTile: `unit / ${tasks} * tileCount`,
});

export function printSource(program: Program, placement: Placement, { language, limits }: GpuDriver): Source {
  const { name, precision, rows, sums, buffers } = program;
  const pageWords = Math.floor(limits.bindingBytes / REAL_BYTES[precision]);

  /** A buffer over several pages fills all but the last, where it begins at its `start`. */
  const element: Access['element'] = (buffer, at, use) =>
    placement[buffer]
      .map((page, i, { length }) => {
        const within = i > 0 ? `${at} - ${i * pageWords}` : at;
        if (i < length - 1) return `if (${at} < ${(i + 1) * pageWords}) { ${use(`page${page}[${within}]`)} }`;
        const last = use(`page${page}[launch.start${buffer} + ${within}]`);
        return i > 0 ? `{ ${last} }` : last;
      })
      .join(' else ');

  function entry(name: Entry, stage: Stage, indices: Record<string, string>): EntryText {
    const spilled = spilledScratch(stage, precision, limits) > 0;
    const access: Access = {
      element,
      isSplit: (buffer) => placement[buffer].length > 1,
      // Neighbouring threads touch neighbouring words: of scratch here, and of one item's factors in the sums.
      scratch: (at) => (spilled ? `workspace[launch.scratchStart + place + ${at} * launch.count]` : `scratch[${at}]`),
      factor: (tile, at) => `workspace[${tile} * ${sums?.factors} + ${at}]`,
    };
    const body = [
      language.constant('int', 'place', `workgroup * ${WORKGROUP_SIZE} + thread`),
      'if (place >= launch.count) { return; }',
      ...Object.entries({ unit: 'launch.first + place', ...indices }).map((each) => language.constant('int', ...each)),
      ...printStatements(stage.body, language, access),
    ];
    const own: EntryText['own'] = spilled || stage.scratch === 0 ? {} : { scratch: stage.scratch };
    return { name, threads: WORKGROUP_SIZE, own, shared: {}, body };
  }

  const entries = [entry('rows', rows, ROW_INDICES), ...(sums ? [entry('sums', sums, sumIndices(sums.tasks))] : [])];
  const pages = range(Math.max(...placement.flat()) + 1).map((page) =>
    buffers.some(({ written }, buffer) => written && placement[buffer].includes(page)),
  );
  return {
    name,
    text: language.module({ ...launchMembers(placement.length), pages, entries }),
    entries: entries.map((each) => each.name),
    parameterBytes: launchBytes(placement.length, precision),
    storages: 1 + pages.length,
  };
}
