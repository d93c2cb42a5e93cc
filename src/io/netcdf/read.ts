/** Reads back what posterior.nc alone holds: observed data, predictions and pointwise log likelihoods. */
import { resolve } from 'node:path';
import type { Dataset, File, Group } from 'h5wasm/node';
import { sizeOf } from '../../compiler/graph/shape.js';
import type { Replicates } from '../../diagnostics/draws.js';
import { RunError } from '../../errors.js';
import type { Observed } from '../../targets/generated.js';
import { loadHdf5, type Range } from './arrays.js';

const VALUES_PER_READ = 2 ** 22;

const shapeOf = (array: Dataset): number[] => array.shape ?? [];
const sliceOf = (array: Dataset, ranges: Range[]): Float64Array => array.slice(ranges) as Float64Array;

export class StoredPosterior {
  constructor(private readonly file: File) {}

  /** A group's variables by name, which are its arrays that are not dimensions. */
  private variables(name: string): [string, Dataset][] {
    if (!this.file.keys().includes(name)) return [];
    const group = this.file.get(name) as Group;
    const arrays = group.keys().map((key): [string, Dataset] => [key, group.get(key) as Dataset]);
    return arrays.filter(([, array]) => !('CLASS' in array.attrs));
  }

  get dataDigest(): string | undefined {
    return (this.file.get('posterior') as Group).attrs.data_sha256?.value as string | undefined;
  }

  observed(): Observed[] {
    return this.variables('observed_data').map(([name, array]) => ({
      name,
      shape: shapeOf(array),
      values: array.value as Float64Array,
    }));
  }

  /** For each prediction that has observed data, some draws of it from all over the run. */
  replicates(countFor: (size: number) => number): Replicates[] {
    const observed = this.observed();
    return this.variables('posterior_predictive').flatMap(([name, array]) => {
      const [chains, length, ...shape] = shapeOf(array);
      const data = observed.find((other) => other.name === name && other.values.length === sizeOf(shape));
      if (!data?.values.length) return [];
      const count = Math.min(countFor(sizeOf(shape)), chains * length);
      const draws = Array.from({ length: count }, (_, i) => {
        const [chain, draw] = [i % chains, Math.floor((i * length) / count)];
        return sliceOf(array, [
          [chain, chain + 1],
          [draw, draw + 1],
        ]);
      });
      return [{ name, observed: data.values, draws }];
    });
  }

  /** For each observation in turn, its log likelihood at every draw. The array is good until the next. */
  *logLikelihoods(): Generator<Float64Array> {
    for (const [, array] of this.variables('log_likelihood')) {
      const [chains, length, ...shape] = shapeOf(array);
      const [outer = 1, ...inner] = shape;
      const column = new Float64Array(chains * length);
      const step = Math.ceil(VALUES_PER_READ / (column.length * sizeOf(inner)));
      for (let first = 0; first < outer; first += step) {
        const ranges: Range[] = [
          [0, chains],
          [0, length],
          [first, Math.min(first + step, outer)],
        ];
        const values = sliceOf(array, ranges.slice(0, 2 + shape.length));
        const width = values.length / column.length;
        for (let j = 0; j < width; j++) {
          for (let row = 0; row < column.length; row++) column[row] = values[row * width + j];
          yield column;
        }
      }
    }
  }
}

/** Opens the file for as long as `use` takes. */
export async function readPosterior<T>(path: string, use: (stored: StoredPosterior) => T): Promise<T> {
  const { File } = await loadHdf5();
  let file: File | undefined;
  try {
    file = new File(resolve(path), 'r');
    return use(new StoredPosterior(file));
  } catch (failure) {
    if (!(failure instanceof Error && failure.message.includes('HDF5'))) throw failure;
    throw new RunError(`${path} is damaged; gept resume will write it again.`, { cause: failure });
  } finally {
    file?.close();
  }
}
