/**
 * The chains that one step reads and moves. Each state holds a memo of the target at its point, where the path has a
 * use for one. Memos are found by the very tensor that they belong to, so none can be taken for another point's.
 */
import type { Density, Point } from '../../explorers/explorer.js';
import type { Level, Memo, Path, TracedMemos, TracedPath } from '../../paths/path.js';
import type { Node } from '../../tensor/graph/index.js';
import { nodeOf, type Tensor, tf } from '../../tensor/index.js';
import type { LadderView } from './view.js';

export type Chain = Memo & Record<'z' | 'heading' | 'replica', Tensor>;

export class Chains {
  /** It evaluates the target only at points that have no memo. */
  readonly path: TracedPath;
  private readonly memos?: TracedMemos;
  private readonly known = new Map<Node, Memo>();

  constructor(
    private readonly view: LadderView,
    path: Path,
  ) {
    const traced = path.bind(view.item);
    const memos = path.hasMemos ? traced.memos : undefined;
    if (path.hasMemos && memos?.of !== traced.logDensity) {
      throw new Error('A path that replaces the density of another must not keep its hasMemos.');
    }
    this.memos = memos;
    this.path = memos ? { ...traced, logDensity: (z, level) => memos.logDensity(z, level, this.memoAt(z)) } : traced;
  }

  private memoAt(z: Tensor): Memo {
    if (!this.memos) return { targetLogDensity: tf.scalar(0), targetGradient: tf.zeros(z.shape) };
    return this.known.get(nodeOf(z)) ?? this.memos.at(z);
  }

  read(level: Tensor | number): Chain {
    const chain = this.view.read('states', level);
    const { z, targetLogDensity, targetGradient } = chain;
    this.known.set(nodeOf(z), { targetLogDensity, targetGradient });
    return chain;
  }

  moved(chain: Chain, z: Tensor): Chain {
    return { ...chain, ...this.memoAt(z), z };
  }

  densityAt(level: Level): Density {
    const { memos, known, path } = this;
    const density = (z: Tensor): Tensor => path.logDensity(z, level);
    if (!memos) return density;
    return Object.assign(density, {
      pointAt: (z: Tensor): Point => {
        const memo = this.memoAt(z);
        return { z, logDensity: memos.logDensity(z, level, memo), gradient: memos.gradient(z, level, memo), memo };
      },
      keep: ({ z, memo }: Point): void => void known.set(nodeOf(z), memo as Memo),
    });
  }
}
