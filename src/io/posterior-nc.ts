/** Writes draws as NetCDF-4 in the layout of ArviZ's InferenceData, a piece at a time. */

import { closeSync, openSync, writeSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Dataset, Group } from 'h5wasm/node';
import { sizeOf } from '../compiler/graph/shape.js';
import type { DrawSource, GeneratedDraws } from '../diagnostics/draws.js';
import type { Summary } from '../diagnostics/results.js';
import { RunError } from '../errors.js';
import { sum } from '../numbers.js';
import type { Observed } from '../targets/generated.js';
import type { Variable } from '../targets/target.js';
import {
  createVariables,
  evenPart,
  loadHdf5,
  type Range,
  setAttributes,
  VALUES_PER_CHUNK,
  wholeOf,
} from './netcdf/arrays.js';

const statNames: Readonly<Record<string, string>> = { logWeight: 'log_weight' };

/** What goes into the file beside the draws. */
export interface Additions {
  readonly generated?: GeneratedDraws;
  readonly observed?: readonly Observed[];
  /** Of all the data that the target was given. */
  readonly dataDigest?: string;
}

/** The ranges that select row `row` of an array, whose last axis is left out of `shape`. */
function rowRanges(shape: readonly number[], row: number): Range[] {
  if (shape.length === 0) return [];
  const length = shape[shape.length - 1];
  return [...rowRanges(shape.slice(0, -1), Math.floor(row / length)), [row % length, (row % length) + 1]];
}

/** A chunk holds all copies, a range of draws, and a range of the last axis. */
function chunkOf({ shape }: Variable, { copies, length }: DrawSource) {
  const draws = evenPart(length, VALUES_PER_CHUNK / copies);
  const across = evenPart(shape.at(-1) ?? 1, VALUES_PER_CHUNK / (copies * draws));
  const lengths = [copies, draws, ...shape.slice(0, -1).map(() => 1), across].slice(0, 2 + shape.length);
  return { draws, across, lengths };
}

/** Each write is one whole chunk. It yields their sizes. */
function* writeVariable(
  array: Dataset,
  variable: Variable,
  source: DrawSource,
  firstColumn: number,
): Generator<number> {
  const { copies, length } = source;
  const rowShape = variable.shape.slice(0, -1);
  const rowLength = variable.shape.at(-1) ?? 1;
  const { draws, across, lengths } = chunkOf(variable, source);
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
        const ranges: Range[] = [
          [0, copies],
          [first, first + count],
          ...rowRanges(rowShape, row),
          [left, left + width],
        ];
        array.write_slice(ranges.slice(0, lengths.length), chunk.subarray(0, copies * count * width));
        yield copies * count * width;
      }
    }
  }
}

function* writeDraws(group: Group, variables: readonly Variable[], source: DrawSource, firstColumn: number) {
  const sampling = { chains: source.copies, length: source.length };
  const arrays = createVariables(group, variables, sampling, (variable) => chunkOf(variable, source).lengths);
  let column = firstColumn;
  for (const [i, variable] of variables.entries()) {
    yield* writeVariable(arrays[i], variable, source, column);
    column += sizeOf(variable.shape);
  }
}

/** Each batch is one chunk of each variable. */
async function* writeGenerated(newGroup: (name: string) => Group, generated: GeneratedDraws): AsyncGenerator<number> {
  const { logLikelihoods, predictions, chains, batchLength } = generated;
  const arrays = Object.entries({ log_likelihood: logLikelihoods, posterior_predictive: predictions })
    .filter(([, variables]) => variables.length > 0)
    .flatMap(([name, variables]) =>
      createVariables(newGroup(name), variables, generated, ({ shape }) => [chains, batchLength, ...shape]),
    );
  const shapes = [...logLikelihoods, ...predictions].map(({ shape }) => shape);
  const rows = chains * batchLength;
  const chunk = new Float64Array(rows * Math.max(...shapes.map(sizeOf)));
  for await (const { first, count, values } of generated.batches()) {
    let column = 0;
    for (const [i, shape] of shapes.entries()) {
      const size = sizeOf(shape);
      for (let j = 0; j < size; j++, column++) {
        for (let t = 0, from = column * rows; t < count; t++) {
          for (let k = 0; k < chains; k++) chunk[(k * count + t) * size + j] = values[from++];
        }
      }
      const ranges: Range[] = [[0, chains], [first, first + count], ...wholeOf(shape)];
      if (size > 0) arrays[i].write_slice(ranges, chunk.subarray(0, chains * count * size));
      yield chains * count * size;
    }
  }
}

