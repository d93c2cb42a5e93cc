/** The annealed leap-point sampler of Tawn, Moores, Queniat and Roberts: a ladder that cools, and leaps where it is coldest. */
import type { Finding, LadderSummary, MethodResults } from '../../diagnostics/results.js';
import type { Scheme } from '../../engines/compiled/index.js';
import { InputError } from '../../errors.js';
import { hamiltonian } from '../../explorers/hamiltonian.js';
import { cooledExplorer, cooledWalk } from '../../explorers/within-mode.js';
import { type CoolingDesign, coolingPath } from '../../paths/cooling.js';
import { identityCoordinates } from '../../references/coordinates.js';
import { quantaSwap } from '../../swaps/quanta.js';
import type { CompiledTarget } from '../../targets/target.js';
import { evenSchedule, spreadIndex } from '../../tempering/schedule.js';
import { checkedTarget, checkStarts, modeSearch, searchSettings } from '../leaping/start.js';
import type { Method, MethodContext, Snapshot } from '../method.js';
import { fullEffort } from '../pt/automatic.js';
import { withCensus } from '../pt/census.js';
import { ptSampler } from '../pt/index.js';
import { compileRecorder } from '../pt/plan.js';
import { checkPrecision } from '../pt/precision.js';
import { PtRun, type PtState } from '../pt/run.js';
import { openedLadder } from '../pt/schemes.js';
import { MOST_TUNED_CHAINS, round, type Step, settle } from '../pt/steps.js';
import { readSettings } from '../settings.js';
import { type AlpsSettings, alpsSettings } from './settings.js';
import { modeTable } from './table.js';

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

/** It heats while it looks for modes, and cools once it has their table. */
class AlpsRun extends PtRun {
  declare readonly state: PtState & { table?: CoolingDesign };

  constructor(
    context: MethodContext,
    target: CompiledTarget,
    readonly own: AlpsSettings,
    snapshot?: Snapshot,
  ) {
    super(context, target, searchSettings(own.warmup), snapshot);
  }

  override classicScheme(): Scheme {
    const { table } = this.state;
    return table ? coolingScheme(this.target, table, this.own.explorer) : super.classicScheme();
  }
}

const FIRST_CHAINS = 8;

const startCooling = (run: AlpsRun): Step => ({
  activity: 'finding the peaks',
  weight: 1,
  async *take() {
    const { options, own, state } = run;
    const table = yield* modeTable(run, own.truncate);
    state.table = table;
    const scheme = run.classicScheme();
    const schedule = own.ladder
      ? scheduleOfPowers(own.ladder)
      : evenSchedule(options.chains ?? FIRST_CHAINS, scheme.path.spacing);
    const point = (level: number, copy: number) =>
      table.components[spreadIndex(table.weights, copy + 37 * level)].shift;
    run.close();
    // Cooling magnifies rounding, so float64 is taken wherever there is a choice.
    const precision = options.precision === 'auto' && run.devices.hasFloat64 ? 'f64' : undefined;
    await run.start(scheme, { schedule, point, precision });
    await checkPrecision(run);
  },
});

function planOf(run: AlpsRun): Step[] {
  const levels = run.own.ladder ? 'stay' : MOST_TUNED_CHAINS;
  return [
    ...modeSearch(run.own),
    startCooling(run),
    ...[4, 4, 8, 8, 16, 16, 32, 64].map((scans) => round('tuning', scans, { effort: fullEffort, levels })),
    round('tuning', 16, { effort: fullEffort, levels: 'stay' }),
    ...settle(128, fullEffort),
    compileRecorder,
  ];
}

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

const review = (results: MethodResults): MethodResults => ({
  ...results,
  swap: 'quanta',
  findings: { ...results.findings, cooling: coolingFinding(results.ladder as LadderSummary) },
});

export const alps: Method = {
  async start(context, snapshot) {
    const settings = readSettings(alpsSettings, context.options.set);
    const target = checkedTarget('alps', context);
    checkStarts(settings.starts, target);
    if (settings.ladder && context.options.chains !== undefined) {
      throw new InputError('--set ladder fixes the number of chains; leave --chains out.');
    }
    const run = new AlpsRun(context, target, settings, snapshot);
    const plan = planOf(run);
    if (run.state.step >= plan.length) await openedLadder(run);
    return withCensus(ptSampler(run, plan), run, { modes: () => run.state.table, stride: 3, review }, snapshot);
  },
};
