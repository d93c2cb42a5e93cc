/** Prints a program as a WebAssembly module. No name that a user chose appears in it. */

import type { Program } from '../../lowering/program.js';
import { COMMAND, ROWS_STAGE } from '../cpu/engine.js';
import { MAX_PAGES } from './heap.js';
import { Vectors } from './instructions.js';
import { get, int, plus, set, times } from './records.js';
import { PARAMETERS, StagePrinter, tableEntry } from './stage.js';

const chooser = (name: string, comparison: string): string =>
  `(func ${name} (param i32 i32) (result i32) (select ${get(0)} ${get(1)} (i32.${comparison} ${get(0)} ${get(1)})))`;

/** Sets $group, $row and $active for $tile. Idle lanes repeat the last item. */
function placeTile(on: Vectors, grouped: boolean): string {
  const lanes = int(on.lanes.length);
  const [tile, rows] = [get('$tile'), get('$rows')];
  // A grouped tile is placed as if its group were the whole grid.
  const firstItem = times(grouped ? `(i32.rem_u ${tile} ${get('$tileCount')})` : tile, lanes);
  const items = grouped ? rows : times(tableEntry('$command', COMMAND.groups), rows);
  const replace = (local: string, lane: number, whole: string): string =>
    set(local, `(${on.reals}.replace_lane ${lane} ${get(local)} (${on.real}.convert_i32_s ${whole}))`);
  const placeLane = (lane: number): string => `
${replace('$group', lane, plus(get('$firstGroup'), get('$itemGroup')))} ${replace('$row', lane, plus(get('$firstRow'), get('$itemRow')))}
(if (i32.gt_u ${get('$left')} ${int(lane + 1)}) (then ${set('$itemRow', plus(get('$itemRow'), int(1)))}
  (if (i32.eq ${get('$itemRow')} ${rows}) (then ${set('$itemRow', int(0))} ${set('$itemGroup', plus(get('$itemGroup'), int(1)))}))))`;
  const left = `(${on.reals}.splat (${on.real}.convert_i32_u ${get('$left')}))`;
  return `${set('$left', `(i32.sub ${items} ${firstItem})`)}
${set('$itemGroup', grouped ? `(i32.div_u ${tile} ${get('$tileCount')})` : `(i32.div_u ${firstItem} ${rows})`)}
${set('$itemRow', `(i32.rem_u ${firstItem} ${rows})`)}
${on.lanes.map(placeLane).join('')}
${set('$active', `(${on.reals}.lt ${on.laneNumbers} ${left})`)}`;
}

/** The same for a tile of one item. */
function placeItem(on: Vectors): string {
  const place = (local: string, first: string, op: string): string =>
    set(
      local,
      `(${on.reals}.splat (${on.real}.convert_i32_s ${plus(get(first), `(i32.${op} ${get('$tile')} ${get('$rows')})`)}))`,
    );
  return `${place('$group', '$firstGroup', 'div_u')} ${place('$row', '$firstRow', 'rem_u')} ${set('$active', on.bits(-1))}`;
}

export function emitWat(program: Program): string {
  const on = new Vectors(program.precision);
  const lanes = on.lanes.length;
  const tasks = int(program.sums?.tasks || 1);
  const parameters = [...PARAMETERS.i32, ...PARAMETERS.v128].map(get).join(' ');
  const declare = (kind: string, type: string, names: string[]): string =>
    names.map((name) => `(${kind} ${name} ${type})`).join(' ');
  // A stage is a function of its own because V8 swaps in optimised code only between calls.
  const functions = `${new StagePrinter(program, on).print('$rowsStage', program.rows)}
${new StagePrinter(program, on).print('$sumsStage', program.sums ?? { body: [], scratch: 0 })}
${chooser('$smaller', 'lt_u')}
${chooser('$larger', 'gt_u')}
(func (export "run") ${declare('param', 'i32', ['$command', '$scratch', '$stage', '$tile', '$end', '$firstRow', '$rows'])}
${declare('local', 'i32', ['$task', '$taskGroup', '$firstTile', '$tileCount', '$itemGroup', '$itemRow', '$left', '$firstGroup'])}
${declare('local', 'v128', PARAMETERS.v128)}
${set('$firstGroup', tableEntry('$command', COMMAND.firstGroup))}
${set('$tileCount', `(i32.div_u ${plus(get('$rows'), int(lanes - 1))} ${int(lanes)})`)}
(loop
  (if (i32.eq ${get('$stage')} ${int(ROWS_STAGE)})
    (then ${program.lanes === 'elements' ? placeItem(on) : placeTile(on, program.grouped)} (call $rowsStage ${parameters}))
    (else
      ${set('$task', `(i32.rem_u ${get('$tile')} ${tasks})`)} ${set('$taskGroup', `(i32.div_u ${get('$tile')} ${tasks})`)}
      ${set('$firstTile', times(get('$taskGroup'), get('$tileCount')))}
      ${set('$taskGroup', plus(get('$firstGroup'), get('$taskGroup')))}
      (call $sumsStage ${parameters})))
  (br_if 0 (i32.lt_u (local.tee $tile ${plus(get('$tile'), int(1))}) ${get('$end')}))))`;
  return `(module (import "host" "memory" (memory 1 ${MAX_PAGES} shared))\n${on.globals()}\n${functions})`;
}
