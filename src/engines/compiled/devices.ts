/** The device of one run: chosen once, remembered in the snapshot, and timed while it compiles. */

import type { BackendName, Device, Precision } from '../../compiler/backends/device.js';
import { type Selection, selectDevice } from '../../compiler/backends/select.js';
import type { MethodContext } from '../../driver/context.js';
import { clamp } from '../../numbers.js';

/** What `auto` chose. */
export interface DeviceChoice {
  readonly backend: BackendName;
  readonly precision: Precision;
}

/** Copies on a processor: two tiles of the widest vectors. It is fixed, so that draws do not depend on the machine. */
const PROCESSOR_COPIES = 32;
const MOST_DEFAULT_COPIES = 4096;

/** As many copies as fill the device. */
export const copiesToFill = (device: Device, chains: number): number =>
  clamp(2 ** Math.ceil(Math.log2(device.width / chains)), PROCESSOR_COPIES, MOST_DEFAULT_COPIES);

/** Most kernels are built sooner, and are never shown. */
const SHOW_EVERY_MS = 2000;

export class DeviceSession {
  compileSeconds = 0;
  private batch?: { begun: number; done: number; readonly since: number };
  private readonly opened: Device[] = [];
  private readonly noticed = new Set<string>();

  constructor(private readonly context: MethodContext) {}

  /** Whether the backend asked for can work in float64. */
  get hasFloat64(): boolean {
    return ['auto', 'native', 'wasm', 'opencl'].includes(this.context.options.backend);
  }

  /** The backend that is at work for this choice, which is another if the chosen one could not build a kernel. */
  backendOf({ backend, precision }: DeviceChoice): BackendName {
    return this.opened.find((device) => device.precision === precision)?.backend ?? backend;
  }

  /** The device with this precision. Every device stays open until `dispose`. */
  async open(precision: Precision, { backend, trial }: Partial<Pick<Selection, 'backend' | 'trial'>> = {}) {
    const { options, notice } = this.context;
    const known = this.opened.find((device) => device.precision === precision && !trial);
    if (known) return known;
    const onNotice = (message: string): void => {
      if (!this.noticed.has(message)) notice(message);
      this.noticed.add(message);
    };
    const selection = { backend: backend ?? options.backend, precision, threads: options.threads, onNotice, trial };
    const device = this.timed(await selectDevice(selection));
    this.opened.unshift(device);
    return device;
  }

  private timed(device: Device): Device {
    const { precision, threads } = device;
    return {
      // These change if the device falls back on another backend.
      get backend() {
        return device.backend;
      },
      get width() {
        return device.width;
      },
      precision,
      threads,
      buffer: (length) => device.buffer(length),
      run: (dispatches, options) => device.run(dispatches, { ...options, watchBuild: (build) => this.watched(build) }),
      dispose: () => device.dispose(),
      compile: (graph) => this.watched(() => device.compile(graph)),
    };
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
    await Promise.all(this.opened.splice(0).map((device) => device.dispose()));
  }
}
