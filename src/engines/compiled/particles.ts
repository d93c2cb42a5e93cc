/** Brings the states of a compiled ensemble's top level to the host, and puts others in their place. */
import { range } from '../../compiler/graph/shape.js';
import type { Particle } from '../../tempering/ensemble.js';
import type { CompiledEnsemble } from './ensemble.js';
import { weigh } from './exchange-kernels.js';
import { exchangeRecordsFor } from './records.js';

/** Where element `element` of the top level's first copy lies in a planar buffer. */
const startOf = ({ chains, copies }: CompiledEnsemble, element: number): number =>
  ((element + 1) * chains - 1) * copies;

/** In the sampler's coordinates, for each copy. */
export async function topPoints(ensemble: CompiledEnsemble): Promise<number[][]> {
  const states = await ensemble.program.buffers.states.read();
  const starts = range(ensemble.setup.target.dim).map((i) => startOf(ensemble, i));
  return range(ensemble.copies).map((copy) => starts.map((start) => states[start + copy]));
}

export async function readParticles(ensemble: CompiledEnsemble): Promise<Particle[]> {
  const { program, chains, setup } = ensemble;
  await program.survey([{ step: weigh, groups: 1, scalars: [chains - 1] }]);
  const [points, seats] = await Promise.all([topPoints(ensemble), program.buffers.seats.read()]);
  const potentials = startOf(ensemble, exchangeRecordsFor(setup.target.dim).seats.offsets.potential);
  return points.map((state, copy) => ({ state, potential: seats[potentials + copy] }));
}

export function writeParticles(ensemble: CompiledEnsemble, particles: readonly Particle[]): void {
  for (const i of range(ensemble.setup.target.dim)) {
    const values = particles.map(({ state }) => (state as number[])[i]);
    ensemble.program.buffers.states.write(values, startOf(ensemble, i));
  }
  ensemble.program.cachesAreCurrent = false;
}
