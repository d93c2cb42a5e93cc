/**
 * Chooses the shape of a kernel: a thread for each item, a team of threads for each item, or several teams in a workgroup
 * that share tiles of their weights. Shapes round differently, so the choice does not look at the device's size.
 */
import type { KernelGraph } from '../../kernel-graph.js';
import { lower } from '../../lowering/index.js';
import type { Program, Stage, Statement } from '../../lowering/program.js';
import { allStatements } from '../../lowering/statements.js';
import { REAL_BYTES } from '../cpu/buffer.js';
import type { Precision } from '../device.js';
import { costEstimator, UNKNOWN_STEPS } from './cost.js';
import { type Limits, WORKGROUP_SIZE } from './limits.js';
import type { Marked, Space } from './marks.js';
import { placeScratch, sharedArrays } from './spaces.js';
import { shareOut, type TeamWork } from './teams.js';

export interface ShapedStage {
  readonly body: readonly Marked[];
  /** A workgroup has `teams` items or tasks, and `members` threads for each. */
  readonly teams: number;
  readonly members: number;
  /** Words of scratch: `own` for each thread, and the others for each team. */
  readonly scratch: Readonly<Record<Space, number>>;
  /** Whether the threads' own scratch is too large for their private memory, and lies in the workspace. */
  readonly spills: boolean;
}

export interface ShapedProgram extends Omit<Program, 'rows' | 'sums' | 'cost'> {
  readonly rows: ShapedStage;
  /** A team takes a task, and its members share out the rows. `totals` is the most sums that a task stores. */
  readonly sums?: ShapedStage & { readonly tasks: number; readonly factors: number; readonly totals: number };
  /** The most instructions that one thread should execute: in `rows`, and for one row in `sums`. */
  readonly cost: { readonly rows: number; readonly sums: number };
}

export interface Shapes {
  readonly usual: ShapedProgram;
  /** For `ENOUGH_THREADS` items or more, which fill a device by themselves, so that teams would only waste threads. */
  readonly crowded?: ShapedProgram;
}

const ACCUMULATORS = 16;
/** No team is smaller than a warp, whose threads would wait for each other anyway. */
const TEAM_SIZES = [32, 64, 128, 256];
/** With fewer instructions than this, an item is done in about the time that a launch takes. */
const LEAST_SHARED_COST = 4096;
/** The share of a team's time that must be useful. */
const LEAST_EFFICIENCY = 1 / 8;
/** A team is doubled only if that makes it this much faster. */
const LEAST_GAIN = 1.3;
/** A batch of training has too few rows to fill a device, so each gets at least this team. */
const TRAINING_TEAM = 64;
/** Fewer threads than this leave much of a large GPU idle. */
export const ENOUGH_THREADS = 16_384;
/** A team that is at least this efficient is kept for any number of items, since its scratch is nearer to hand. */
const GOOD_EFFICIENCY = 2 / 3;

const countOf = (body: readonly Statement[], kind: Statement['kind']): number =>
  [...allStatements(body)].filter((s) => s.kind === kind).length;

const usualCost = ({ body }: Stage): number => costEstimator(1, UNKNOWN_STEPS.usual)(body);

const most = (numbers: readonly number[]): number => numbers.reduce((a, b) => Math.max(a, b), 0);

function shapeSums({ sums, precision }: Program, limits: Limits): ShapedProgram['sums'] {
  if (!sums) return undefined;
  const tasks = sums.body.filter((s) => s.kind === 'within');
  const totals = most(tasks.map(({ body }) => countOf(body, 'storeLaneSum')));
  const fits = (size: number): boolean =>
    size <= limits.workgroupThreads && totals * (size + 1) * REAL_BYTES[precision] <= limits.sharedBytes;
  const members = TEAM_SIZES.findLast((size) => fits(size) && sums.tasks * size < 2 * ENOUGH_THREADS) ?? TEAM_SIZES[0];
  const byTeam = (s: Statement): Marked => (s.kind === 'loop' ? { ...s, by: 'team' } : s);
  const body = sums.body.map((s) => (s.kind === 'within' ? { ...s, body: s.body.map(byTeam) } : s));
  return { ...sums, body, teams: 1, members, totals, scratch: { own: 0, shared: 0, workspace: 0 }, spills: false };
}

function shaped(program: Program, rows: Omit<ShapedStage, 'spills'>, limits: Limits): ShapedProgram {
  const sums = shapeSums(program, limits);
  const costOfRow = costEstimator(1, UNKNOWN_STEPS.most);
  const loops = (sums?.body ?? []).map((task) => ('body' in task ? task.body.filter((s) => s.kind === 'loop') : []));
  return {
    ...program,
    rows: { ...rows, spills: rows.scratch.own * REAL_BYTES[program.precision] > limits.privateBytes },
    sums,
    cost: {
      rows: costEstimator(rows.members, UNKNOWN_STEPS.most)(rows.body),
      sums: most(loops.map((terms) => costOfRow(terms.flatMap(({ body }) => body)))),
    },
  };
}

export function threadForEachItem(program: Program, limits: Limits): ShapedProgram {
  const { body, scratch } = program.rows;
  const rows = { body, teams: WORKGROUP_SIZE, members: 1, scratch: { own: scratch, shared: 0, workspace: 0 } };
  return shaped(program, rows, limits);
}

/** The largest team that is used well enough. `alone` is the same kernel, lowered for one thread. */
function chooseTeam(stage: Stage, alone: Program, limits: Limits): TeamWork | undefined {
  if (limits.team) return shareOut(stage, limits.team);
  const cost = usualCost(alone.rows);
  let best = alone.sums && shareOut(stage, TRAINING_TEAM);
  for (const members of TEAM_SIZES.filter((size) => size > (best?.members ?? 1) && size <= limits.workgroupThreads)) {
    const work = shareOut(stage, members);
    if (work.cost * members * LEAST_EFFICIENCY > cost || work.cost * LEAST_GAIN > (best?.cost ?? cost)) break;
    best = work;
  }
  return best;
}

export function shapeKernel(graph: KernelGraph, precision: Precision, limits: Limits): Shapes {
  const alone = lower(graph, { precision, accumulators: ACCUMULATORS });
  const isShort = usualCost(alone.rows) < LEAST_SHARED_COST;
  if (limits.team ? limits.team === 1 : isShort) return { usual: threadForEachItem(alone, limits) };
  // With one accumulator, a step of a loop is one element, so neighbouring members touch neighbouring elements.
  const program = lower(graph, { precision, accumulators: 1, teams: true });
  const team = chooseTeam(program.rows, alone, limits);
  if (!team) return { usual: threadForEachItem(alone, limits) };

  const { members } = team;
  // The items of a group have the same weights, so they share tiles, and their factors lie side by side.
  const gainsByGroup = alone.sums || (program.grouped && 'matrixTile' in sharedArrays(team.body, 1, members));
  const teams = gainsByGroup ? limits.workgroupThreads / members : 1;
  // WebGPU counts each array as a whole number of 4 words.
  const taken = Object.values(sharedArrays(team.body, teams, members)).reduce((sum, words) => sum + words + 4, 4);
  const room = Math.floor((limits.sharedBytes / REAL_BYTES[precision] - taken) / teams);
  const usual = shaped({ ...program, sums: alone.sums }, { ...placeScratch(team, room), teams, members }, limits);
  const efficiency = usualCost(alone.rows) / (members * team.cost);
  if (limits.team || efficiency >= GOOD_EFFICIENCY) return { usual };
  return { usual, crowded: threadForEachItem(alone, limits) };
}
