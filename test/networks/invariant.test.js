import { describe, expect, test } from 'vitest';
import { constant, grad, hostFunction } from '../../src/compiler/index.ts';
import { hostRandom } from '../../src/host-random.ts';
import { invariantPotential } from '../../src/networks/invariant.ts';
import { initialWeights, layoutOf, perturbedWeights } from '../../src/networks/weights.ts';
import { fromTarget, toTarget } from '../../src/references/coordinates.ts';
import { controlNetwork } from '../../src/swaps/cmcd.ts';
import { dimensionOf, generators } from '../../src/targets/symmetry.ts';

describe.each([
  { particles: { count: 4, space: 2 } },
  { particles: { count: 5, space: 3 } },
  { lattice: { shape: [3, 4] } },
  { lattice: { shape: [2, 3, 3] } },
])('the potential of %j', (symmetry) => {
  const dim = dimensionOf(symmetry);
  const random = hostRandom(1, 'potential');
  const { blocks, apply } = invariantPotential({ symmetry, layers: 2, width: 5 }, 2);
  const first = initialWeights(blocks, random.uniform);
  const weights = perturbedWeights(blocks, first, 1, random.normal);
  const evaluate = hostFunction(
    (flat, x) => {
      const potential = (point) => apply(layoutOf(blocks).unpack(flat), constant([0.3, -1]), point);
      return [potential(x), grad(potential)(x)];
    },
    [[first.length], [dim]],
  );
  const x = random.normals(dim);
  const [[value], force] = evaluate(weights, x);

  test('starts at 0', () => expect(Math.abs(evaluate(first, x)[0][0])).toBe(0));

  test('is invariant, and its gradient is equivariant', () => {
    for (const transformation of generators(symmetry)) {
      const [[after], turned] = evaluate(weights, transformation.apply(x));
      expect(after).toBeCloseTo(value, 9);
      expect([...turned]).toEqual([...transformation.apply(force)].map((each) => expect.closeTo(each, 9)));
    }
  });

  test("makes a cmcd drift that is equivariant in the target's coordinates, whatever the sampler's are", () => {
    const factor = random
      .normals(dim * dim)
      .map((entry, at) => (at % dim < at / dim ? entry / 4 : 0) + (at % (dim + 1) === 0));
    const coordinates = { shift: random.normals(dim), factor };
    const architecture = { layers: 2, width: 5, symmetric: { symmetry, centre: 0, sd: 1.5 } };
    const control = controlNetwork({ dim, coordinates, architecture });
    const layout = layoutOf(control.blocks);
    const values = layout.packValues({
      ...layout.unpackValues(new Float64Array(layout.size)),
      ...layoutOf(blocks).unpackValues(weights),
    });
    const drift = hostFunction(
      (z) => [control.drift(layout.unpack(constant(values)), z, constant(0.3)).add(z)],
      [[dim]],
    );
    const moved = (point) => toTarget(coordinates, drift(fromTarget(coordinates, point))[0]);
    expect(Math.hypot(...moved(x).map((each, i) => each - x[i]))).toBeGreaterThan(0.01);
    for (const { apply: transform } of generators(symmetry)) {
      expect([...moved(transform(x))]).toEqual([...transform(moved(x))].map((each) => expect.closeTo(each, 9)));
    }
  });

  test('tells apart points that the symmetry does not join', () => {
    const exchanged = x.with(0, x[1]).with(1, x[0]);
    expect(Math.abs(evaluate(weights, exchanged)[0][0] - value)).toBeGreaterThan(1e-3);
  });
});
