/** The devices of one run: opened once, chosen for each phase under `auto`, and timed while they compile. */

import { type BackendName, type Device, isGpu, NoFloat64, type Precision } from '../../compiler/backends/device.js';
import { gpuBackendsToTry, openGpus, type Selection, selectDevices } from '../../compiler/backends/select.js';
import { ESS_LIMIT } from '../../diagnostics/draw-warnings.js';
import type { MethodContext, MethodOptions } from '../../driver/context.js';
import { clamp } from '../../numbers.js';
import { tallied } from '../tally.js';
import { type Forecast, predictSeconds } from './forecast.js';

/** What `auto` chose. */
export interface DeviceChoice {
  readonly backend: BackendName;
  readonly precision: Precision;
}

/** Two tiles of the widest vectors. It is fixed, so that draws do not depend on the machine. */
export const USUAL_COPIES = 32;
const MOST_DEFAULT_COPIES = 4096;
/** In the states of all copies, which the host must hold too. */
const MOST_DEFAULT_NUMBERS = 2 ** 23;
/** R-hat passes at about this ESS for each copy. */
export const ESS_A_COPY = 100;

/**
 * The copies that run the kept scans. A GPU runs more of them in about the same time, but each must still reach its own
 * ESS, so more help only if the job asks for more than they give. Neither the card nor the number of cards comes into it.
 */
export function keptCopies({ backend }: Device, options: MethodOptions, numbersACopy: number, usual = USUAL_COPIES) {
  const { copies, ess = ESS_LIMIT } = options;
  if (copies || !isGpu(backend)) return copies ?? usual;
  const useful = Math.min(ess / ESS_A_COPY, MOST_DEFAULT_NUMBERS / numbersACopy);
  return clamp(2 ** Math.floor(Math.log2(useful)), usual, MOST_DEFAULT_COPIES);
}

/** A phase with less arithmetic than this for each thread is not even timed: it takes a few seconds. */
const LEAST_WORK = 1e11;
/** Opening a GPU and compiling for it take some seconds, which a shorter phase could not win back. */
const LEAST_SECONDS = 30;
/** Trials are short, so a GPU must promise to be this many times sooner. */
const MARGIN = 1.25;

const about = (seconds: number): string => `${Number(seconds.toPrecision(2)).toLocaleString('en')} s`;

/** Most kernels are built sooner, and are never shown. */
const SHOW_EVERY_MS = 2000;

export class DeviceSession {
  compileSeconds = 0;
  readonly evaluations = { density: 0, gradient: 0 };
  private batch?: { begun: number; done: number; readonly since: number };
  /** For each precision: the processor, and the GPUs that share the copies. */
  private readonly opened: (readonly Device[])[] = [];
  private readonly noticed = new Set<string>();
  private hasOpenedFloat64?: boolean;

  constructor(private readonly context: MethodContext) {}

  /** Whether the backend asked for can work in float64, which may depend on the card. */
  async hasFloat64(): Promise<boolean> {
    const refused = (error: unknown) => (error instanceof NoFloat64 ? false : Promise.reject(error));
    this.hasOpenedFloat64 ??= await this.open('f64').then(() => true, refused);
    return this.hasOpenedFloat64;
  }

  private find(precision: Precision, backend: string): Device | undefined {
    return this.opened.find(([first]) => first.precision === precision && isGpu(first.backend) === isGpu(backend))?.[0];
  }

  /** The backend that is at work for this choice, which is another if the chosen one could not build a kernel. */
  backendOf({ backend, precision }: DeviceChoice): BackendName {
    return this.find(precision, backend)?.backend ?? backend;
  }

  /** The other GPUs that were opened with this one. */
  peersOf(device: Device): readonly Device[] {
    return this.opened.find(([first]) => first === device)?.slice(1) ?? [];
  }

  private tell(message: string): void {
    if (!this.noticed.has(message)) this.context.notice(message);
    this.noticed.add(message);
  }

  private selection(precision: Precision): Omit<Selection, 'backend'> {
    return { precision, threads: this.context.options.threads, onNotice: (message) => this.tell(message) };
  }

