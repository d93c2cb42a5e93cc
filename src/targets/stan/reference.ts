/** The normalised prior that the chains temper from. It only guides the sampler, and is no part of the density. */

import type { Node } from '../../compiler/graph/index.js';
import * as graph from '../../compiler/graph/index.js';
import { stanDistributions } from '../distributions/stan-names.js';
import { logMassBetween } from '../distributions/truncated.js';
import type { ProperPrior, Transform } from '../supports.js';
import type { StatedPrior } from './priors.js';

interface Support {
  readonly structure?: string;
  readonly lower?: Node;
  readonly upper?: Node;
}

/** The families that are symmetric, each with the position of its centre among the arguments. */
const CENTRES: Readonly<Record<string, number>> = {
  normal: 0,
  cauchy: 0,
  logistic: 0,
  double_exponential: 0,
  student_t: 1,
};

/** A law whose draws all lie in the support, or do once they are reflected about `edge`. */
function priorOf({ shape, unconstrain }: Transform, { law: name, args }: StatedPrior, edge?: Node): ProperPrior {
  const law = stanDistributions[name];
  const batch = shape.slice(0, shape.length - law.ranks[0]);
  return {
    logProb: (value) => graph.add(law.logProb(value, args), edge ? Math.LN2 : 0),
    drawFree(random) {
      const drawn = law.draw(random, args, batch);
      return unconstrain(edge ? graph.add(edge, graph.apply('abs', graph.sub(drawn, edge))) : drawn);
    },
  };
}

const holds = (condition: Node): boolean => graph.interpret([condition], new Map())[0].every(Boolean);

/** The prior that the program states, if it can be drawn from on this support; or else a uniform one, if there is one. */
export function referencePrior(
  transform: Transform,
  { structure, lower, upper }: Support,
  stated?: StatedPrior,
): ProperPrior | undefined {
  if (structure === 'simplex') {
    return priorOf(
      transform,
      stated?.law === 'dirichlet' ? stated : { law: 'dirichlet', args: [graph.filled(transform.shape, 1)] },
    );
  }
  if (structure) return undefined;
  const law = stated && stanDistributions[stated.law];
  if (stated && law?.tails) {
    if (holds(graph.equal(logMassBetween(law, stated.args, lower, upper), 0))) return priorOf(transform, stated);
    const centre = stated.law === 'std_normal' ? graph.literal(0) : stated.args[CENTRES[stated.law]];
    if (centre && lower && !upper && holds(graph.equal(centre, lower))) return priorOf(transform, stated, lower);
  }
  const isBounded = lower && upper && holds(graph.apply('isFinite', graph.sub(upper, lower)));
  return isBounded ? priorOf(transform, { law: 'uniform', args: [lower, upper] }) : undefined;
}
