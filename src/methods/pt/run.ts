/** One run of parallel tempering on a compiled target: its device, its ladder, and the state that is saved. */

import type { Mode } from '../../adaptation/search/approximate.js';
import type { SwapModel } from '../../adaptation/training/model.js';
import type { Device, Precision } from '../../compiler/backends/device.js';
import type { Warning } from '../../diagnostics/results.js';
import {
  type CompiledLadder,
  checkLadderFits,
  type LadderStart,
  openLadder,
  type ProgramSetup,
  type Scheme,
  startLadder,
} from '../../engines/compiled/index.js';
import { InputError } from '../../errors.js';
import type { Explorer } from '../../explorers/explorer.js';
import { hamiltonian } from '../../explorers/hamiltonian.js';
import { explorerFor } from '../../explorers/within-mode.js';
import { type LinearDesign, linearPath } from '../../paths/linear.js';
import { swapOf } from '../../swaps/kinds.js';
import { classicSwap } from '../../swaps/swap.js';
import { fenced } from '../../targets/rounding.js';
import type { CompiledTarget } from '../../targets/target.js';
import type { SavedLadder } from '../../tempering/ladder.js';
import { withCopies } from '../../tempering/saved.js';
import { copiesToFill, type DeviceChoice, DeviceSession } from '../device-session.js';
import type { MethodContext, MethodOptions, Snapshot } from '../method.js';
import { presets } from './presets.js';
import type { PtSettings } from './settings.js';

export interface PtState {
  /** The step of the warm-up that is under way. */
  step: number;
  device?: DeviceChoice;
  /** The copies of the whole run, once they are fixed. */
  copies?: number;
  modes?: readonly Mode[];
  /** The places in `modes` of those that valleys part. */
  distinct?: readonly number[];
  /** Set if the search met a peak that rounding made. The run then keeps to where float64 can add the density up. */
  isFenced?: boolean;
  /** Points with density, in the target's own coordinates, that chains start from. */
  starts?: readonly Float64Array[];
  /** The linear path, on which the classic swap runs. */
  design?: LinearDesign;
  /** The barrier before each fit of the reference. */
  barriers: number[];
  model?: SwapModel | 'exact';
  /** Set once the ladder runs on `model`, and no longer on `design`. */
  usesModel?: boolean;
  /** Whether this run trained `model`, and the progress of that training. */
  trains: boolean;
  training?: unknown;
  warnings: Warning[];
}

interface PtShared {
  readonly state: PtState;
  readonly ladder?: SavedLadder['shared'];
}

export class PtRun {
  readonly options: MethodOptions;
  readonly state: PtState;
  readonly devices: DeviceSession;
  readonly explorer: Explorer;
  private fencedTarget?: CompiledTarget;
  private current?: CompiledLadder;
  /** The ladder of a snapshot, until it is opened. */
  private saved?: SavedLadder;

  constructor(
    readonly context: MethodContext,
    private readonly givenTarget: CompiledTarget,
    readonly settings: PtSettings,
    snapshot?: Snapshot,
  ) {
    const { options } = context;
    const { model, trainOnly = false, preset } = options;
    const shared = snapshot?.shared as PtShared | undefined;
    const trains = trainOnly || (swapOf(options).learning !== undefined && model === undefined);
    this.options = options;
    this.state = structuredClone(shared?.state ?? { step: 0, barriers: [], model, trains, warnings: [] });
    if (snapshot && shared?.ladder) this.saved = { ...snapshot, shared: shared.ladder };
    this.devices = new DeviceSession(context);
    if (settings.explorer === 'slice' || settings.explorer === 'walk') {
      throw new InputError(`The ${settings.explorer} explorer is for black boxes; ${context.label} takes hmc or mala.`);
    }
    const standard = preset ? presets[preset].explorer : { moves: 1 };
    const leapfrogs = settings.explorer === 'mala' ? { leapfrogs: 1 } : {};
    const [own, moves] = [options.parts?.explorer, settings.moves ?? standard.moves];
    if (own && settings.explorer) throw new InputError('--explorer replaces --set explorer; give only one of them.');
    this.explorer = own?.(moves) ?? hamiltonian({ ...standard, ...leapfrogs, moves });
  }

