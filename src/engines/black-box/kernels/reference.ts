/** The compiled targets' reference and swaps, on plain numbers. */

import { constant, RandomStream, type Tensor, tf } from '../../../compiler/index.js';
import { layoutOf } from '../../../networks/weights.js';
import { logSumExp, sum } from '../../../numbers.js';
import type { LinearDesign } from '../../../paths/linear.js';
import { type BoundedMixture, fromBounded, toBounded } from '../../../references/bounded.js';
import { mixtureDensity } from '../../../references/components.js';
import { standardise } from '../../../references/coordinates.js';
import { tracedMixture } from '../../../references/gaussians.js';
import { tracedReference } from '../../../references/reference.js';
import type { SwapKind } from '../../../swaps/kind.js';
import { tracedProposal } from '../../../swaps/proposal.js';
import { constantInputs, plainFunction } from '../../../targets/black-box/plain-function.js';
import { KEY_LENGTH, keyFrom, plainSampler } from '../../../targets/black-box/random.js';
import type { Random, Vector, VectorTarget } from '../../../targets/black-box/target.js';
import type { Design, Transport } from './kernel.js';

type PlainDesign = Pick<LinearDesign, 'coordinates' | 'reference'>;

/** A draw, with the log density there. */
export interface Proposed {
  readonly x: number[];
  readonly logDensity: number;
}

/** A swap's moves may be random, and its log density is then an estimate that needs random numbers. */
export interface Proposer {
  logDensity(x: Vector, random: Random): number;
  draw(random: Random): Proposed;
}

/** Far enough out, a prior's transform overflows. */
const usable = (logDensity: number): number => (logDensity < Infinity ? logDensity : -Infinity);

/** The reference is a density of the whitened point z. A black box keeps its points x in the target's coordinates. */
export function plainReference(target: VectorTarget, design: PlainDesign) {
  const whitening = standardise({ logDensity: (x) => x }, design.coordinates);
  const reference = tracedReference(target, design.reference);
  const coordinates = () => whitening.bind(constantInputs(whitening));
  const logDensity = plainFunction((x) => {
    const frame = coordinates();
    const z = frame.fromTarget(x);
    const toTarget = (point: Tensor): Tensor => (point === z ? x : frame.toTarget(point));
    return reference
      .bind(constantInputs(reference), { ...frame, toTarget })
      .logDensity(z)
      .sub(frame.logDeterminant);
  }, target.dim);
  const draw = plainSampler((random) => {
    const frame = coordinates();
    return frame.toTarget(reference.bind(constantInputs(reference), frame).sample(random));
  });
  return {
    logDensity: (x: Vector): number => usable(logDensity(x)[0]),
    draw(random: Random): Proposed {
      const x = draw(random);
      return { x, logDensity: usable(logDensity(x)[0]) };
    },
  };
}

/** The reference's draws, after a swap has moved them up to the target. */
function transported(target: VectorTarget, linear: PlainDesign, transport: Transport, kind: SwapKind): Proposer {
  const { dim } = target;
  const design = { ...linear, ...transport, dim };
  const proposal = tracedProposal(kind, target, design);
  const weights = () =>
    kind.learning ? layoutOf(kind.learning.blocks(design)).unpack(constant(transport.weights)) : {};
  const bound = () => proposal.bind(constantInputs(proposal), weights());
  const logDensity = plainFunction((given) => {
    const [x, key] = given.split([dim, KEY_LENGTH]);
    return bound().logDensity(x, RandomStream.of(key));
  }, dim + KEY_LENGTH);
  const draw = plainSampler((random) => {
    const drawn = bound().draw(random);
    return tf.concat([drawn.x, drawn.logDensity.reshape([1])]);
  });
  return {
    logDensity: (x, random) => usable(logDensity([...x, ...keyFrom(random)])[0]),
    draw(random) {
      const x = draw(random);
      return { logDensity: usable(x.pop() as number), x };
    },
  };
}

/** `usual` mixed with `bounded`, whose weights sum to its share. */
function withBounded(usual: Proposer, { axes, weights, components }: BoundedMixture): Proposer {
  const share = sum(weights);
  const own = { weights: weights.map((weight) => weight / share), components };
  const [mixture, density] = [tracedMixture(own), mixtureDensity(own)];
  const draw = plainSampler((random) => mixture.bind(constantInputs(mixture)).draw(random.uniform(), random));
  function mixed(x: Vector, ofUsual: number): number {
    const { point, logJacobian } = toBounded(axes, x);
    return logSumExp([Math.log1p(-share) + ofUsual, Math.log(share) + usable(density(point) + logJacobian)]);
  }
  const logDensity = (x: Vector, random: Random): number => mixed(x, usual.logDensity(x, random));
  return {
    logDensity,
    draw(random) {
      if (random.uniform() < share) {
        const x = fromBounded(axes, draw(random));
        return { x, logDensity: x.includes(Infinity) ? -Infinity : logDensity(x, random) };
      }
      const drawn = usual.draw(random);
      return { x: drawn.x, logDensity: mixed(drawn.x, drawn.logDensity) };
    },
  };
}

/** What level 0 offers the level above it. `kind` is that of the design's transport, if it has one. */
export function proposerOf(
  target: VectorTarget,
  { linear, bounded, transport }: Pick<Design, 'bounded' | 'transport'> & { readonly linear?: PlainDesign },
  kind?: SwapKind,
): Proposer {
  const design = linear as PlainDesign;
  const usual = transport ? transported(target, design, transport, kind as SwapKind) : plainReference(target, design);
  return bounded ? withBounded(usual, bounded) : usual;
}
