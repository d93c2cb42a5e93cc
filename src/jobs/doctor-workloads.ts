/** What `gept doctor --bench` runs on each device: the sampler's and the trainer's own kernels, on fixed problems. */
import { Adam, freshAdamState } from '../adaptation/training/adam.js';
import type { Device } from '../compiler/backends/device.js';
import { range } from '../compiler/graph/shape.js';
import { constant, seedKey } from '../compiler/index.js';
import { startLadder } from '../engines/compiled/index.js';
import { hamiltonian } from '../explorers/hamiltonian.js';
import { hostRandom } from '../host-random.js';
import { initialWeights } from '../networks/weights.js';
import { clamp, endToEnd } from '../numbers.js';
import { linearPath } from '../paths/linear.js';
import { identityCoordinates, standardise } from '../references/coordinates.js';
import { standardNormalReference } from '../references/reference.js';
import type { WorkloadName } from '../report/doctor.js';
import { diffusionKind } from '../swaps/diffusion-kind.js';
import type { LearnedKind, LearnedPath } from '../swaps/kind.js';
import { USUAL_SETTINGS } from '../swaps/settings.js';
import { classicSwap } from '../swaps/swap.js';
import { gmm40 } from '../targets/builtins/densities.js';
import { defineTarget } from '../targets/index.js';
import type { CompiledTarget } from '../targets/target.js';

/** Its buffers go with its device. */
export interface Workload {
  /** How much of what is counted one step does. */
  readonly countAStep: number;
  run(steps: number): Promise<unknown>;
  /** Numbers on which every device should agree after one step. */
  outcome(): Promise<Float64Array>;
}

const DIM = 10;
const LEAPFROGS = 8;
/** Copies are independent, so these come out the same however many run beside them. */
const CHECKED_COPIES = 32;
const DATA_ROWS = 100_000;

/** It counts gradients of the density. */
async function scans(device: Device, target: CompiledTarget, chains: number, copies: number, stepSize: number) {
  const coordinates = identityCoordinates(DIM);
  const path = linearPath(target, { coordinates, reference: standardNormalReference(DIM), varianceRatio: 1 });
  const explorer = hamiltonian({ moves: 1, leapfrogs: LEAPFROGS, stepSize });
  const ladder = await startLadder(
    { device, target, scheme: { coordinates, path, swap: classicSwap, explorer }, seed: 1 },
    {
      copies,
      schedule: range(chains).map((level) => level / (chains - 1)),
      point: (_, copy) => range(DIM).map((i) => Math.sin(copy + i * i) / 4),
    },
  );
  return {
    countAStep: (chains - 1) * copies * LEAPFROGS,
    run: (steps) => ladder.run(steps),
    outcome: async () => endToEnd((await ladder.ensemble.pointsAtTarget()).slice(0, CHECKED_COPIES)),
  } satisfies Workload;
}

function sampling(device: Device): Promise<Workload> {
  const chains = 16;
  const copies = clamp(Math.ceil((device.width * device.threads) / chains), CHECKED_COPIES * device.threads, 4096);
  return scans(device, gmm40(DIM, 1), chains, copies, 0.1);
}

function regression(device: Device): Promise<Workload> {
  const random = hostRandom(1, 'regression');
  const predictors = random.normals(DATA_ROWS * DIM);
  const outcomes = range(DATA_ROWS).map(() => Number(random.uniform() < 0.5));
  const target = defineTarget({
    dim: DIM,
    logDensity(slopes) {
      const logOdds = constant(predictors, [DATA_ROWS, DIM]).dot(slopes);
      return logOdds.mul(constant(outcomes)).sub(logOdds.softplus()).sum();
    },
  });
  return scans(device, target, 2, CHECKED_COPIES, 1e-3);
}

/** It counts steps of Adam on a diffusion swap's loss. The pool is made up, which changes nothing of the work. */
async function training(device: Device): Promise<Workload> {
  const { learning } = diffusionKind() as LearnedKind;
  const ones = Array(DIM).fill(1);
  const profile = { mean: Array(DIM).fill(0), variance: ones, modeVariance: ones, active: range(DIM) };
  const architecture = { network: 'preconditioned', layers: 2, width: 64, profile };
  const design = { kind: 'diffusion', dim: DIM, coordinates: identityCoordinates(DIM), architecture };
  const settings = { ...USUAL_SETTINGS, ...learning.defaults({ dim: DIM }) };
  const target = gmm40(DIM, 1);
  const { kernel: graph, rows } = (learning.path as LearnedPath<unknown>).loss(target, design, settings);
  const random = hostRandom(1, 'training');
  const filled = (values: ArrayLike<number>) => {
    const buffer = device.buffer(values.length);
    buffer.write(values);
    return buffer;
  };
  const first = initialWeights(learning.blocks(design), random.uniform);
  const inputs = Object.entries(standardise(target, design.coordinates).inputs);
  const buffers = {
    ...Object.fromEntries(inputs.map(([name, values]) => [name, filled(values)])),
    weights: filled(first),
    pool: filled(random.normals(2 * DIM * rows)),
    key: filled(seedKey('doctor')),
    counters: device.buffer(rows),
  };
  const [compiled, adam] = await Promise.all([device.compile(graph), Adam.create(device, buffers.weights)]);
  adam.load(freshAdamState(first));
  const kernel = compiled.bind({ ...adam.buffers, ...buffers });
  const step = (number: number) => [
    { kernel, groups: 1, rows, scalars: [number, rows] },
    ...adam.step({ rate: settings.learningRate, clip: settings.clip, averaging: 0 }),
  ];
  return {
    countAStep: 1,
    run: (steps) => device.run(range(steps).flatMap(step)),
    outcome: () => adam.buffers.gradient.read(),
  };
}

export const workloads: Record<WorkloadName, (device: Device) => Promise<Workload>> = {
  sampling,
  regression,
  training,
};
