/**
 * The chains that one step reads and moves. On a path that allows it, each state caches the target's log density and
 * gradient at its point. A cache is looked up by the tensor of its point, so it cannot be taken for another point's.
 */

import type { Node } from '../../compiler/graph/index.js';
import { nodeOf, type Tensor, tf } from '../../compiler/index.js';
import type { Density, Point } from '../../explorers/explorer.js';
import type { Level, Path, TargetCache, TracedCaches, TracedPath } from '../../paths/path.js';
import type { LadderView } from './view.js';

export type Chain = TargetCache & Record<'z' | 'heading' | 'replica', Tensor>;

export class Chains {
  /** It evaluates the target only at points that have no cache. */
  readonly path: TracedPath;
  private readonly caches?: TracedCaches;
  private readonly known = new Map<Node, TargetCache>();

  constructor(
    private readonly view: LadderView,
    path: Path,
  ) {
    const traced = path.bind(view.item);
    const caches = path.hasCaches ? traced.caches : undefined;
    if (path.hasCaches && caches?.of !== traced.logDensity) {
      throw new Error('A path that replaces the density of another must not keep its hasCaches.');
    }
    this.caches = caches;
    this.path = caches ? { ...traced, logDensity: (z, level) => caches.logDensity(z, level, this.cacheAt(z)) } : traced;
  }

  private cacheAt(z: Tensor): TargetCache {
    if (!this.caches) return { targetLogDensity: tf.scalar(0), targetGradient: tf.zeros(z.shape) };
    return this.known.get(nodeOf(z)) ?? this.caches.at(z);
  }

  read(level: Tensor | number): Chain {
    const chain = this.view.read('states', level);
    const { z, targetLogDensity, targetGradient } = chain;
    this.known.set(nodeOf(z), { targetLogDensity, targetGradient });
    return chain;
  }

  moved(chain: Chain, z: Tensor): Chain {
    return { ...chain, ...this.cacheAt(z), z };
  }

  densityAt(level: Level): Density {
    const { caches, known, path } = this;
    const density = (z: Tensor): Tensor => path.logDensity(z, level);
    if (!caches) return density;
    return Object.assign(density, {
      pointAt: (z: Tensor): Point => {
        const cache = this.cacheAt(z);
        return { z, logDensity: caches.logDensity(z, level, cache), gradient: caches.gradient(z, level, cache), cache };
      },
      keep: ({ z, cache }: Point): void => void known.set(nodeOf(z), cache as TargetCache),
    });
  }
}
