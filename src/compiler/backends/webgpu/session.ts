/** The conversation with one GPU: it submits work, and turns WebGPU's late errors into ours. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { RunError } from '../../../errors.js';

/** Values of `GPUBufferUsage`, which Dawn does not make global. */
export const usage = { mapRead: 0x1, copySource: 0x4, copyTarget: 0x8, uniform: 0x40, storage: 0x80 } as const;

const ERROR_KINDS = ['validation', 'internal', 'out-of-memory'] as const;
const MAP_MODE_READ = 1;

const firstLine = (message: string): string => message.trim().split('\n')[0];

function explain(kind: GPUErrorFilter | 'lost', message: string): RunError {
  if (kind === 'out-of-memory' || /out.of.(device.|host.)?memory/i.test(message)) {
    return new RunError('The GPU is out of memory. Use fewer --copies, close other programs, or use --backend native.');
  }
  if (kind !== 'lost') return new RunError(`The GPU refused its work (${firstLine(message)}). Use --backend native.`);
  return new RunError(
    `The GPU was lost (${firstLine(message)}), as happens when its driver resets or a kernel runs too long. ` +
      'Resume the run, or start it again with fewer --copies or with --backend native.',
  );
}

const sleeper = new Int32Array(new SharedArrayBuffer(4));

/** Dawn polls on every turn of the event loop while it waits, which would keep a core busy. Short naps slow it. */
async function patiently<T>(work: Promise<T>): Promise<T> {
  let pending = true;
  const settle = (): void => {
    pending = false;
  };
  work.then(settle, settle);
  const start = performance.now();
  for (await nextTurn(); pending; await nextTurn()) {
    Atomics.wait(sleeper, 0, 0, Math.min((performance.now() - start) / 16, 2));
  }
  return work;
}

export class Session {
  /** The first failure. Nothing on the device can be trusted after it. */
  private failure: RunError | undefined;
  private verdicts: Promise<unknown> = Promise.resolve();

  constructor(readonly gpu: GPUDevice) {
    gpu.lost.then(({ message }) => {
      this.failure ??= explain('lost', message);
    });
  }

  /** Makes WebGPU calls. Any error that they cause is thrown by the next `wait`. */
  watch<T>(calls: () => T): T {
    for (const kind of ERROR_KINDS) this.gpu.pushErrorScope(kind);
    try {
      return calls();
    } finally {
      // Memory comes first, because a failed allocation makes every use of it invalid.
      const kinds = ERROR_KINDS.toReversed();
      const errors = Promise.all(kinds.map(() => this.gpu.popErrorScope().catch(() => null)));
      this.verdicts = Promise.all([errors, this.verdicts]).then(([found]) => {
        for (const [i, error] of found.entries()) if (error) this.failure ??= explain(kinds[i], error.message);
      });
    }
  }

  /** The result of `work`, provided that nothing has gone wrong on the device so far. */
  async wait<T>(work: Promise<T>): Promise<T> {
    await patiently(Promise.allSettled([work, this.verdicts]));
    if (this.failure) throw this.failure;
    return work;
  }

  submit(encode: (encoder: GPUCommandEncoder) => void): void {
    this.watch(() => {
      const encoder = this.gpu.createCommandEncoder();
      encode(encoder);
      this.gpu.queue.submit([encoder.finish()]);
    });
  }

  async readBack(source: GPUBuffer, offset: number, target: Uint8Array): Promise<void> {
    const size = target.length;
    const staging = this.watch(() => this.gpu.createBuffer({ size, usage: usage.mapRead | usage.copyTarget }));
    this.submit((encoder) => encoder.copyBufferToBuffer(source, offset, staging, 0, size));
    try {
      const mapped = staging.mapAsync(MAP_MODE_READ).catch((error: Error) => {
        throw explain('lost', error.message);
      });
      await this.wait(mapped);
      target.set(new Uint8Array(staging.getMappedRange()));
    } finally {
      staging.destroy();
    }
  }

  async close(): Promise<void> {
    this.failure ??= new RunError('The GPU was used after it had been closed.');
    await this.verdicts;
    this.gpu.destroy();
  }
}
