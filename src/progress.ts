/** What a job tells its caller while it runs. */

export type Phase = 'compile' | 'warmup' | 'training' | 'sampling';

export interface Progress {
  readonly phase: Phase;
  /** What is going on, in a few words: `searching for modes`. */
  readonly activity: string;
  /** The share of this activity that is done, from 0 to 1. */
  readonly fraction: number;
  /** The latest figures worth watching, by name: `{ barrier: 3.9, loss: 0.02 }`. */
  readonly figures?: Readonly<Record<string, number>>;
}
