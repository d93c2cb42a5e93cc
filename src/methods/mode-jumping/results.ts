/** The weights of the modes, and how freely the chains jumped between them. */

import { modeShares } from '../../adaptation/search/search.js';
import { distinctOf, MODES } from '../../adaptation/search/state.js';
import { range } from '../../compiler/graph/shape.js';
import { byName } from '../../diagnostics/counters.js';
import { modesFinding, sampledWeights, shortened } from '../../diagnostics/mode-weights.js';
import type { Finding, Warning } from '../../diagnostics/results.js';
import type { AddedResults, Recorder } from '../../driver/recipe.js';
import type { CompiledEngine, CompiledRun } from '../../engines/compiled/engine.js';
import { countsOfRows } from '../../engines/walkers/walk.js';
import { MOVE_COUNTS } from '../../explorers/explorer.js';
import { sum } from '../../numbers.js';
import { walkersOf, walkWarnings } from '../leaping/walks.js';
import { type JumpDesign, MOST_PAIRED_MODES } from './walk.js';

const walkers = walkersOf<JumpDesign>;

/** A mode that has less than this of the weight, by both measures, need not be jumped to. */
const SLIGHT_WEIGHT = 0.01;
const FEWEST_JUMPS = 100;

/** Each ordered pair of different modes. A deterministic jump within a mode does nothing, and is always accepted. */
function pairsOf({ jumps, acceptedJumps }: Record<string, Float64Array>) {
  const count = Math.sqrt(jumps.length);
  return range(jumps.length)
    .map((at) => ({ from: Math.floor(at / count), to: at % count, tried: jumps[at], accepted: acceptedJumps[at] }))
    .filter(({ from, to }) => from !== to);
}

/** Of the modes that matter, the one that was left or entered least often. */
async function leastJumped(run: CompiledRun): Promise<{ mode: number; jumps: number }> {
  const totals = await walkers(run).counted();
  const pairs = pairsOf(totals);
  const through = (end: 'from' | 'to', mode: number): number =>
    sum(pairs.map((pair) => (pair[end] === Math.min(mode, MOST_PAIRED_MODES - 1) ? pair.accepted : 0)));
  const matter = modeShares(distinctOf(run.state.of(MODES))).flatMap((share, mode) =>
    Math.max(share, totals.visits[mode] / sum(totals.visits)) > SLIGHT_WEIGHT
      ? [{ mode, jumps: Math.min(through('from', mode), through('to', mode)) }]
      : [],
  );
  return matter.length > 1 ? matter.sort((a, b) => a.jumps - b.jumps)[0] : { mode: 0, jumps: Infinity };
}

function jumpsFinding(totals: Record<string, Float64Array>): Finding {
  const pairs = pairsOf(totals).filter(({ tried }) => tried > 0);
  const name = (mode: number): number | string =>
    mode === MOST_PAIRED_MODES - 1 && totals.visits.length > MOST_PAIRED_MODES ? `${mode + 1}+` : mode + 1;
  const [tried, accepted] = (['tried', 'accepted'] as const).map((key) => sum(pairs.map((pair) => pair[key])));
  const rows = pairs.map((pair) => [name(pair.from), name(pair.to), pair.tried, pair.accepted / pair.tried]);
  return {
    title: 'Jumps',
    note: 'Between different modes. Jumps from a heavier mode to a lighter one must be accepted less often.',
    show: 'table',
    columns: ['from', 'to', 'tried', 'accepted'],
    rows: [['any', 'another', tried, accepted / tried], ...rows],
  };
}

async function jumpWarnings(run: CompiledRun): Promise<Warning[]> {
  const { mode, jumps: count } = await leastJumped(run);
  if (count >= FEWEST_JUMPS) return [];
  const message =
    `Only ${Math.round(count)} jumps went each way between mode ${mode + 1} and the others, so its weight may be wrong. ` +
    'Run more scans; if the modes differ in shape, as skewed ones do in many dimensions, use --method alps.';
  return [{ code: 'few-jumps', message }];
}

async function report(run: CompiledRun): Promise<AddedResults> {
  const { design, walk } = walkers(run);
  const totals = await walkers(run).counted();
  const visits = (await walkers(run).units()).map((unit) => walk.counters.unpackValues(unit).visits);
  const listed = modeShares(distinctOf(run.state.of(MODES))).map((estimatedWeight, k) => ({
    place: shortened(run.engine.target.describe(design.components[k].shift)),
    estimatedWeight,
  }));
  const moves = byName(MOVE_COUNTS, (name) => sum(countsOfRows(totals.moves).map((counts) => counts[name])));
  return {
    findings: {
      modes: modesFinding(listed, sampledWeights(visits)),
      ...(listed.length > 1 && { jumps: jumpsFinding(totals) }),
    },
    warnings: [...(await jumpWarnings(run)), ...(await walkWarnings(run, [moves]))],
  };
}

export const jumps: Recorder<CompiledEngine> = {
  report,
  isLongEnough: async (run) => (await leastJumped(run)).jumps >= 4 * FEWEST_JUMPS,
};
