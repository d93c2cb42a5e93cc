/** The engine of a traced target: it chooses the device, and keeps a ladder on it under the scheme in force. */

import type { Device, Precision } from '../../compiler/backends/device.js';
import type { EvaluationCounts } from '../../diagnostics/results.js';
import { findWall } from '../../diagnostics/walls.js';
import type { Phase, Run } from '../../driver/recipe.js';
import type { RunState } from '../../driver/run.js';
import { LADDER } from '../../driver/run.js';
import type { Part } from '../../driver/state.js';
import type { Explorer } from '../../explorers/explorer.js';
import { explorerFor } from '../../explorers/within-mode.js';
import type { LinearDesign } from '../../paths/linear.js';
import { linearPath } from '../../paths/linear.js';
import { logDeterminant, toTarget } from '../../references/coordinates.js';
import { classicSwap } from '../../swaps/swap.js';
import { densityCost } from '../../targets/cost.js';
import { fenced } from '../../targets/rounding.js';
import type { CompiledTarget } from '../../targets/target.js';
import type { Ensemble } from '../../tempering/ensemble.js';
import type { SavedLadder } from '../../tempering/ladder.js';
import { withCopies } from '../../tempering/saved.js';
import type { EngineSettings, EvaluatedState, Start, TargetDraws } from '../engine.js';
import { LadderEngine } from '../engine.js';
import { Evaluator } from '../evaluator.js';
import type { DeviceChoice } from './devices.js';
import { DeviceSession, keptCopies, USUAL_COPIES } from './devices.js';
import type { CompiledEnsemble } from './ensemble.js';
import type { CompiledLadder, LadderStart } from './index.js';
import { checkLadderFits, openLadder, startLadder } from './index.js';
import { samplingForecast, warmUpForecast } from './ladder-forecasts.js';
import { roundingWarning } from './precision.js';
import type { ProgramSetup } from './scan-program.js';
import type { Scheme } from './scheme.js';
import { type SharedKernels, shareKernels, structureOf } from './shared-kernels.js';

export interface CompiledParts {
  readonly explorer: Explorer;
  readonly keepsMoveStats?: boolean;
  /** The scheme in force, if it is not `classic`. It is asked whenever the ladder is opened. */
  scheme?(run: RunState, engine: CompiledEngine): Scheme | undefined;
}

interface EngineState {
  device?: DeviceChoice;
  /** The copies of the whole run, once they are fixed. */
  copies?: number;
  /** Set if the run keeps to where float64 can add the density up, as it must if rounding makes peaks further out. */
  isFenced?: boolean;
  design?: LinearDesign;
}

const ENGINE: Part<EngineState> = { id: 'engine', initial: () => ({}) };

/** A density up to this cost gets the whole warm-up. */
const CHEAP_DENSITY = 3e4;
/** The points at the target that a round gathers: to fit the reference, or only to tune the metric. */
const [POOL_SIZE, TUNING_POOL_SIZE] = [4096, 512];
/** Chains beside the ladder are compiled for this many, so that shards run the same code however many each has. */
const COPIES_BESIDE = 1024;

type StartOptions = Partial<Pick<LadderStart, 'copies' | 'point'>> & { readonly precision?: Precision };

/** Each chain's first point, taken in turn from `points`. */
export const dealt =
  (points: Start['points']): LadderStart['point'] =>
  (level, copy) =>
    points[(copy + 37 * level) % points.length];

export class CompiledEngine extends LadderEngine<CompiledEnsemble> {
  readonly canFail = false;
  readonly shortRound = 16;
  readonly devices: DeviceSession;
  private fencedTarget?: CompiledTarget;
  private readonly kernels = new Map<string, SharedKernels>();

  constructor(
    run: RunState,
    settings: EngineSettings,
    readonly parts: CompiledParts,
  ) {
    super(run, settings);
    this.devices = new DeviceSession(run.context);
  }

  get state(): EngineState {
    return this.run.state.of(ENGINE);
  }

  get target(): CompiledTarget {
    const given = this.run.context.target as CompiledTarget;
    if (!this.state.isFenced) return given;
    this.fencedTarget ??= fenced(given);
    return this.fencedTarget;
  }

