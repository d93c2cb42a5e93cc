/** One run on a black box: its workers, its ladder, and the state that is saved. */

import type { Mode } from '../../adaptation/search/approximate.js';
import { range } from '../../compiler/graph/shape.js';
import type { Warning } from '../../diagnostics/results.js';
import {
  BlackBoxEnsemble,
  type BlackBoxSetup,
  type BlackBoxState,
  freshCopy,
} from '../../engines/black-box/ensemble.js';
import type { Design } from '../../engines/black-box/kernels/kernel.js';
import type { Rule } from '../../engines/black-box/rules.js';
import { inProcess, type Workers } from '../../engines/black-box/workers.js';
import { checkLadderFits } from '../../engines/compiled/index.js';
import { InputError } from '../../errors.js';
import type { Point } from '../../explorers/black-box/walk.js';
import { geometricSpacing } from '../../paths/path.js';
import { swapOf } from '../../swaps/kinds.js';
import type { BlackBoxTarget } from '../../targets/black-box/target.js';
import { Ladder, type SavedLadder } from '../../tempering/ladder.js';
import type { Saved } from '../../tempering/saved.js';
import { withCopies } from '../../tempering/saved.js';
import type { MethodContext, MethodOptions, Snapshot } from '../method.js';

export type BlackBoxLadder = Ladder<BlackBoxEnsemble>;

/** Evaluations are dear, so there are only as many copies as R-hat needs. The warm-up always has this many. */
export const DEFAULT_COPIES = 4;

export interface ScriptedSettings {
  readonly explorer?: string;
  readonly moves?: number;
  readonly reference?: 'fitted' | 'wide';
  readonly warmup: number;
}

export interface RunState {
  /** The step of the warm-up that is under way. */
  step: number;
  modes?: readonly Mode[];
  /** The barrier before each fit of the reference. */
  barriers: number[];
  warnings: Warning[];
}

interface Shared {
  readonly state: RunState;
  readonly ladder?: SavedLadder['shared'];
}

/** Refuses the options that only a compiled target can use. */
function checkOptions({ label, options }: MethodContext, { explorer }: ScriptedSettings): void {
  const { model, trainOnly, preset, backend, precision } = options;
  const refuse = (what: string, remedy: string): never => {
    throw new InputError(`${label} is a black box, which ${what}; ${remedy}.`);
  };
  if (!swapOf(options).isClassic || model || trainOnly) {
    refuse('has no gradient to learn a swap from', 'use the classic swap, or write it with defineTarget');
  }
  if (preset) refuse("has no gradient for the paper's explorer", 'leave out --preset');
  if (backend !== 'auto') refuse('runs as plain JavaScript', 'leave out --backend');
  if (precision === 'f32') refuse('runs in float64', 'leave out --precision');
  if (explorer === 'hmc' || explorer === 'mala') refuse(`has no gradient for ${explorer}`, 'use slice or walk');
}

export class ScriptedRun<Settings extends ScriptedSettings = ScriptedSettings> {
  readonly options: MethodOptions;
  readonly target: BlackBoxTarget;
  readonly workers: Workers;
  state: RunState = { step: 0, barriers: [], warnings: [] };
  private current?: BlackBoxLadder;

  /** `rule` is the method's own exchange. It takes over when a step sets the ensemble's `ruleSettings`. */
  constructor(
    readonly context: MethodContext,
    readonly settings: Settings,
    snapshot?: Snapshot,
    private readonly rule?: Rule,
  ) {
    this.options = context.options;
    this.target = context.target as BlackBoxTarget;
    if (!snapshot) {
      checkOptions(context, settings);
      checkLadderFits(this.options.chains ?? 3, this.options.copies ?? 1, this.target.dim + 20);
    }
    this.workers = context.workers ?? inProcess(this.target);
    if (snapshot) this.restore(snapshot);
  }

  get ladder(): BlackBoxLadder {
    if (!this.current) throw new Error('The ladder is not open.');
    return this.current;
  }

  get isOpen(): boolean {
    return this.current !== undefined;
  }

  /** The design before anything is known of the target. */
  get bareDesign(): Design {
    const { explorer, moves = 1 } = this.settings;
    return { explorer: explorer === 'walk' ? 'walk' : 'slice', moves, varianceRatio: 1 };
  }

  private get setup(): BlackBoxSetup {
    return { target: this.target, workers: this.workers, seed: this.options.seed, rule: this.rule };
  }

  /** Starts the ladder from points that have density at the target. */
  async start(design: Design, schedule: readonly number[], points: readonly Point[], widths: readonly number[] = []) {
    const states = range(DEFAULT_COPIES).map((copy) =>
      freshCopy(
        schedule.map((_, level) => points[(copy + DEFAULT_COPIES * (schedule.length - 1 - level)) % points.length]),
      ),
    );
    const shared = { design, levels: [], offsets: schedule.slice(1).fill(0), pool: [], replicas: [] };
    const ensemble = new BlackBoxEnsemble(this.setup, {
      firstCopy: 0,
      copies: states.length,
      shared,
      perCopy: { states },
    });
    ensemble.redesign(design);
    ensemble.state.levels = schedule.map((s) => ({ s, widths: s > 0 ? widths : [] }));
    this.current = await Ladder.start(ensemble, geometricSpacing(design.varianceRatio), schedule);
  }

  private open(saved: SavedLadder): void {
    const own = { ...saved, shared: saved.shared.ensemble } as Saved<BlackBoxState>;
    const spacing = geometricSpacing(own.shared.design.varianceRatio);
    this.current = Ladder.restore(new BlackBoxEnsemble(this.setup, own), spacing, saved);
  }

  /** Puts the ladder on another path. The caller should then `place` its levels. */
  async redesign(design: Design): Promise<void> {
    this.ladder.ensemble.redesign(design);
    this.open(await this.ladder.save());
  }

  async resize(copies: number): Promise<void> {
    this.open(withCopies(await this.ladder.save(), copies));
    await this.ladder.beginRound();
  }

  warn(warning: Warning): void {
    if (!this.state.warnings.some(({ code }) => code === warning.code)) this.state.warnings.push(warning);
  }

  async snapshot(): Promise<Snapshot> {
    const saved = await this.current?.save();
    const shared: Shared = { state: structuredClone(this.state), ladder: saved?.shared };
    return { firstCopy: 0, copies: 0, perCopy: {}, ...saved, shared };
  }

  restore(snapshot: Snapshot): void {
    const { state, ladder } = snapshot.shared as Shared;
    this.state = structuredClone(state);
    this.current = undefined;
    if (ladder) this.open({ ...snapshot, shared: ladder });
  }
}
