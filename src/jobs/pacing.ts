/** How a job spends its time: the clock of each phase, the size of a chunk of scans, and when to save. */
import type { Summary } from '../diagnostics/results.js';
import type { Phase } from '../progress.js';

const CHUNK_SECONDS = 0.2;
/** A chunk's draws are held as float64, so this is 4 MB. */
const CHUNK_VALUES = 2 ** 19;
/** However wide a draw is, so that a GPU is not read after every scan. */
const LEAST_CHUNK_DRAWS = 8;

export const now = (): number => performance.now() / 1000;

export const NO_SECONDS: Summary['seconds'] = { compile: 0, warmup: 0, training: 0, sampling: 0, total: 0 };

/** Seconds by phase, added to those of the job's earlier lives. */
export class Stopwatch {
  private readonly phases: Record<Phase | 'total', number>;
  private compiled = 0;

  constructor(
    earlier: Summary['seconds'],
    private readonly started: number,
  ) {
    this.phases = { ...earlier };
  }

  get elapsed(): number {
    return now() - this.started;
  }

  get seconds(): Summary['seconds'] {
    return { ...this.phases, total: this.phases.total + this.elapsed };
  }

  /** A new sampler counts its seconds of compiling from zero. */
  forgetSampler(): void {
    this.compiled = 0;
  }

  /** Charges the time `since` to a phase, less what of it the sampler spent compiling, and gives that share. */
  charge(phase: Phase, since: number, compileSeconds: number): number {
    const compiling = compileSeconds - this.compiled;
    const rest = Math.max(0, now() - since - compiling);
    this.compiled = compileSeconds;
    this.phases.compile += compiling;
    this.phases[phase] += rest;
    return rest;
  }
}

/** Finds how many scans take about CHUNK_SECONDS. */
export class ChunkSizer {
  scans = 1;
  private readonly most: number;

  constructor(valuesPerDraw: number, thin: number) {
    this.most = thin * Math.max(LEAST_CHUNK_DRAWS, Math.floor(CHUNK_VALUES / valuesPerDraw));
  }

  observe(scans: number, seconds: number): void {
    const fitting = Math.floor((scans * CHUNK_SECONDS) / Math.max(seconds, 1e-6));
    this.scans = Math.max(1, Math.min(fitting, 8 * this.scans, this.most));
  }
}

/**
 * Seconds until the next checkpoint, given what the last one cost. Saving takes 1% of the time, or up to 2% to keep
 * within 30 seconds; only a save slower than 0.6 s makes the wait longer than that.
 */
export const saveInterval = (cost: number): number => Math.max(0.25, Math.min(30, 100 * cost), 50 * cost);
