/**
 * The binary pipe to one Python process, whose other end is python/src/gept/_serving.py. A message is its kind and its
 * length, as two 32-bit numbers, and then JSON or float64s. All is little-endian. One question is open at a time.
 */
import { closeSync, openSync, readSync, rmSync } from 'node:fs';
import type { Socket } from 'node:net';
import { InputError, RunError } from '../../errors.js';
import type { Variable } from '../../targets/target.js';

export const PROTOCOL = 1;
export const QUESTIONS = { load: 0, shapes: 1, density: 2, gradient: 3, transform: 4 } as const;
const ANSWERS = { numbers: 0, json: 1, failure: 2 } as const;
const HEADER_BYTES = 8;

/** The way to a Python process. */
export interface Link {
  readonly socket: Socket;
  /** Says how it ended, once it has. */
  readonly ended: Promise<string>;
  /** Ends it, within a second. */
  stop(): Promise<void>;
}

/** What a process says of the target that it has loaded. */
export interface Description {
  readonly protocol: number;
  readonly form: 'parameters' | 'cube' | 'density';
  readonly dim: number;
  readonly parameters: Readonly<Record<string, unknown>>;
  readonly vectorized: boolean;
  readonly hasGradient: boolean;
  /** Of the target's file and the modules beside it that it imports. */
  readonly digests: readonly string[];
  /** Set if no other process can be had. */
  readonly isAlone: boolean;
  /** A file in which it notes the point of each call, where that can be read however busy or dead it is. */
  readonly lastCall: string;
}

/** The argument of a process's latest call: the first of `count` points. */
export interface Call {
  readonly count: number;
  readonly isInCube: boolean;
  readonly values: Float64Array;
}

/** It answers with `width` numbers for each point, and says how long they took. */
export interface Answer {
  readonly seconds: number;
  readonly width: number;
  at(index: number): number;
}

/** A message for the user, with the point of the latest call between its parts if it has two. */
interface Failure {
  readonly before: string;
  readonly after: string | null;
  readonly isInputError: boolean;
}

/** JSON has no NaN or infinity, so such a number goes as { $number: text }. */
const toJson = (value: unknown): string =>
  JSON.stringify(value, (_, item) => {
    if (ArrayBuffer.isView(item)) return Array.from(item as Float64Array, Number);
    return typeof item === 'number' && !Number.isFinite(item) ? { $number: String(item) } : item;
  });

const fromJson = (bytes: Buffer) => JSON.parse(String(bytes), (_, item) => (item?.$number ? +item.$number : item));

export class Channel {
  /** Questions asked so far. */
  calls = 0;
  private received: Buffer[] = [];
  private missingBytes = 0;
  private open?: { resolve(payload: Buffer): void; reject(error: Error): void };
  private ending?: string;
  private lastCall?: { readonly file: number; readonly path: string };

  constructor(
    private readonly link: Link,
    private readonly describeCall: (call: Call) => string,
  ) {
    link.socket.on('data', (bytes: Buffer) => this.receive(bytes));
    link.ended.then((how) => {
      this.ending = how;
      this.open?.reject(this.death());
    });
  }

  get isBusy(): boolean {
    return this.open !== undefined;
  }

  private death(): Error {
    if (this.calls === 0) return new InputError(`Python ${this.ending}`);
    return new RunError(`Python died while evaluating ${this.describe()}: it ${this.ending}`);
  }

  private failure({ before, after, isInputError }: Failure): Error {
    return new (isInputError ? InputError : RunError)(after === null ? before : before + this.describe() + after);
  }

  /** The point of the latest call. */
  describe(): string {
    const record = new Float64Array(2 ** 8);
    readSync(this.lastCall?.file as number, record, 0, record.byteLength, 0);
    return this.describeCall({ count: record[0], isInCube: record[1] === 1, values: record.subarray(2) });
  }

  private receive(bytes: Buffer): void {
    this.received.push(bytes);
    this.missingBytes -= bytes.length;
    if (this.missingBytes > 0) return;
    const message = this.received.length === 1 ? bytes : Buffer.concat(this.received);
    this.missingBytes = HEADER_BYTES + (message.length < HEADER_BYTES ? 0 : message.readUInt32LE(4)) - message.length;
    const { open } = this;
    if (this.missingBytes > 0 || !open) return;
    this.received = [];
    this.open = undefined;
    const payload = message.subarray(HEADER_BYTES);
    if (message.readUInt32LE(0) === ANSWERS.failure) open.reject(this.failure(fromJson(payload)));
    else open.resolve(payload);
  }

  /** `message` has room for its header. */
  private send(kind: number, message: Buffer): Promise<Buffer> {
    if (this.ending) return Promise.reject(this.death());
    message.writeUInt32LE(kind, 0);
    message.writeUInt32LE(message.length - HEADER_BYTES, 4);
    this.link.socket.write(message);
    return new Promise((resolve, reject) => {
      this.open = { resolve, reject };
    });
  }

  private async sendJson(kind: number, value: object) {
    return fromJson(await this.send(kind, Buffer.concat([Buffer.alloc(HEADER_BYTES), Buffer.from(toJson(value))])));
  }

  /** Tells it how the numbers of a point are laid out, which only this side can work out from the priors. */
  async setShapes(variables: readonly Variable[]): Promise<void> {
    await this.sendJson(QUESTIONS.shapes, variables);
  }

  async load(request: object): Promise<Description> {
    const description: Description = await this.sendJson(QUESTIONS.load, request);
    if (description.protocol !== PROTOCOL) {
      throw new InputError('The Python package and the gept command are of different releases; update the older.');
    }
    const path = description.lastCall;
    this.lastCall = { file: openSync(path, 'r'), path };
    // Only Windows cannot remove a file that is in use.
    if (process.platform !== 'win32') rmSync(path);
    return description;
  }

  async ask(kind: number, points: readonly { readonly values: readonly number[] }[]): Promise<Answer> {
    const message = Buffer.allocUnsafe(HEADER_BYTES + 8 * points.length * points[0].values.length);
    const out = new DataView(message.buffer, message.byteOffset + HEADER_BYTES);
    let at = 0;
    for (const { values } of points)
      for (let i = 0; i < values.length; i++, at += 8) out.setFloat64(at, values[i], true);
    this.calls++;
    const payload = await this.send(kind, message);
    const found = new DataView(payload.buffer, payload.byteOffset, payload.length);
    return {
      seconds: found.getFloat64(0, true),
      width: (payload.length / 8 - 1) / points.length,
      at: (index) => found.getFloat64(8 + 8 * index, true),
    };
  }

  /** Whether the process keeps Node running. */
  hold(isHeld: boolean): void {
    this.link.socket[isHeld ? 'ref' : 'unref']();
  }

  async stop(): Promise<void> {
    const { lastCall } = this;
    this.open?.reject(new RunError('The run has ended.'));
    this.open = this.lastCall = undefined;
    if (lastCall) closeSync(lastCall.file);
    await this.link.stop();
    if (lastCall && process.platform === 'win32') rmSync(lastCall.path, { force: true, maxRetries: 3 });
  }
}
