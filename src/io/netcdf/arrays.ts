/** NetCDF-4's named arrays and dimensions, made with HDF5. */
import type { Dataset, Group } from 'h5wasm/node';
import type { Variable } from '../../targets/target.js';

export const VALUES_PER_CHUNK = 1 << 16;

export type Range = [from: number, to: number];

/** HDF5 is loaded only when a file is wanted. */
export async function loadHdf5() {
  const hdf5 = await import('h5wasm/node');
  (await hdf5.ready).activate_throwing_error_handler();
  return hdf5;
}

/** The size of the parts when `length` is cut evenly into the fewest parts of at most `most`. */
export function evenPart(length: number, most: number): number {
  return Math.ceil(length / Math.ceil(length / Math.max(1, Math.floor(most)))) || 1;
}

/** An array of `shape` that is yet to be filled. It is made empty and then grown, as h5wasm wants its first data whole. */
function createArray(group: Group, name: string, shape: number[], chunks: number[], dtype: string): Dataset {
  const maxshape = shape.map((length) => Math.max(length, 1));
  const atLeastOne = chunks.map((length) => Math.max(length, 1));
  const array = group.create_dataset({
    name,
    data: [],
    shape: shape.map(() => 0),
    maxshape,
    chunks: atLeastOne,
    dtype,
  });
  array.resize(shape);
  return array;
}

/** A dimension whose coordinates count up from `from`. Returns its path. */
function createDimension(group: Group, name: string, length: number, from: number, stride = 1): string {
  const step = evenPart(length, VALUES_PER_CHUNK);
  const scale = createArray(group, name, [length], [step], '<i');
  for (let first = 0; first < length; first += step) {
    const coordinates = new Int32Array(Math.min(step, length - first)).map((_, i) => from + (first + i) * stride);
    scale.write_slice([[first, first + coordinates.length]], coordinates);
  }
  scale.make_scale(name);
  return scale.path;
}

/** The two dimensions that the variables of a group of draws begin with. */
export interface Sampling {
  readonly chains: number;
  readonly length: number;
  /** Set if only every so many draws are there. */
  readonly stride?: number;
}

/** An empty array for each variable. `chunksOf` gives the lengths of the blocks in which one will be written. */
export function createVariables(
  group: Group,
  variables: readonly (Variable & { isFlag?: boolean })[],
  sampling: Sampling | undefined,
  chunksOf: (variable: Variable) => readonly number[],
): Dataset[] {
  const taken = new Set(variables.map(({ name }) => name));
  const unused = (name: string): string => (taken.has(name) ? unused(`${name}_`) : name);
  const leading = sampling ? [sampling.chains, sampling.length] : [];
  const shared = leading.map((length, axis) =>
    axis === 0
      ? createDimension(group, 'chain', length, 0)
      : createDimension(group, 'draw', length, 0, sampling?.stride),
  );
  return variables.map((variable) => {
    const { name, shape, isFlag } = variable;
    // Indices count from 1, so that ArviZ's theta[3] is the summary's theta[3].
    const own = shape.map((length, axis) => createDimension(group, unused(`${name}_dim_${axis}`), length, 1));
    // To HDF5, a lone dot is the group itself.
    const stored = name === '.' ? unused('._') : name;
    const array = createArray(group, stored, [...leading, ...shape], [...chunksOf(variable)], isFlag ? '<b' : '<d');
    // NetCDF has no booleans, and this is how xarray stores them.
    if (isFlag) array.create_attribute('dtype', 'bool');
    for (const [axis, path] of [...shared, ...own].entries()) array.attach_scale(axis, path);
    return array;
  });
}

export const wholeOf = (shape: readonly number[]): Range[] => shape.map((length) => [0, length]);

export function setAttributes(group: Group, attributes: Record<string, string | number | undefined>): void {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'string') group.create_attribute(name, value);
    else if (typeof value === 'number') group.create_attribute(name, value, [], '<d');
  }
}