function writeObserved(group: Group, observed: readonly Observed[]): void {
  // NetCDF's arrays of one number are not stored in chunks, so such a number becomes a vector.
  const variables = observed.map(({ name, shape }) => ({ name, shape: shape.length > 0 ? shape : [1] }));
  for (const [i, array] of createVariables(group, variables, undefined, ({ shape }) => shape).entries()) {
    const { values } = observed[i];
    if (values.length > 0) array.write_slice(wholeOf(variables[i].shape), Float64Array.from(values));
  }
}

function attributesOf({ target, method, swap, seed, thin, logZ, seconds }: Summary, { dataDigest }: Additions) {
  return {
    inference_library: 'gept',
    target,
    method,
    swap,
    seed,
    thin,
    sampling_time: seconds.sampling,
    log_z: logZ?.estimate,
    log_z_standard_error: logZ?.standardError,
    data_sha256: dataDigest,
  };
}

/** HDF5 hides the system's reason for a failed write. Adding to the file ourselves brings it out, as a full disk's does. */
function reasonFor(failure: unknown, path: string): unknown {
  if (!(failure instanceof Error && failure.message.includes('HDF5'))) return failure;
  const file = openSync(path, 'a');
  try {
    for (let i = 0; i < 2; i++) writeSync(file, new Float64Array(VALUES_PER_CHUNK));
  } finally {
    closeSync(file);
  }
  return new RunError(`Cannot write ${path}; check the disk, then use gept resume.`, { cause: failure });
}

/** It yields the number of values in each piece that it has written. */
async function* writeGroups(newGroup: (name: string) => Group, source: DrawSource, { generated, observed }: Additions) {
  const stats = source.stats.map((name) => ({
    name: statNames[name] ?? name,
    shape: [],
    isFlag: name === 'diverging',
  }));
  yield* writeDraws(newGroup('posterior'), source.variables, source, 0);
  yield* writeDraws(newGroup('sample_stats'), stats, source, source.names.length);
  if (observed?.length) writeObserved(newGroup('observed_data'), observed);
  if (generated) yield* writeGenerated(newGroup, generated);
}

function valuesIn({ copies, length, names, stats }: DrawSource, generated?: GeneratedDraws): number {
  const drawn = copies * length * (names.length + stats.length);
  if (!generated) return drawn;
  const size = sum([...generated.logLikelihoods, ...generated.predictions].map(({ shape }) => sizeOf(shape)));
  return drawn + generated.chains * generated.length * size;
}

/** `pause` is awaited now and then with the share that is done, and may throw to end the writing. */
export async function writePosterior(
  path: string,
  source: DrawSource,
  summary: Summary,
  { pause, ...additions }: Additions & { pause?: (fraction: number) => Promise<void> } = {},
): Promise<void> {
  const values = valuesIn(source, additions.generated);
  let [written, pausedAt] = [0, 0];
  const { File } = await loadHdf5();
  try {
    const file = new File(resolve(path), 'w', { track_order: true });
    const newGroup = (name: string): Group => {
      const group = file.create_group(name, true);
      setAttributes(group, attributesOf(summary, additions));
      return group;
    };
    try {
      for await (const size of writeGroups(newGroup, source, additions)) {
        written += size;
        if (written - pausedAt < VALUES_PER_CHUNK) continue;
        pausedAt = written;
        await pause?.(written / values);
      }
    } finally {
      file.close();
    }
  } catch (failure) {
    throw reasonFor(failure, path);
  }
}
