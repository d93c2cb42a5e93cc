// A Bayesian classification tree (Chipman, George and McCulloch, 1998):
// gept sample examples/classification-tree.js --data examples/data/classes.csv
import { defineBlackBox } from 'gept';

// A tree is null for a leaf, or { feature, cut, below, above }. Rules are uniform over features and a grid of cuts.
export function treeModel({ label, ...features }, { cuts = 9, mostDepth = 8 } = {}) {
  const columns = Object.values(features);
  const grids = columns.map((column) => {
    const sorted = column.toSorted((a, b) => a - b);
    return Array.from({ length: cuts }, (_, c) => sorted[Math.floor(((c + 1) * sorted.length) / (cuts + 1))]);
  });
  const logFactorials = [0];
  for (let n = 1; n <= label.length + 1; n++) logFactorials.push(logFactorials[n - 1] + Math.log(n));

  const splitChance = (depth) => (depth < mostDepth ? 0.95 / (1 + depth) : 0);
  const drawRule = (random) => ({ feature: random.integer(columns.length), cut: random.integer(cuts) });
  const draw = (random, depth = 0) =>
    random.uniform() < splitChance(depth)
      ? { ...drawRule(random), below: draw(random, depth + 1), above: draw(random, depth + 1) }
      : null;
  const logPrior = (tree, depth = 0) =>
    tree
      ? Math.log(splitChance(depth) / (columns.length * cuts)) +
        logPrior(tree.below, depth + 1) +
        logPrior(tree.above, depth + 1)
      : Math.log1p(-splitChance(depth));

  /** Each leaf's chance of class 1 is uniform, and is integrated out. */
  function logLikelihood(tree, rows = label.map((_, row) => row)) {
    if (!tree) {
      const ones = rows.reduce((count, row) => count + label[row], 0);
      return logFactorials[ones] + logFactorials[rows.length - ones] - logFactorials[rows.length + 1];
    }
    const [below, above] = [[], []];
    for (const row of rows) (columns[tree.feature][row] < grids[tree.feature][tree.cut] ? below : above).push(row);
    return logLikelihood(tree.below, below) + logLikelihood(tree.above, above);
  }

  /** Every node, leaves too, as the way to it from the root. */
  const ways = (tree) =>
    tree ? [[], ...['below', 'above'].flatMap((side) => ways(tree[side]).map((way) => [side, ...way]))] : [[]];
  const at = (tree, way) => way.reduce((node, side) => node[side], tree);
  const replaced = (tree, [side, ...rest], node) =>
    side ? { ...tree, [side]: replaced(tree[side], rest, node) } : node;
  const anyOf = (list, random) => list[random.integer(list.length)];
  const splits = (tree) => ways(tree).filter((way) => at(tree, way));

  /** Draws what is under a node afresh from the prior, which both grows and prunes. */
  function regrow(tree, { random }) {
    const way = anyOf(ways(tree), random);
    const branch = draw(random, way.length);
    const proposal = replaced(tree, way, branch);
    const logChoices = Math.log(ways(tree).length / ways(proposal).length);
    return { proposal, logRatio: logChoices + logPrior(at(tree, way), way.length) - logPrior(branch, way.length) };
  }

  function changeRule(tree, { random }) {
    const way = anyOf(splits(tree), random);
    return way && { proposal: replaced(tree, way, { ...at(tree, way), ...drawRule(random) }) };
  }

  function swapRules(tree, { random }) {
    const way = anyOf(splits(tree).slice(1), random);
    if (!way) return null;
    const [parent, child] = [at(tree, way.slice(0, -1)), at(tree, way)];
    [parent.feature, parent.cut, child.feature, child.cut] = [child.feature, child.cut, parent.feature, parent.cut];
    return { proposal: tree };
  }

  const report = (tree) => ({
    leaves: splits(tree).length + 1,
    uses: columns.map((_, feature) => splits(tree).some((way) => at(tree, way).feature === feature)),
  });
  return { draw, logPrior, logLikelihood, moves: [regrow, changeRule, swapRules], report };
}

export default (data) => defineBlackBox(treeModel(data));
