/** The contents of `model.json`, and the checks that a model read from it fits together. */
import { z } from 'zod';

export const MODEL_FORMAT = 'gept-model';
export const MODEL_VERSION = 1;

const count = z.number().int().positive();
const positive = z.number().positive();
const reals = z.array(z.number());
const vector = reals.transform((values) => Float64Array.from(values));
/** JSON writes a figure that is not finite as null. */
const figure = z
  .number()
  .nullable()
  .transform((value) => value ?? Number.NaN);

const coordinates = z.object({ shift: vector, factor: vector });
const active = z.array(z.number().int().nonnegative()).min(1);

const performance = z.object({
  chains: count,
  barrier: figure,
  roundTripRate: figure,
  isPredicted: z.boolean(),
  secondsPerScan: figure,
  evaluationsPerScan: figure,
});

const common = {
  dim: count,
  target: z.object({ label: z.string(), fingerprint: z.string() }),
  schedule: reals.min(2),
  coordinates,
  training: z.object({
    preset: z.string().nullable(),
    seed: z.number(),
    settings: z.record(z.string(), z.union([z.string(), z.number()])),
    steps: z.number(),
    seconds: figure,
    stepSeconds: figure,
    swapSteps: z.number().nullable(),
    curve: z.array(z.object({ step: z.number(), loss: figure, barrier: z.number().nullable() })),
    classicBarrier: figure,
    classic: performance,
    learned: performance,
  }),
};

const size = { layers: count.max(200), width: count.max(1024) };

const flow = z.object({
  kind: z.literal('flow'),
  ...common,
  reference: z.object({
    usesPrior: z.boolean(),
    cover: coordinates,
    fitted: z.object({ weights: z.array(z.number().nonnegative()), components: z.array(coordinates) }),
  }),
  varianceRatio: positive,
  architecture: z.object({ ...size, layers: size.layers.multipleOf(2), active }),
});

const diffusion = z.object({
  kind: z.literal('diffusion'),
  ...common,
  architecture: z.object({
    network: z.enum(['preconditioned', 'paper']),
    ...size,
    profile: z.object({ mean: reals, variance: z.array(positive), modeVariance: z.array(positive), active }),
  }),
});

export const modelDescription = z.discriminatedUnion('kind', [flow, diffusion]);

export type ModelDescription = z.output<typeof modelDescription>;

const isIncreasing = (values: readonly number[]): boolean =>
  values.every((value, i) => i === 0 || value > values[i - 1]);

/** The first part of a description that does not fit the others, if any. */
export function misfit(model: ModelDescription): string | undefined {
  const { dim, schedule } = model;
  const isDiagonal = ({ shift, factor }: z.output<typeof coordinates>): boolean =>
    shift.length === dim && factor.length === dim && factor.every((scale) => scale > 0);
  const isTriangular = ({ shift, factor }: z.output<typeof coordinates>): boolean =>
    shift.length === dim &&
    factor.length === dim * dim &&
    factor.every((value, i) => (i % (dim + 1) === 0 ? value > 0 : i % dim < i / dim || value === 0));
  const areCoordinates = (indices: readonly number[]): boolean =>
    isIncreasing(indices) && indices.every((i) => i < dim);

  const checks: Record<string, boolean> = {
    schedule: schedule[0] === 0 && schedule.at(-1) === 1 && isIncreasing(schedule),
    coordinates: isDiagonal(model.coordinates) || isTriangular(model.coordinates),
  };
  if (model.kind === 'flow') {
    const { weights, components } = model.reference.fitted;
    checks.architecture = areCoordinates(model.architecture.active);
    checks.reference =
      isDiagonal(model.reference.cover) &&
      weights.length === components.length &&
      weights.reduce((a, b) => a + b, 0) < 1 &&
      (components.every(isDiagonal) || components.every(isTriangular));
  } else {
    const { mean, variance, modeVariance, active } = model.architecture.profile;
    checks.architecture =
      areCoordinates(active) && [mean, variance, modeVariance].every(({ length }) => length === dim);
  }
  return Object.keys(checks).find((part) => !checks[part]);
}
