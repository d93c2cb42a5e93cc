/** What the warm-up asks of either engine: a ladder on the linear path, which it can start, refit and resize. */

import type { Engine, Phase, Run } from '../driver/recipe.js';
import type { RunState } from '../driver/run.js';
import { LADDER } from '../driver/run.js';
import type { LinearDesign } from '../paths/linear.js';
import type { Target } from '../targets/target.js';
import type { Ensemble } from '../tempering/ensemble.js';
import type { Ladder, SavedLadder } from '../tempering/ladder.js';
import type { BatchEvaluator } from './evaluator.js';

export interface EngineSettings {
  readonly explorer?: string;
  readonly moves?: number;
  /** A factor on the length of each round of the warm-up. */
  readonly warmup: number;
}

/** Where a ladder on the linear path begins. */
export interface Start {
  readonly design: LinearDesign;
  /** In the target's own coordinates. */
  readonly points: readonly Float64Array[];
}

/** Draws of the target, in its own coordinates. */
export interface TargetDraws {
  readonly points: readonly Float64Array[];
  readonly logDensities: readonly number[];
  readonly gradients?: readonly Float64Array[];
  /** Importance weights, on any scale. */
  readonly weights?: readonly number[];
}

export interface EvaluatedState {
  readonly x: Float64Array;
  /** Of the target. */
  readonly logDensity: number;
  /** log target − log reference. */
  readonly potential: number;
}

export abstract class LadderEngine<Kind extends Ensemble = Ensemble> implements Engine {
  abstract readonly target: Target;
  abstract readonly device: Engine['device'];
  abstract readonly compileSeconds: number;
  abstract readonly evaluations: Engine['evaluations'];
  abstract readonly isCostly: boolean;
  abstract readonly canFail: boolean;
  /** The scans that a round of the warm-up is cut to when time is running out. */
  abstract readonly shortRound: number;
  /** The linear path that the ladder is on. */
  abstract readonly design: LinearDesign;

  constructor(
    protected readonly run: RunState,
    readonly settings: EngineSettings,
  ) {}

  /** How many times a round looks at the states: to tune the explorer, and perhaps to gather draws for a fit. */
  abstract observations(isForFit: boolean): number;
  abstract start(start: Start, schedule: readonly number[]): Promise<void>;
  /** Puts the ladder on another linear path. The caller should then place its levels, and `calibrate`. */
  abstract redesign(design: LinearDesign): Promise<void>;
  /** Suits the explorer and the precision to a path that the ladder has just been put on. */
  abstract calibrate(): Promise<void>;
  /** Gives the ladder the copies that the kept scans will have. Repeats drift apart, as their random numbers differ. */
  abstract fixCopies(): Promise<void>;
  /** The states observed at the target this round. Point i comes from copy i mod copies. */
  abstract pool(): TargetDraws;

  /** The present states of every level above the reference, in the target's own coordinates. */
  abstract hotPoints(): Promise<Float64Array[]>;
  /** Opens a second ladder, which was saved on the linear path of `design`. */
  abstract openBeside(saved: SavedLadder, design: LinearDesign): Ladder<Kind>;
  /** The present states of a ladder on the linear path, at every level but the target's. */
  abstract statesBelowTarget(ladder: Ladder<Kind>): Promise<EvaluatedState[]>;
  /** For points that the host chooses. The caller disposes of it. */
  abstract openEvaluator(): Promise<BatchEvaluator>;
  /** Chains beside the ladder, on its path, with a level at each end. They are numbered from `firstCopy`. */
  abstract openEnds(copies: number, firstCopy: number): Promise<Ensemble>;
  abstract restore(): Promise<void>;
  abstract dispose(): Promise<void>;

  get hasLadder(): boolean {
    return this.run.state.live(LADDER) !== undefined;
  }

  get ladder(): Ladder<Kind> {
    const ladder = this.run.state.live<Ladder<Kind>>(LADDER);
    if (!ladder) throw new Error('The ladder is not open.');
    return ladder;
  }

  get figures(): Engine['figures'] {
    const latest = this.hasLadder ? this.ladder.state.rounds.at(-1) : undefined;
    return latest && { chains: latest.chains, barrier: latest.barrier };
  }
}

export type LadderRun = Run<LadderEngine>;
export type LadderPhase = Phase<LadderEngine>;
