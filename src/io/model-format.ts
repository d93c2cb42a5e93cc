/** The contents of `model.json`, and the checks that a model read from it fits together. */

import { z } from 'zod';
import { sum } from '../numbers.js';

export const MODEL_FORMAT = 'gept-model';
/** Version 2 only adds to version 1: `code`, and more kinds of swap and of network. */
export const MODEL_VERSION = 2;

const count = z.number().int().positive();
const reals = z.array(z.number());
const vector = reals.transform((values) => Float64Array.from(values));
/** JSON writes a figure that is not finite as null. */
const figure = z
  .number()
  .nullable()
  .transform((value) => value ?? Number.NaN);

const coordinates = z.object({ shift: vector, factor: vector });
const source = z.object({ file: z.string().nullable(), fingerprint: z.string() }).optional();
const component = coordinates.extend({
  shape: z.object({ axes: vector, tails: vector, limits: vector, drifts: vector, flares: vector }).optional(),
});

const performance = z.object({
  chains: count,
  barrier: figure,
  roundTripRate: figure,
  isPredicted: z.boolean(),
  secondsPerScan: figure,
  evaluationsPerScan: figure,
  essPerScan: figure.optional(),
  workPerScan: figure.optional(),
});

const common = {
  kind: z.string(),
  code: z.object({ swap: source, network: source }).optional(),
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
    work: figure.optional(),
    keptStep: z.number().optional(),
    swapSteps: z.number().nullable(),
    hasTunedSteps: z.boolean().optional(),
    curve: z.array(z.object({ step: z.number(), loss: figure, barrier: z.number().nullable() })),
    classicBarrier: figure,
    classic: performance,
    learned: performance,
  }),
};

/** Weights for each pair belong to their path, so its reference is stored with them. */
const linearPath = {
  reference: z.object({
    usesPrior: z.boolean(),
    cover: coordinates,
    fitted: z.object({ weights: z.array(z.number().nonnegative()), components: z.array(component) }),
  }),
  varianceRatio: z.number().positive(),
  hasOwnMetrics: z.boolean().optional(),
};

/** `architecture` is the schema that the model's kind gives. */
export const modelDescription = (architecture: z.ZodType, hasLinearPath: boolean) =>
  z.object({ ...common, ...(hasLinearPath && linearPath), architecture }) as z.ZodType<ModelDescription>;

export type ModelDescription = z.output<z.ZodObject<typeof common>> &
  Partial<z.output<z.ZodObject<typeof linearPath>>> & { architecture: unknown };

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
  const hasSoundShape = ({ shape }: z.output<typeof component>): boolean =>
    !shape ||
    ([0, dim * dim].includes(shape.axes.length) &&
      [shape.tails, shape.limits, shape.drifts].every(({ length }) => length === dim) &&
      shape.tails.every((tail) => tail > 0) &&
      shape.flares.length % dim === 0);

  const checks: Record<string, boolean> = {
    schedule: schedule[0] === 0 && schedule.at(-1) === 1 && isIncreasing(schedule),
    coordinates: isDiagonal(model.coordinates) || isTriangular(model.coordinates),
  };
  if (model.reference) {
    const { weights, components } = model.reference.fitted;
    checks.reference =
      isDiagonal(model.reference.cover) &&
      weights.length === components.length &&
      sum(weights) < 1 &&
      components.every((each) => (isDiagonal(each) || isTriangular(each)) && hasSoundShape(each));
  }
  return Object.keys(checks).find((part) => !checks[part]);
}