  get device(): DeviceChoice {
    const { device } = this.state;
    if (device) this.state.device = { ...device, backend: this.devices.backendOf(device) };
    return this.state.device as DeviceChoice;
  }

  get design(): LinearDesign {
    return this.state.design as LinearDesign;
  }

  get evaluations(): EvaluationCounts {
    return { ...this.devices.evaluations };
  }

  get compileSeconds(): number {
    return this.devices.compileSeconds;
  }

  /** The share of the full warm-up that this density can afford. */
  get affordable(): number {
    return Math.min(CHEAP_DENSITY / densityCost(this.target), 1);
  }

  get isCostly(): boolean {
    const rule = this.hasLadder && this.ladder.state.exchange?.rule;
    return this.affordable < 0.5 || rule === 'occasional' || rule === 'repeated';
  }

  observations(isForFit: boolean): number {
    return Math.ceil((isForFit ? POOL_SIZE : TUNING_POOL_SIZE) / this.ladder.copies);
  }

  /** The linear path with the classic swap. */
  classic(design = this.design): Scheme {
    const { coordinates } = design;
    const scheme = {
      coordinates,
      path: linearPath(this.target, design),
      swap: classicSwap,
      explorer: explorerFor(design, this.parts.explorer),
    };
    const structure = `${this.state.isFenced} ${structureOf(design)}`;
    if (!this.kernels.has(structure)) this.kernels.set(structure, new WeakMap());
    return shareKernels(scheme, this.kernels.get(structure) as SharedKernels);
  }

  get scheme(): Scheme {
    return this.parts.scheme?.(this.run, this) ?? this.classic();
  }

  private setup(device: Device, scheme: Scheme): ProgramSetup {
    const [{ seed }, { keepsMoveStats }] = [this.run.options, this.parts];
    return { device, peers: this.devices.peersOf(device), target: this.target, scheme, seed, keepsMoveStats };
  }

  /** The run's device. With `precision`, the run moves to one that has it. */
  async openDevice(precision?: Precision): Promise<Device> {
    // A run may be resumed on another backend than it was saved on.
    const { backend } = this.run.options;
    if (precision) return this.moveTo(await this.devices.open(precision));
    return this.moveTo(
      await this.devices.open(this.device.precision, backend === 'auto' ? this.device.backend : backend),
    );
  }

  private moveTo(device: Device): Device {
    this.state.device = { backend: device.backend, precision: device.precision };
    return device;
  }

  /** The precision that the user asked for or, failing that, float64 if it `isNeeded` and can be had. */
  async precisionFor(isNeeded: boolean): Promise<Precision> {
    const { precision } = this.run.options;
    return precision !== 'auto' ? precision : isNeeded && (await this.devices.hasFloat64()) ? 'f64' : 'f32';
  }

  /** Chooses the device for the warm-up, and starts the ladder on it. */
  async start({ design, points }: Start, schedule: readonly number[], options: StartOptions = {}): Promise<void> {
    const { point = dealt(points), copies = USUAL_COPIES } = options;
    const precision = options.precision ?? (await this.precisionFor(this.state.isFenced ?? false));
    this.state.design = design;
    this.run.state.setLive(LADDER);
    const { scheme, target } = this;
    checkLadderFits(schedule.length, copies, target.dim);
    const open = (device: Device) => startLadder(this.setup(device, scheme), { schedule, point, copies });
    const forecast = warmUpForecast({ target, scheme, chains: schedule.length, open }, copies, this.affordable);
    this.run.state.setLive(LADDER, await open(this.moveTo(await this.devices.choose(precision, forecast))));
  }

  /** Opens the ladder again under the scheme in force. After a change of copies, begin a new round. */
  async reopen({ precision, copies }: { precision?: Precision; copies?: number } = {}): Promise<CompiledLadder> {
    let saved = (await this.run.state.saved(LADDER)) as SavedLadder;
    if (copies) {
      checkLadderFits(saved.shared.ladder.schedule.length, copies, this.target.dim);
      saved = withCopies(saved, copies);
    }
    const setup = { ...this.setup(await this.openDevice(precision), this.scheme), runCopies: this.state.copies };
    this.run.state.setLive(LADDER);
    this.run.state.setLive(LADDER, openLadder(setup, saved));
    return this.ladder;
  }