  /** Under `auto`, the processor. A device stays open until `dispose`. */
  async open(precision: Precision, backend = this.context.options.backend): Promise<Device> {
    const known = this.find(precision, backend);
    if (known) return known;
    const { options, hasNoScansLeft } = this.context;
    // So that shards are merged, and results written again, on a machine without their GPU.
    const name = hasNoScansLeft && isGpu(backend) ? (backend as BackendName) : undefined;
    const selection = { ...this.selection(precision), backend: name ? 'auto' : backend } as const;
    const takesDevices = options.backend !== 'auto' || isGpu(backend);
    // Opening a device builds its own programs.
    return this.keep(
      await this.watched(() => selectDevices(selection, takesDevices ? options.devices : undefined)),
      name,
    );
  }

  private keep(devices: readonly Device[], name?: BackendName): Device {
    const timed = devices.map((device) => this.timed(device, name));
    this.opened.push(timed);
    return timed[0];
  }

  private async close(device: Device): Promise<void> {
    const place = this.opened.findIndex(([first]) => first === device);
    const [devices] = this.opened.splice(place, 1);
    await Promise.all(devices.map((each) => each.dispose()));
  }

  /** The device for a phase. Under `auto` that is the processor, unless a GPU is predicted to finish it sooner. */
  async choose(precision: Precision, forecast: Forecast): Promise<Device> {
    const { options } = this.context;
    const usual = await this.open(precision);
    if (options.backend !== 'auto') return usual;
    if (gpuBackendsToTry().length === 0) {
      if (options.devices) this.tell('No GPU is visible, so --devices has no effect.');
      return usual;
    }
    const inUse = this.opened.flat().find((device) => device.precision === precision && isGpu(device.backend));
    if (!inUse && forecast.work() < LEAST_WORK * options.threads) return usual;
    usual.stopInterpreting?.();
    const onProcessor = await predictSeconds(forecast, usual);
    if (!inUse && onProcessor < LEAST_SECONDS) return usual;

    const fresh = inUse ? [] : await openGpus(this.selection(precision), options.devices);
    const gpu = fresh.length > 0 ? this.keep(fresh) : inUse;
    if (!gpu) return usual;
    try {
      const onGpu = await predictSeconds(forecast, gpu);
      const isSooner = MARGIN * onGpu < onProcessor;
      this.tell(
        `${forecast.phase} would take about ${about(onGpu)} on ${gpu.backend} and ${about(onProcessor)} on ` +
          `${usual.backend}, so ${(isSooner ? gpu : usual).backend} is used.`,
      );
      if (isSooner) return gpu;
    } catch (error) {
      this.tell(`The ${gpu.backend} backend is not being used. ${(error as Error).message}`);
    }
    if (!inUse) await this.close(gpu);
    return usual;
  }

  /** With `name`, it goes by that of another backend. */
  private timed(device: Device, name?: BackendName): Device {
    const { precision, threads } = device;
    const watched: Device = {
      // These change if the device falls back on another backend.
      get backend() {
        return name ?? device.backend;
      },
      get width() {
        return device.width;
      },
      precision,
      threads,
      buffer: (length) => device.buffer(length),
      run: (dispatches, options) => device.run(dispatches, { ...options, watchBuild: (build) => this.watched(build) }),
      stopInterpreting: () => device.stopInterpreting?.(),
      dispose: () => device.dispose(),
      compile: (graph) => this.watched(() => device.compile(graph)),
    };
    return tallied(watched, this.evaluations);
  }

  /** Kernels that compile side by side are timed, and shown, as one batch. */
  private async watched<T>(compile: () => Promise<T>): Promise<T> {
    const batch = this.batch ?? { begun: 0, done: 0, since: performance.now() };
    const seconds = (): number => (performance.now() - batch.since) / 1000;
    const show = (): void => {
      const figures = { kernels: batch.begun, seconds: Math.round(seconds()) };
      this.context.show?.({ phase: 'compile', activity: 'compiling', fraction: batch.done / batch.begun, figures });
    };
    const timer = setInterval(show, SHOW_EVERY_MS);
    this.batch = batch;
    batch.begun++;
    try {
      return await compile();
    } finally {
      clearInterval(timer);
      if (++batch.done === batch.begun) {
        this.compileSeconds += seconds();
        this.batch = undefined;
      }
    }
  }

  async dispose(): Promise<void> {
    await Promise.all(this.opened.map(([first]) => first).map((device) => this.close(device)));
  }
}
