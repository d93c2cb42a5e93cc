/** What a sequential method needs of either kind of target: a reference, and chains on the path from it. */

import { range } from '../../compiler/graph/shape.js';
import type { MethodResults } from '../../diagnostics/results.js';
import { BlackBoxEnsemble, freshCopy } from '../../engines/black-box/ensemble.js';
import { checkLadderFits, startLadder } from '../../engines/compiled/index.js';
import type { Progress } from '../../progress.js';
import type { OpenEnsemble } from '../../tempering/ensemble.js';
import type { MethodContext, Snapshot } from '../method.js';
import { firstPoints, searchForModes } from '../pt/automatic.js';
import { checkPrecision } from '../pt/precision.js';
import { PtRun } from '../pt/run.js';
import { openedLadder } from '../pt/schemes.js';
import { type PtSettings, ptSettings } from '../pt/settings.js';
import { type Step, takeSteps } from '../pt/steps.js';
import { DEFAULT_COPIES, ScriptedRun } from '../scripted/run.js';
import { scriptedWarmUp } from '../scripted/warm-up.js';
import { readSettings } from '../settings.js';

export interface Ground {
  readonly defaultCopies: number;
  readonly compileSeconds: number;
  readonly threads?: number;
  /** Finds the reference and the coordinates, as the warm-up of a ladder begins by doing. */
  prepare(): AsyncGenerator<Progress>;
  /** Two levels for each of these chains, which are numbered from `first`. */
  open(chains: number, first: number): Promise<OpenEnsemble>;
  facts(): Pick<MethodResults, 'backend' | 'precision' | 'warnings'>;
  snapshot(): Promise<Snapshot>;
  dispose(): Promise<void>;
}

const ENDS = [0, 1];
/** Each population has dozens of chains, so few copies fill the widest vectors. */
const COMPILED_COPIES = 32;

const chooseDevice: Step = {
  activity: 'starting',
  weight: 0,
  async take(run) {
    await run.start(run.classicScheme(), { schedule: ENDS, point: firstPoints(run), copies: 1024 });
    await checkPrecision(run);
    await run.use(run.classicScheme(), { copies: 1 });
  },
};

const compiledGround = (run: PtRun): Ground => ({
  defaultCopies: COMPILED_COPIES,
  get compileSeconds() {
    return run.devices.compileSeconds;
  },
  prepare: () => takeSteps(run, [searchForModes, chooseDevice]),
  async open(copies, firstCopy) {
    checkLadderFits(ENDS.length, firstCopy + copies, run.target.dim);
    // Shards must run the same code, however many chains each has.
    const setup = { ...(await openedLadder(run)).ensemble.setup, runCopies: 1024 };
    return (await startLadder(setup, { copies, firstCopy, schedule: ENDS, point: firstPoints(run) })).ensemble;
  },
  facts: () => ({ ...(run.state.device as NonNullable<PtRun['state']['device']>), warnings: run.state.warnings }),
  snapshot: () => run.snapshot(),
  dispose: () => run.devices.dispose(),
});

const scriptedGround = (run: ScriptedRun): Ground => ({
  defaultCopies: DEFAULT_COPIES,
  compileSeconds: 0,
  threads: run.workers.threads,
  prepare: () => takeSteps(run, scriptedWarmUp(run.target).slice(0, 1)),
  async open(copies, firstCopy) {
    const { setup, state, states } = run.ladder.ensemble;
    const { point } = states[0].chains[0];
    const shared = { ...state, levels: ENDS.map((s) => ({ s, widths: [] })), offsets: [0] };
    const perCopy = { states: range(copies).map(() => freshCopy([point, point])) };
    return new BlackBoxEnsemble(setup, { firstCopy, copies, shared, perCopy });
  },
  facts: () => ({ backend: 'javascript', precision: 'f64', warnings: run.state.warnings }),
  snapshot: () => run.snapshot(),
  dispose: () => run.workers.close(),
});

export function groundFor(context: MethodContext, given: Partial<PtSettings>, snapshot?: Snapshot): Ground {
  const { target } = context;
  const settings = { ...readSettings(ptSettings, {}), ...given };
  return target.kind === 'compiled'
    ? compiledGround(new PtRun(context, target, settings, snapshot))
    : scriptedGround(new ScriptedRun(context, settings, snapshot));
}