  async restore(): Promise<void> {
    if (await this.run.state.saved(LADDER)) await this.reopen();
  }

  async redesign(design: LinearDesign): Promise<void> {
    this.state.design = design;
    await this.reopen();
  }

  /** Moves to float64, or else warns, where float32 rounding would disturb the accept steps. */
  async checkPrecision(): Promise<void> {
    if (this.device.precision !== 'f32') return;
    const warning = await roundingWarning(this.ladder, this.target);
    if ((await this.precisionFor(true)) !== 'f64') return warning && this.run.warn(warning);
    // A wall that stays is reported with the results, where all the draws can show it.
    if (warning || findWall(this.target, await this.ladder.ensemble.pointsAtTarget(), 'f32')?.isGoneInFloat64) {
      await this.reopen({ precision: 'f64' });
    }
  }

  async calibrate(): Promise<void> {
    await this.checkPrecision();
    await this.ladder.ensemble.calibrate();
  }

  /** Chooses the device and the copies for the kept scans. */
  async fixCopies(usual?: number): Promise<void> {
    const { ladder, target } = this;
    const { options } = this.run;
    const { chains, ensemble } = ladder;
    const { scheme, device: present } = ensemble.setup;
    const copiesOn = (device: Device): number => keptCopies(device, options, chains * target.dim, usual);
    const open = async (device: Device): Promise<CompiledLadder> => {
      checkLadderFits(chains, copiesOn(device), target.dim);
      return openLadder(this.setup(device, scheme), withCopies(await ladder.save(), copiesOn(device)));
    };
    const forecast = samplingForecast(
      { target, scheme, chains, open },
      options,
      ladder.state.rounds.at(-1)?.barrier || 0,
    );
    const device = this.moveTo(await this.devices.choose(present.precision, forecast));
    const copies = copiesOn(device);
    this.state.copies = copies;
    if (copies !== ensemble.copies) await (await this.reopen({ copies })).beginRound();
    else if (device !== present) await this.reopen();
  }

  pool(): TargetDraws {
    return this.ladder.ensemble.pool();
  }

  /** In float64 where it can be, since a search compares densities that differ by little. */
  async openEvaluator(): Promise<Evaluator> {
    return Evaluator.open(await this.devices.open((await this.devices.hasFloat64()) ? 'f64' : 'f32'), this.target);
  }

  async hotPoints(): Promise<Float64Array[]> {
    const { ensemble } = this.ladder;
    return (await ensemble.survey())
      .slice(1)
      .flatMap((all) => all.map(({ z }) => toTarget(ensemble.state.coordinates, z)));
  }

  openBeside(saved: SavedLadder, design: LinearDesign): CompiledLadder {
    return openLadder(this.setup(this.ladder.ensemble.setup.device, this.classic(design)), saved);
  }

  async statesBelowTarget({ ensemble, state: { schedule } }: CompiledLadder): Promise<EvaluatedState[]> {
    const { coordinates } = ensemble.state;
    const [evaluated, ofTarget] = [await ensemble.survey(), await ensemble.targetLogDensities()];
    const logJacobian = logDeterminant(coordinates);
    return evaluated.slice(0, -1).flatMap((all, level) =>
      all.map(({ z, logDensity: ofLevel }, copy) => {
        const logDensity = ofTarget[level * all.length + copy];
        return {
          x: toTarget(coordinates, z),
          logDensity,
          potential: (logDensity + logJacobian - ofLevel) / (1 - schedule[level]),
        };
      }),
    );
  }

  async openEnds(copies: number, firstCopy: number): Promise<Ensemble> {
    checkLadderFits(2, firstCopy + copies, this.target.dim);
    const { ensemble } = this.ladder;
    const start = { copies, firstCopy, schedule: [0, 1], point: dealt(await ensemble.pointsAtTarget()) };
    return (await startLadder({ ...ensemble.setup, runCopies: COPIES_BESIDE }, start)).ensemble;
  }

  dispose(): Promise<void> {
    return this.devices.dispose();
  }
}

export type CompiledRun = Run<CompiledEngine>;
export type CompiledPhase = Phase<CompiledEngine>;
