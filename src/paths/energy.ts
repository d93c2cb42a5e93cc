/** The learned diffusion path of Diff-GePT: an energy network joins N(0, I) to the target. */
import { type EnergyArchitecture, energyNetwork, type LogDensity, resolution } from '../networks/energy.js';
import { layoutOf } from '../networks/weights.js';
import { geometricSpacing, type Path } from './path.js';

/** `target` is in the sampler's coordinates. */
export function energyPath(target: LogDensity, architecture: EnergyArchitecture, weights: Float64Array): Path {
  const energy = energyNetwork(architecture);
  const layout = layoutOf(energy.blocks);
  return {
    inputs: { weights },
    spacing: geometricSpacing(resolution(architecture.profile)),
    bind(item) {
      const shared = layout.unpack(item.readPacked('weights', 0, [layout.size]));
      return {
        logDensity: (z, level) => energy.logDensity(shared, target, z, level),
        drawReference: (random) => random.normal([architecture.profile.mean.length]),
      };
    },
  };
}
