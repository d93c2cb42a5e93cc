/** The learned diffusion path of Diff-GePT: an energy network joins N(0, I) to the target. */
import type { Energy, LogDensity } from '../networks/energy.js';
import { layoutOf } from '../networks/weights.js';
import { type Coordinates, standardise } from '../references/coordinates.js';
import { geometricSpacing, type Path } from './path.js';

export function energyPath(
  target: { logDensity: LogDensity },
  coordinates: Coordinates,
  energy: Energy,
  weights: Float64Array,
): Path {
  const standardised = standardise(target, coordinates);
  const layout = layoutOf(energy.blocks);
  return {
    inputs: { ...standardised.inputs, weights },
    spacing: geometricSpacing(energy.resolution),
    bind(item) {
      const end = standardised.bind(item);
      const shared = layout.unpack(item.readPacked('weights', 0, [layout.size]));
      return {
        logDensity: (z, level) => energy.logDensity(shared, end.logDensity, z, level),
        drawReference: (random) => random.normal([coordinates.shift.length]),
      };
    },
  };
}
