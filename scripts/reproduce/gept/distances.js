/** How far one set of draws is from another, or from known shares. */

const sumOf = (values) => Array.from(values).reduce((sum, x) => sum + x, 0);

/** ½ Σ |p − q|. Either may be given as counts or weights: each is scaled to sum to 1. */
export function totalVariation(p, q) {
  if (p.length !== q.length) throw new RangeError(`Cannot compare ${p.length} shares with ${q.length}.`);
  const [massP, massQ] = [sumOf(p), sumOf(q)];
  return sumOf(Array.from(p, (x, i) => Math.abs(x / massP - q[i] / massQ))) / 2;
}

/** For each column of a square cost matrix, its row in a cheapest matching, by shortest augmenting paths. */
function cheapestMatching(cost, size) {
  const rowOf = new Int32Array(size).fill(-1);
  const price = new Float64Array(size);
  const distance = new Float64Array(size);
  const reachedFrom = new Int32Array(size);
  // The columns that a search has yet to settle come first.
  const columns = Int32Array.from(rowOf.keys());
  for (let newRow = 0; newRow < size; newRow++) {
    distance.fill(Infinity);
    let open = size;
    let column = -1;
    do {
      const row = column < 0 ? newRow : rowOf[column];
      const base = column < 0 ? 0 : distance[column] - cost[row * size + column] + price[column];
      let nearest = 0;
      for (let i = 0; i < open; i++) {
        const next = columns[i];
        const through = base + cost[row * size + next] - price[next];
        if (through < distance[next]) {
          distance[next] = through;
          reachedFrom[next] = column;
        }
        if (distance[next] < distance[columns[nearest]]) nearest = i;
      }
      column = columns[nearest];
      columns[nearest] = columns[--open];
      columns[open] = column;
    } while (rowOf[column] >= 0);
    for (const settled of columns.subarray(open)) price[settled] += distance[settled] - distance[column];
    for (; reachedFrom[column] >= 0; column = reachedFrom[column]) rowOf[column] = rowOf[reachedFrom[column]];
    rowOf[column] = newRow;
  }
  return rowOf;
}

/**
 * The exact 2-Wasserstein distance between two samples of n points each. It takes n² memory and up to n³ time, which
 * suits a few thousand points; in one dimension it is a sort.
 */
export function wasserstein2(a, b) {
  const size = a.length;
  if (size === 0 || b.length !== size) throw new RangeError(`Cannot match ${size} points with ${b.length}.`);
  if (a[0].length === 1) {
    const [left, right] = [a, b].map((points) => Float64Array.from(points, (point) => point[0]).sort());
    return Math.sqrt(sumOf(left.map((x, i) => (x - right[i]) ** 2)) / size);
  }
  const cost = new Float64Array(size * size);
  for (let i = 0; i < size; i++) {
    for (let j = 0; j < size; j++) {
      for (let axis = 0; axis < a[i].length; axis++) cost[i * size + j] += (a[i][axis] - b[j][axis]) ** 2;
    }
  }
  if (!cost.every(Number.isFinite)) return NaN;
  return Math.sqrt(
    cheapestMatching(cost, size).reduce((sum, row, column) => sum + cost[row * size + column], 0) / size,
  );
}
