/** The corner plot: which parameters it shows, and the histograms, contours and dots that it is drawn from. */
import { InputError } from '../../errors.js';
import { cumulativeSums } from '../../numbers.js';
import { type Sampled, scattered } from './binning.js';
import type { ChartData } from './chart-data.js';

export const MOST_IN_CORNER = 12;
/** Over all the panels, since a browser is slow with more. */
const MOST_DOTS = 12_000;
const heldByContours = [0.95, 0.68];

/** The columns for lists such as `mu,theta[1],A[2,1]`. An array's name stands for all its elements. */
export function chosenColumns(names: readonly string[], lists: readonly string[]): number[] {
  const wanted = lists.flatMap((list) => (names.includes(list) ? [list] : list.split(/,(?![^[]*\])/)));
  const columns = wanted.flatMap((text) => {
    const name = text.trim().replace(/\[.*/, (subscript) => subscript.replaceAll(' ', ''));
    const found = names.flatMap((other, column) => (other === name || other.startsWith(`${name}[`) ? [column] : []));
    if (found.length > 0) return found;
    const known = [...new Set(names.map((other) => other.replace(/\[.*/, '')))].slice(0, 24).join(', ');
    throw new InputError(`--corner names ${JSON.stringify(name)}, which this run does not have; it has ${known}.`);
  });
  const distinct = [...new Set(columns)];
  if (distinct.length >= 2 && distinct.length <= MOST_IN_CORNER) return distinct;
  throw new InputError(
    `--corner takes from 2 to ${MOST_IN_CORNER} parameters, but was given ${distinct.length}; name elements, as in theta[1],theta[2].`,
  );
}

/** One pass of the kernel [¼, ½, ¼] along the axis whose cells are `step` apart. The edges reflect. */
const smoothed = (grid: Float64Array, side: number, step: number): Float64Array =>
  grid.map((own, i) => {
    const place = Math.floor(i / step) % side;
    return (2 * own + (place > 0 ? grid[i - step] : own) + (place < side - 1 ? grid[i + step] : own)) / 4;
  });

/** A smoothed histogram of two columns, in hundredths of its peak, with the heights above which the contours' shares lie. */
function densityOf(x: Sampled, y: Sampled, side: number) {
  const cellOf = ({ sample, range: [low, high] }: Sampled, i: number): number =>
    sample[i] >= low && sample[i] <= high
      ? Math.min(Math.floor((side * (sample[i] - low)) / (high - low)), side - 1)
      : NaN;
  const counts = new Float64Array(side * side);
  for (let i = 0; i < x.sample.length; i++) {
    const cell = cellOf(y, i) * side + cellOf(x, i);
    if (cell >= 0) counts[cell]++;
  }
  const grid = smoothed(smoothed(counts, side, 1), side, side);
  const falling = grid.toSorted().reverse();
  const held = cumulativeSums([...falling]);
  const levels = heldByContours.map((share) => {
    const cells = held.findIndex((mass) => mass >= share * held[grid.length]);
    return Math.max((100 * falling[cells - 1]) / falling[0], 0.5);
  });
  return { heights: Array.from(grid, (mass) => Math.round((100 * mass) / falling[0])), levels };
}

type Column = Sampled & { title: string; marginal: ChartData['marginal'] };

export function cornerOf(columns: readonly Column[]): ChartData['corner'] {
  const pairs = columns.flatMap((_, row) => columns.slice(0, row).map((_, column) => ({ row, column })));
  const side = columns.length > 6 ? 22 : 32;
  return {
    names: columns.map(({ title }) => title),
    ranges: columns.map(({ range }) => range),
    marginals: columns.map(({ marginal }) => marginal),
    points: scattered(columns, Math.min(2000, Math.floor(MOST_DOTS / pairs.length))),
    side,
    pairs: pairs.map(({ row, column }) => ({ row, column, ...densityOf(columns[column], columns[row], side) })),
  };
}
