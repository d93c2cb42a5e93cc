/** Prints a program in any of the languages, with an entry for each stage. */
import { range } from '../../graph/shape.js';
import { REAL_BYTES } from '../cpu/buffer.js';
import type { GpuDriver, Source } from './driver.js';
import type { EntryText, Language } from './language.js';
import { launchBytes, launchMembers } from './launch.js';
import { unitOf } from './plan.js';
import type { ShapedProgram, ShapedStage } from './shapes.js';
import { sharedArrays } from './spaces.js';
import { type Access, StatementPrinter } from './statements.js';
import { blockWords, SumPrinter } from './sum-statements.js';
import { TeamPrinter } from './team-statements.js';

/** For each of a program's buffers, the constants last, the bound pages that it lies in, numbered from 0. */
export type Placement = readonly (readonly number[])[];

type Buffers = Omit<Access, 'scratch'>;

function bufferAccess(placement: Placement, pageWords: number): Buffers {
  return {
    // A buffer over several pages fills all but the last, where it begins at its `start`.
    element: (buffer, at, use) =>
      placement[buffer]
        .map((page, i, { length }) => {
          const within = i > 0 ? `${at} - ${i * pageWords}` : at;
          if (i < length - 1) return `if (${at} < ${(i + 1) * pageWords}) { ${use(`page${page}[${within}]`)} }`;
          const last = use(`page${page}[launch.start${buffer} + ${within}]`);
          return i > 0 ? `{ ${last} }` : last;
        })
        .join(' else '),
    isSplit: (buffer) => placement[buffer].length > 1,
    // Here and in scratch, neighbouring items have neighbouring words.
    factor: (item, at) => `workspace[${at} * launch.items + ${item}]`,
  };
}

const integers = (language: Language, values: Record<string, string>): string[] =>
  Object.entries(values).map((each) => language.constant('int', ...each));

const ownArrays = ({ scratch, spills }: ShapedStage): EntryText['own'] =>
  spills || scratch.own === 0 ? {} : { scratch: scratch.own };

function threadEntry(stage: ShapedStage, language: Language, buffers: Buffers): EntryText {
  const scratch: Access['scratch'] = (_, at) =>
    stage.spills ? `workspace[launch.scratchStart + ${at} * launch.count + place]` : `scratch[${at}]`;
  const body = [
    ...integers(language, { place: `workgroup * ${stage.teams} + thread` }),
    'if (place >= launch.count) { return; }',
    ...integers(language, {
      tile: 'launch.first + place',
      group: 'launch.firstGroup + tile / launch.rows',
      row: 'launch.firstRow + tile % launch.rows',
    }),
    language.constant('mask', 'hasItem', 'true'),
    ...new StatementPrinter(stage.body, language, { ...buffers, scratch }).lines(),
  ];
  return { name: 'rows', threads: stage.teams, own: ownArrays(stage), shared: {}, body };
}

/** A workgroup keeps to one group. A team that has no item repeats the last one, so as to meet every barrier. */
function teamEntry(stage: ShapedStage, language: Language, buffers: Buffers): EntryText {
  const { teams, members } = stage;
  const scratch: Access['scratch'] = (space, at) => {
    if (space === 'shared') return `teamScratch[${at} * ${teams} + team]`;
    if (space === 'workspace') return `workspace[scratchStart + ${at} * ${teams} + team]`;
    if (!stage.spills) return `scratch[${at}]`;
    return `workspace[scratchStart + ${teams * stage.scratch.workspace} + ${at} * ${teams * members} + thread]`;
  };
  const body = [
    ...integers(language, {
      team: `thread % ${teams}`,
      member: `thread / ${teams}`,
      scratchStart: `launch.scratchStart + workgroup * ${unitOf(stage).words}`,
      unit: 'launch.first + workgroup',
      unitsOfGroup: `(launch.rows + ${teams - 1}) / ${teams}`,
      place: `unit % unitsOfGroup * ${teams} + team`,
      tile: 'unit / unitsOfGroup * launch.rows + place',
      group: 'launch.firstGroup + unit / unitsOfGroup',
      row: 'launch.firstRow + min(place, launch.rows - 1)',
    }),
    language.constant('mask', 'hasItem', 'place < launch.rows'),
    ...new TeamPrinter(stage, language, { ...buffers, scratch }).lines(),
  ];
  const shared = sharedArrays(stage.body, teams, members);
  if (stage.scratch.shared > 0) shared.teamScratch = teams * stage.scratch.shared;
  return { name: 'rows', threads: teams * members, own: ownArrays(stage), shared, body };
}

function sumEntry(stage: NonNullable<ShapedProgram['sums']>, language: Language, buffers: Buffers): EntryText {
  const { tasks, totals, members } = stage;
  const body = [
    ...integers(language, {
      member: 'thread',
      unit: 'launch.first + workgroup',
      task: `unit % ${tasks}`,
      taskGroup: `launch.firstGroup + unit / ${tasks}`,
      tileCount: 'launch.rows',
      firstTile: `unit / ${tasks} * tileCount`,
    }),
    ...new SumPrinter(stage, language, { ...buffers, scratch: (_, at) => `scratch[${at}]` }).lines(),
  ];
  return {
    name: 'sums',
    threads: members,
    own: ownArrays(stage),
    shared: { blocks: blockWords(totals, members) },
    body,
  };
}

export function printSource(
  { name, precision, rows, sums, buffers }: ShapedProgram,
  placement: Placement,
  { language, limits }: Pick<GpuDriver, 'language' | 'limits'>,
): Source {
  const access = bufferAccess(placement, Math.floor(limits.bindingBytes / REAL_BYTES[precision]));
  const entries = [(rows.members > 1 ? teamEntry : threadEntry)(rows, language, access)];
  if (sums) entries.push(sumEntry(sums, language, access));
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
