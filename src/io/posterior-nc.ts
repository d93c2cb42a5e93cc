/** Writes draws as NetCDF-4 in the layout of ArviZ's InferenceData, a piece at a time. */

import { closeSync, openSync, writeSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Dataset, Group } from 'h5wasm/node';
import { sizeOf } from '../compiler/graph/shape.js';
import type { DrawSource } from '../diagnostics/draws.js';
import type { Summary } from '../diagnostics/results.js';
import { RunError } from '../errors.js';
import type { Variable } from '../targets/target.js';

const valuesPerChunk = 1 << 16;
const statNames: Readonly<Record<string, string>> = { logWeight: 'log_weight' };

/** The size of the parts when `length` is cut evenly into the fewest parts of at most `most`. */
function evenPart(length: number, most: number): number {
  return Math.ceil(length / Math.ceil(length / Math.max(1, Math.floor(most)))) || 1;
}

/** An array of `shape` that is yet to be filled. It is made empty and then grown, as h5wasm wants its first data whole. */
function createArray(group: Group, name: string, shape: number[], chunks: number[], dtype: string): Dataset {
  const maxshape = shape.map((length) => Math.max(length, 1));
  const array = group.create_dataset({ name, data: [], shape: shape.map(() => 0), maxshape, chunks, dtype });
  array.resize(shape);
  return array;
}

/** A NetCDF dimension, whose coordinates count up from `from`. Returns its path. */
function createDimension(group: Group, name: string, length: number, from: number): string {
  const step = evenPart(length, valuesPerChunk);
  const scale = createArray(group, name, [length], [step], '<i');
  for (let first = 0; first < length; first += step) {
    const coordinates = new Int32Array(Math.min(step, length - first)).map((_, i) => from + first + i);
    scale.write_slice([[first, first + coordinates.length]], coordinates);
  }
  scale.make_scale(name);
  return scale.path;
}

/** The ranges that select row `row` of an array, whose last axis is left out of `shape`. */
function rowRanges(shape: readonly number[], row: number): [number, number][] {
  if (shape.length === 0) return [];
  const length = shape[shape.length - 1];
  return [...rowRanges(shape.slice(0, -1), Math.floor(row / length)), [row % length, (row % length) + 1]];
}

/** Each write is one whole chunk: all copies, a range of draws, and a range of the last axis. It yields their sizes. */
function* writeVariable(
  group: Group,
  { name, shape }: Variable,
  source: DrawSource,
  firstColumn: number,
): Generator<number, Dataset> {
  const { copies, length } = source;
  const rowShape = shape.slice(0, -1);
  const rowLength = shape.at(-1) ?? 1;
  const draws = evenPart(length, valuesPerChunk / copies);
  const across = evenPart(rowLength, valuesPerChunk / (copies * draws));
  const chunks = [copies, draws, ...rowShape.map(() => 1), across].slice(0, 2 + shape.length);
  const array = createArray(group, name, [copies, length, ...shape], chunks, '<d');
  const chunk = new Float64Array(copies * draws * across);
  const rows = sizeOf(rowShape);
  for (let row = 0; row < rows; row++) {
    for (let left = 0; left < rowLength; left += across) {
      const width = Math.min(across, rowLength - left);
      for (let first = 0; first < length; first += draws) {
        const count = Math.min(draws, length - first);
        for (let j = 0; j < width; j++) {
          const values = source.read(firstColumn + row * rowLength + left + j, first, count);
          for (let k = 0; k < copies; k++) {
            for (let t = 0; t < count; t++) chunk[(k * count + t) * width + j] = values[t * copies + k];
          }
        }
        const ranges: [number, number][] = [
          [0, copies],
          [first, first + count],
          ...rowRanges(rowShape, row),
          [left, left + width],
        ];
        array.write_slice(ranges.slice(0, chunks.length), chunk.subarray(0, copies * count * width));
        yield copies * count * width;
      }
    }
  }
  return array;
}

function* writeGroup(
  group: Group,
  variables: readonly Variable[],
  source: DrawSource,
  firstColumn: number,
): Generator<number> {
  const taken = new Set(variables.map(({ name }) => name));
  const unused = (name: string): string => (taken.has(name) ? unused(`${name}_`) : name);
  const shared = [createDimension(group, 'chain', source.copies, 0), createDimension(group, 'draw', source.length, 0)];
  let column = firstColumn;
  for (const { name, shape } of variables) {
    // Indices count from 1, so that ArviZ's theta[3] is the summary's theta[3].
    const own = shape.map((length, axis) => createDimension(group, unused(`${name}_dim_${axis}`), length, 1));
    // To HDF5, a lone dot is the group itself.
    const array = yield* writeVariable(group, { name: name === '.' ? unused('._') : name, shape }, source, column);
    for (const [axis, path] of [...shared, ...own].entries()) array.attach_scale(axis, path);
    column += sizeOf(shape);
  }
}

function describeRun(group: Group, summary: Summary): void {
  const { target, method, swap, seed, thin, logZ, seconds } = summary;
  const evidence = { log_z: logZ?.estimate, log_z_standard_error: logZ?.standardError };
  const attributes = {
    inference_library: 'gept',
    target,
    method,
    swap,
    seed,
    thin,
    sampling_time: seconds.sampling,
    ...evidence,
  };
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'string') group.create_attribute(name, value);
    else if (typeof value === 'number') group.create_attribute(name, value, [], '<d');
  }
}

/** HDF5 hides the system's reason for a failed write. Adding to the file ourselves brings it out, as a full disk's does. */
function reasonFor(failure: unknown, path: string): unknown {
  if (!(failure instanceof Error && failure.message.includes('HDF5'))) return failure;
  const file = openSync(path, 'a');
  try {
    for (let i = 0; i < 2; i++) writeSync(file, new Float64Array(valuesPerChunk));
  } finally {
    closeSync(file);
  }
  return new RunError(`Cannot write ${path}; check the disk, then use gept resume.`, { cause: failure });
}

/** `pause` is awaited now and then with the share that is done, and may throw to end the writing. */
export async function writePosterior(
  path: string,
  source: DrawSource,
  summary: Summary,
  pause?: (fraction: number) => Promise<void>,
): Promise<void> {
  const values = source.copies * source.length * (source.names.length + source.stats.length);
  let [written, pausedAt] = [0, 0];
  const { File, ready } = await import('h5wasm/node');
  (await ready).activate_throwing_error_handler();
  const stats = source.stats.map((name) => ({ name: statNames[name] ?? name, shape: [] }));
  const groups = [
    ['posterior', source.variables, 0],
    ['sample_stats', stats, source.names.length],
  ] as const;
  try {
    const file = new File(resolve(path), 'w', { track_order: true });
    try {
      for (const [name, variables, firstColumn] of groups) {
        const group = file.create_group(name, true);
        describeRun(group, summary);
        for (const size of writeGroup(group, variables, source, firstColumn)) {
          written += size;
          if (written - pausedAt < valuesPerChunk) continue;
          pausedAt = written;
          await pause?.(written / values);
        }
      }
    } finally {
      file.close();
    }
  } catch (failure) {
    throw reasonFor(failure, path);
  }
}
