/** Shows a job's progress: one line that is redrawn on a terminal, and an occasional plain line in a log. */
import { clamp } from '../numbers.js';
import type { Progress } from '../progress.js';
import { duration, harmless, plain, shorten, widthOf } from './text.js';

export interface ProgressStream {
  readonly isTTY?: boolean;
  readonly columns?: number;
  write(text: string): unknown;
}

export interface ProgressBar {
  update(progress: Progress): void;
  /** Prints a line that stays, above the bar. */
  notice(message: string): void;
  /** Clears the bar away. */
  finish(): void;
}

const BAR_WIDTH = 20;
const clearLine = '\r\x1b[2K';
const SECONDS_BETWEEN_REDRAWS = 0.1;
/** A log gets a line when the phase changes, and otherwise at gaps that grow with the job between these limits. */
const secondsBetweenLines = { least: 10, most: 300 };

function drawBar(fraction: number): string {
  const filled = Math.round(fraction * BAR_WIDTH);
  return '█'.repeat(filled) + '░'.repeat(BAR_WIDTH - filled);
}

/** As many of `parts` as fit, from the first. The last column stays empty, as some terminals wrap on filling it. */
function fitted(parts: readonly string[], columns: number): string {
  const line = parts.join('  ');
  if (widthOf(line) < columns) return line;
  return parts.length > 3 ? fitted(parts.slice(0, -1), columns) : shorten(line, columns - 1);
}

export function progressBar(stream: ProgressStream): ProgressBar {
  // A program that passes the line on, as the Python package does to a notebook, asks for it with GEPT_REDRAW.
  const redraws = (Boolean(stream.isTTY) && process.env.TERM !== 'dumb') || process.env.GEPT_REDRAW === '1';
  const clock = () => performance.now() / 1000;
  const began = clock();
  let latest: Progress | undefined;
  /** Where the present activity was first seen, which its pace is measured from. */
  let origin = { time: began, fraction: 0 };
  let shownAt = -Infinity;
  let onScreen = '';

  function status(fraction: number, now: number): string {
    const [elapsed, done] = [now - origin.time, fraction - origin.fraction];
    const percent = `${Math.floor(100 * fraction)}%`;
    if (elapsed < 0.5 || done <= 0 || fraction === 1) return percent;
    return `${percent}, ${duration(Math.ceil((elapsed * (1 - fraction)) / done))} left`;
  }

  return {
    update(progress) {
      const now = clock();
      const fraction = clamp(progress.fraction || 0, 0, 1);
      const newPhase = progress.phase !== latest?.phase;
      const newActivity = newPhase || progress.activity !== latest?.activity;
      if (newActivity || fraction < origin.fraction || fraction < (latest?.fraction ?? 0))
        origin = { time: now, fraction };
      latest = { ...progress, fraction };
      const lineGap = clamp((now - began) / 5, secondsBetweenLines.least, secondsBetweenLines.most);
      if (redraws ? !newActivity && now - shownAt < SECONDS_BETWEEN_REDRAWS : !newPhase && now - shownAt < lineGap)
        return;
      shownAt = now;
      const activity = harmless(progress.activity);
      const figures = Object.entries(progress.figures ?? {}).map(([name, x]) => `${harmless(name)} ${plain(x, 3)}`);
      if (redraws) {
        onScreen = fitted([drawBar(fraction), activity, status(fraction, now), ...figures], stream.columns || 80);
        stream.write(clearLine + onScreen);
      } else
        stream.write(`[${duration(now - began)}] ${activity}: ${[status(fraction, now), ...figures].join(', ')}\n`);
    },
    notice(message) {
      stream.write(`${onScreen && clearLine}${message.split('\n').map(harmless).join('\n')}\n${onScreen}`);
    },
    finish() {
      if (onScreen) stream.write(clearLine);
      onScreen = '';
    },
  };
}
