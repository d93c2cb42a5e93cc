/** Shares the points that are ready among Python processes, and starts more of those only if the work is worth it. */
import { RunError } from '../../errors.js';
import { type Channel, QUESTIONS } from './channel.js';

type Question = Exclude<keyof typeof QUESTIONS, 'load' | 'shapes'>;

interface Request {
  readonly values: readonly number[];
  resolve(result: never): void;
  reject(error: unknown): void;
}

/** The points that wait for one kind of answer, and what such an answer costs. */
interface Queue {
  readonly kind: number;
  waiting: Request[];
  answered: number;
  /** For a point, in each of the last two messages. The lesser counts, since a first call may compile. */
  seconds: [number, number];
}

/** Less work than this is not worth a message of its own. */
const MESSAGE_SECONDS = 0.001;
/** A longer call could be taken for a hang. A batch is never cut below `FULL_BATCH`, as its cost may not fall with its size. */
const BATCH_SECONDS = 1;
const FULL_BATCH = 256;
/** Processes that no run is using end after this long. */
const UNUSED_MILLISECONDS = 5000;

export interface Starting {
  readonly channel: Channel;
  readonly loaded: Promise<unknown>;
}

const queueFor = (question: Question): Queue => ({
  kind: QUESTIONS[question],
  waiting: [],
  answered: 0,
  seconds: [0, 0],
});

export class PythonPool {
  private readonly queues = {
    density: queueFor('density'),
    gradient: queueFor('gradient'),
    transform: queueFor('transform'),
  };
  private channels: Channel[];
  private idle: Channel[];
  private most = 1;
  private users = 0;
  private isDue = false;
  private failure?: unknown;
  private unused?: NodeJS.Timeout;

  /** `first` has loaded the target. */
  constructor(
    first: Channel,
    private readonly start: () => Starting,
    private readonly isVectorised: boolean,
  ) {
    this.channels = [first];
    this.idle = [];
    this.rest(first);
  }

  /** Those that are evaluating points. */
  get lastCalls(): Channel[] {
    return this.channels.filter(({ isBusy, calls }) => isBusy && calls > 0);
  }

  /** Lets a run have up to `most` processes, until it calls `release`. */
  claim(most: number): void {
    this.users++;
    this.most = most;
  }

  async release(): Promise<void> {
    if (--this.users === 0) await this.stop();
  }

  ask(question: 'density', values: readonly number[]): Promise<number>;
  ask(question: Question, values: readonly number[]): Promise<number[]>;
  ask(question: Question, values: readonly number[]): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.queues[question].waiting.push({ values, resolve, reject });
      this.dispatchSoon();
    });
  }

  /** It waits until no chain can go on without an answer. */
  private dispatchSoon(): void {
    if (!this.isDue) setImmediate(this.dispatch);
    this.isDue = true;
  }

  private readonly dispatch = (): void => {
    this.isDue = false;
    if (this.failure) this.fail(this.failure);
    for (const queue of Object.values(this.queues)) {
      const { waiting, seconds, answered } = queue;
      if (waiting.length === 0) continue;
      const worthAMessage = Math.ceil(MESSAGE_SECONDS / Math.min(...seconds));
      const busy = this.lastCalls.length;
      const wanted = Math.min(this.most, Math.max(1, busy + Math.floor(waiting.length / worthAMessage)));
      while (this.channels.length < wanted) this.grow();
      const mostInABatch = Math.max(FULL_BATCH, BATCH_SECONDS / Math.min(...seconds));
      // A vectorised function gets an equal share. Any other gets few points at a time, so that processes finish together.
      const size = this.isVectorised
        ? Math.max(worthAMessage, Math.ceil(Math.min(waiting.length / this.idle.length, mostInABatch)))
        : Math.min(worthAMessage, answered + 1);
      while (waiting.length > 0 && this.idle.length > 0) {
        this.send(this.idle.pop() as Channel, queue, waiting.splice(0, size));
      }
    }
  };

  private async send(channel: Channel, queue: Queue, batch: readonly Request[]): Promise<void> {
    try {
      channel.hold(true);
      const { seconds, width, at } = await channel.ask(queue.kind, batch);
      queue.seconds = [queue.seconds[1], seconds / batch.length];
      queue.answered += batch.length;
      const isNumber = queue.kind === QUESTIONS.density;
      for (let k = 0; k < batch.length; k++) {
        batch[k].resolve((isNumber ? at(k) : Array.from({ length: width }, (_, i) => at(k * width + i))) as never);
      }
      this.rest(channel);
    } catch (error) {
      if (this.channels.includes(channel)) this.fail(error);
      for (const { reject } of batch) reject(this.failure ?? error);
    }
  }

  private grow(): void {
    const { channel, loaded } = this.start();
    this.channels.push(channel);
    loaded.then(
      () => this.rest(channel),
      (error) => this.channels.includes(channel) && this.fail(error),
    );
  }

  private rest(channel: Channel): void {
    channel.hold(false);
    this.idle.push(channel);
    this.dispatchSoon();
    if (this.users > 0) return;
    clearTimeout(this.unused);
    this.unused = setTimeout(
      () => this.users + this.lastCalls.length === 0 && this.stop(),
      UNUSED_MILLISECONDS,
    ).unref();
  }

  /** Every point that waits fails, and so does each later one. */
  private fail(error: unknown): void {
    this.failure ??= error;
    for (const { waiting } of Object.values(this.queues))
      for (const { reject } of waiting.splice(0)) reject(this.failure);
  }

  /** Ends the processes. A later question would start another. */
  private async stop(): Promise<void> {
    const { channels } = this;
    this.fail(new RunError('The run has ended.'));
    Object.assign(this, { channels: [], idle: [], failure: undefined });
    await Promise.all(channels.map((channel) => channel.stop()));
  }
}
