/** Brings the states of a compiled ensemble's top level to the host, and puts others in their place. */
import { range } from '../../tensor/graph/shape.js';
import type { Particle } from '../ensemble.js';
import type { CompiledEnsemble } from './ensemble.js';
import { weigh } from './exchange-kernels.js';
import { exchangeRecordsFor } from './records.js';

/** Where element `element` of the top level's first copy lies in a planar buffer. */
const startOf = ({ chains, copies }: CompiledEnsemble, element: number): number =>
  ((element + 1) * chains - 1) * copies;

export async function readParticles(ensemble: CompiledEnsemble): Promise<Particle[]> {
  const { program, chains, copies, setup } = ensemble;
  const { dim } = setup.target;
  await program.survey([{ step: weigh, groups: 1, scalars: [chains - 1] }]);
  const [states, seats] = await Promise.all([program.buffers.states.read(), program.buffers.seats.read()]);
  const potentials = startOf(ensemble, exchangeRecordsFor(dim).seats.offsets.potential);
  const starts = range(dim).map((i) => startOf(ensemble, i));
  return range(copies).map((copy) => ({
    state: starts.map((start) => states[start + copy]),
    potential: seats[potentials + copy],
  }));
}

export function writeParticles(ensemble: CompiledEnsemble, particles: readonly Particle[]): void {
  for (const i of range(ensemble.setup.target.dim)) {
    const values = particles.map(({ state }) => (state as number[])[i]);
    ensemble.program.buffers.states.write(values, startOf(ensemble, i));
  }
  ensemble.program.memosAreCurrent = false;
}
