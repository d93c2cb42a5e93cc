/** The device of one run: chosen once, remembered in the snapshot, and timed while it compiles. */
import type { BackendName, Device, Precision } from '../../compiler/backends/device.js';
import { type Selection, selectDevice } from '../../compiler/backends/select.js';
import type { MethodContext } from '../../driver/context.js';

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
  Math.min(Math.max(PROCESSOR_COPIES, 2 ** Math.ceil(Math.log2(device.width / chains))), MOST_DEFAULT_COPIES);

export class DeviceSession {
  compileSeconds = 0;
  private compiling = 0;
  private compilingSince = 0;
  private readonly opened: Device[] = [];
  private readonly noticed = new Set<string>();

  constructor(private readonly context: MethodContext) {}

  /** Whether the backend asked for can work in float64. */
  get hasFloat64(): boolean {
    return ['auto', 'native', 'wasm'].includes(this.context.options.backend);
  }

  /** The device with this precision. Every device stays open until `dispose`. */
  async open(precision: Precision, { backend, trial }: Partial<Pick<Selection, 'backend' | 'trial'>> = {}) {
    const { options, notice } = this.context;
    const known = this.opened.find((device) => device.precision === precision && !trial);
    if (known && (backend ?? known.backend) === known.backend) return known;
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
    const { backend, precision, threads, width } = device;
    return {
      backend,
      precision,
      threads,
      width,
      buffer: (length) => device.buffer(length),
      run: (dispatches, options) => device.run(dispatches, options),
      dispose: () => device.dispose(),
      compile: async (graph) => {
        if (this.compiling++ === 0) this.compilingSince = performance.now();
        try {
          return await device.compile(graph);
        } finally {
          if (--this.compiling === 0) this.compileSeconds += (performance.now() - this.compilingSince) / 1000;
        }
      },
    };
  }

  async dispose(): Promise<void> {
    await Promise.all(this.opened.splice(0).map((device) => device.dispose()));
  }
}
