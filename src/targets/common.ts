/** What compiled targets and black boxes both have. */
import type { RandomStream, Shape, Tensor } from '../compiler/index.js';
import type { Circle, Parameter } from './supports.js';

/** A reported quantity: a parameter or a derived value. */
export interface Variable {
  readonly name: string;
  readonly shape: Shape;
  /** For a periodic parameter, the range of each element. */
  readonly circles?: readonly Circle[];
}

/** A normalised density on the unconstrained scale that can be drawn from exactly. */
export interface Reference {
  logDensity(x: Tensor): Tensor;
  sample(random: RandomStream): Tensor;
}

export type Prior = Reference & { readonly flat: readonly number[] };

/** The parameters as they were declared. A plain density has one, the real vector x. */
export interface Declared<Target> {
  readonly parameters: Readonly<Record<string, Parameter>>;
  /** The same target, with other declarations of these parameters. */
  redefine(parameters: Readonly<Record<string, Parameter>>): Target;
}
