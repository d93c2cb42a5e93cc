/** Says whether a run's draws will fit on the disk, or in memory if it has no folder. */
import { statfsSync } from 'node:fs';
import { totalmem } from 'node:os';
import type { Precision } from '../compiler/backends/device.js';
import { bytesPerValue } from '../io/run/draw-store.js';

/** The usual length of a number in draws.csv, with its comma. */
const CSV_BYTES: Readonly<Record<Precision, number>> = { f32: 11, f64: 20 };
const MOST_DRAWS = 999_999_999;

export interface Request {
  readonly copies: number;
  /** In each copy: in all, and stored already. */
  readonly draws: number;
  readonly stored: number;
  readonly columns: number;
  readonly precision: Precision;
}

function formatBytes(bytes: number): string {
  const units = ['kB', 'MB', 'GB', 'TB', 'PB', 'EB'];
  const power = Math.min(units.length, Math.max(1, Math.floor(Math.log10(bytes) / 3)));
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${units[power - 1]}`;
}

/** Undefined where the file system does not say. */
function freeBytes(folder: string): number | undefined {
  try {
    const { bavail, bsize, blocks } = statfsSync(folder);
    return blocks > 0 ? bavail * bsize : undefined;
  } catch {
    return undefined;
  }
}

/** The sentence that refuses a request, or undefined if it fits. */
export function lackOfRoom(request: Request, folder: string | undefined): string | undefined {
  const { copies, draws, stored, columns, precision } = request;
  const width = bytesPerValue(precision);
  const asked = `${draws} draws of ${columns} values in ${copies === 1 ? 'a copy' : `each of ${copies} copies`}`;
  const remedy = 'use --thin, or fewer --scans or --copies';
  if (folder === undefined) {
    // The store, and the float64 columns that are returned.
    const needed = copies * draws * (columns * width + (columns + 2) * 8);
    const usable = Math.min(totalmem(), process.constrainedMemory() || Infinity) / 2;
    if (needed <= usable) return undefined;
    const sizes = `${formatBytes(needed)} of memory, and ${formatBytes(usable)} can be used`;
    return `${asked} need ${sizes}; set out, so that they go to disk, or ${remedy}.`;
  }
  // The store, posterior.nc and draws.csv. The files of the draws stored so far are removed before these are written.
  const needed = copies * (draws - stored) * columns * (width + 8 + CSV_BYTES[precision]);
  const free = freeBytes(folder) ?? Infinity;
  if (needed > free)
    return `${asked} need ${formatBytes(needed)} of disk, and ${formatBytes(free)} is free; ${remedy}.`;
  return draws > MOST_DRAWS ? `${asked} are more than the ${MOST_DRAWS} that a copy can hold; ${remedy}.` : undefined;
}