  get target(): CompiledTarget {
    if (!this.state.isFenced) return this.givenTarget;
    this.fencedTarget ??= fenced(this.givenTarget);
    return this.fencedTarget;
  }

  get ladder(): CompiledLadder {
    if (!this.current) throw new Error('The ladder is not open.');
    return this.current;
  }

  get isOpen(): boolean {
    return this.current !== undefined;
  }

  get hasLadder(): boolean {
    return this.isOpen || this.saved !== undefined;
  }

  /** The device that the ladder is on. */
  get device(): Device {
    return this.ladder.ensemble.setup.device;
  }

  classicScheme(design = this.state.design as LinearDesign): Scheme {
    const { target, explorer } = this;
    return {
      coordinates: design.coordinates,
      path: linearPath(target, design),
      swap: classicSwap,
      explorer: explorerFor(design, explorer),
    };
  }

  /** What a ladder of this run is built from. One that runs beside the main ladder needs its own `purpose`. */
  setup(device: Device, scheme: Scheme, purpose?: string): ProgramSetup {
    return { device, target: this.target, scheme, seed: this.options.seed, purpose };
  }

  /** Chooses the device, and starts the ladder on it with the copies that fill it, unless `copies` is given. */
  async start(scheme: Scheme, start: Omit<LadderStart, 'copies'> & { copies?: number; precision?: Precision }) {
    const { schedule, point, copies, precision = this.options.precision } = start;
    const startOn = (device: Device): Promise<CompiledLadder> => {
      const count = copies ?? copiesToFill(device, schedule.length);
      checkLadderFits(schedule.length, count, this.target.dim);
      return startLadder(this.setup(device, scheme), { schedule, point, copies: count });
    };
    const trial = async (device: Device): Promise<number> => {
      const ladder = await startOn(device);
      try {
        await ladder.run(2);
        const began = performance.now();
        await ladder.run(8);
        await ladder.statistics();
        return (8 * ladder.ensemble.copies * 1000) / (performance.now() - began);
      } finally {
        ladder.ensemble.dispose();
      }
    };
    const first = this.state.isFenced && this.devices.hasFloat64 ? 'f64' : 'f32';
    const device = await this.devices.open(precision === 'auto' ? first : precision, { trial });
    this.state.device = { backend: device.backend, precision: device.precision };
    this.current = await startOn(device);
  }

  /**
   * Reopens the ladder, as `openLadder` does, under `scheme` and perhaps in another precision or with other copies.
   * After a change of copies, begin a new round.
   */
  async use(scheme: Scheme, changes: { precision?: Precision; copies?: number } = {}): Promise<CompiledLadder> {
    let saved = (await this.current?.save()) ?? (this.saved as SavedLadder);
    if (changes.copies) {
      checkLadderFits(saved.shared.ladder.schedule.length, changes.copies, this.target.dim);
      saved = withCopies(saved, changes.copies);
    }
    const { backend, precision } = this.state.device as DeviceChoice;
    const device = await (changes.precision
      ? this.devices.open(changes.precision)
      : this.devices.open(precision, { backend }));
    this.current?.ensemble.dispose();
    this.state.device = { backend: device.backend, precision: device.precision };
    this.current = openLadder({ ...this.setup(device, scheme), runCopies: this.state.copies }, saved);
    this.saved = undefined;
    return this.current;
  }

  /** Gives up the ladder, for another or for chains of another kind. */
  close(): void {
    this.current?.ensemble.dispose();
    this.current = this.saved = undefined;
  }

  warn(warning: Warning): void {
    if (!this.state.warnings.some(({ code }) => code === warning.code)) this.state.warnings.push(warning);
  }

  async snapshot(): Promise<Snapshot> {
    const saved = (await this.current?.save()) ?? this.saved;
    const shared: PtShared = { state: structuredClone(this.state), ladder: saved?.shared };
    return { firstCopy: 0, copies: 0, perCopy: {}, ...saved, shared };
  }
}
