/** The annealed leap-point sampler of Tawn, Moores, Queniat and Roberts: a ladder that cools, and leaps where it is coldest. */

import { COMPILED, fullEffort } from '../../adaptation/budgets.js';
import { MOST_TUNED_CHAINS, rounds, settle } from '../../adaptation/rounds.js';
import { searchEffort } from '../../adaptation/search/phases.js';
import { START } from '../../adaptation/search/state.js';
import type { Finding, LadderSummary } from '../../diagnostics/results.js';
import type { Method, Recipe, Recorder } from '../../driver/recipe.js';
import type { Part } from '../../driver/state.js';
import type { CompiledParts, CompiledPhase } from '../../engines/compiled/engine.js';
import { CompiledEngine } from '../../engines/compiled/engine.js';
import type { Scheme } from '../../engines/compiled/index.js';
import { hamiltonian } from '../../explorers/hamiltonian.js';
import { cooledExplorer, cooledWalk } from '../../explorers/within-mode.js';
import { type CoolingDesign, coolingPath } from '../../paths/cooling.js';
import { identityCoordinates } from '../../references/coordinates.js';
import { quantaSwap } from '../../swaps/quanta.js';
import type { CompiledTarget } from '../../targets/target.js';
import { evenSchedule, spreadIndex } from '../../tempering/schedule.js';
import { refuse } from '../checks.js';
import { checkedTarget, checkStarts, modeSearch } from '../leaping/start.js';
import { roundTrips } from '../recorders/round-trips.js';
import { readSettings } from '../settings.js';
import { type AlpsSettings, alpsSettings } from './settings.js';
import { modesOfTable, modeTable } from './table.js';

export function coolingScheme(
  target: CompiledTarget,
  table: CoolingDesign,
  explorer: AlpsSettings['explorer'],
): Scheme {
  const path = coolingPath(target, table);
  return {
    coordinates: identityCoordinates(target.dim),
    path,
    swap: quantaSwap(path),
    explorer: explorer === 'walk' ? cooledWalk(path, target.dim) : cooledExplorer(path, hamiltonian({ moves: 1 })),
  };
}

/** The reference comes first, and then the levels from the coldest to the target. */
export const scheduleOfPowers = (powers: readonly number[]): number[] => [
  0,
  ...powers.toReversed().map((power) => power ** -0.5),
];

/** The ladder heats while it looks for modes, and cools once it has their table. */
const COOLING: Part<{ table?: CoolingDesign }> = { id: 'cooling', initial: () => ({}) };

const FIRST_CHAINS = 8;

const startCooling = ({ truncate, ladder }: AlpsSettings): CompiledPhase => ({
  activity: 'finding the peaks',
  weight: 1,
  async *take(run) {
    const { engine, options, state } = run;
    const table = yield* modeTable(run, truncate);
    state.of(COOLING).table = table;
    const schedule = ladder
      ? scheduleOfPowers(ladder)
      : evenSchedule(options.chains ?? FIRST_CHAINS, engine.scheme.path.spacing);
    const point = (level: number, copy: number) =>
      table.components[spreadIndex(table.weights, copy + 37 * level)].shift;
    // Cooling magnifies rounding, so float64 is taken wherever there is a choice.
    await engine.start(state.of(START), schedule, { point, precision: await engine.precisionFor(true) });
    await engine.checkPrecision();
  },
});

const warmUp = (settings: AlpsSettings): CompiledPhase[] => [
  ...modeSearch(settings),
  startCooling(settings),
  ...rounds(
    'tuning',
    { scans: [4, 4, 8, 8, 16, 16, 32, 64], effort: fullEffort },
    { levels: settings.ladder ? 'stay' : MOST_TUNED_CHAINS },
  ),
  ...rounds('tuning', { scans: [16], effort: fullEffort }, { levels: 'stay' }),
  ...settle(COMPILED.settling),
];

const coolingFinding = ({ schedule, rejection, acceptance }: LadderSummary): Finding => ({
  title: 'Cooling',
  note: 'Each level has the density to a power, and swaps with the next colder one. The coldest leaps instead.',
  show: 'table',
  columns: ['power', 'exchange', 'accepted', 'local moves accepted'],
  rows: rejection
    .map((rate, n) => [
      Number((schedule[n + 1] ** -2).toPrecision(12)),
      n === 0 ? 'leap' : 'swap',
      1 - rate,
      acceptance[n + 1],
    ])
    .reverse(),
});

const cooling: Recorder = {
  report: (_, { ladder }) => ({ swap: 'quanta', findings: { cooling: coolingFinding(ladder as LadderSummary) } }),
};

export const alps: Method = (context): Recipe<CompiledEngine> => {
  const settings = readSettings(alpsSettings, context.options.set);
  checkStarts(settings.starts, checkedTarget('alps', context));
  if (settings.ladder) refuse(context, ['chains'], '--set ladder fixes the number of chains', 'leave out the ladder');
  const scheme: CompiledParts['scheme'] = ({ state }, { target }) => {
    const { table } = state.of(COOLING);
    return table && coolingScheme(target, table, settings.explorer);
  };
  return {
    engine: (run) => new CompiledEngine(run, settings, { explorer: hamiltonian({ moves: 1 }), scheme }),
    warmUp: warmUp(settings),
    recorders: [roundTrips, cooling, searchEffort],
    modes: ({ state }) => modesOfTable(state.of(COOLING).table as CoolingDesign),
  };
};
