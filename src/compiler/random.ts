/** Counter-based random numbers: each is a pure function of a key, so no order of evaluation can change it. */
import seedrandom from 'seedrandom';
import * as graph from './graph/index.js';
import { apply, mul, type Node, type Shape } from './graph/index.js';
import type { Tensor } from './tf.js';
import { nodeOf, tensorOf } from './tracing/tensors.js';

/** The key for a seed: four whole numbers below 2¹⁶. Keys for different purposes are independent. */
export function seedKey(seed: number | string, purpose = ''): number[] {
  const generator = seedrandom(JSON.stringify([String(seed), purpose]));
  return graph.range(4).map(() => Math.floor(generator() * 2 ** 16));
}

/** The high half of a counter word. It sets the top bit, which no argument of `fork` reaches. */
const RESERVED = 0x8000;

type Words = readonly [Node, Node];

const scalar = (value: Tensor | number): Node => graph.reshape(nodeOf(value), []);

export class RandomStream {
  private constructor(
    private readonly key: Words,
    /** Shared with every fork, so that two forks by the same numbers still never repeat a draw. */
    private readonly sites: { used: number },
  ) {}

  /** The stream of a key from `seedKey`. */
  static of(key: Tensor): RandomStream {
    const [a, b, c, d] = graph.range(4).map((i) => graph.reshape(graph.sliceAxis(nodeOf(key), 0, i, 1), []));
    return new RandomStream([apply('pack', a, b), apply('pack', c, d)], { used: 0 });
  }

  /** An independent stream for each pair of whole numbers below 2²⁴. Inside a loop, fork by its index. */
  fork(a: Tensor | number, b?: Tensor | number): RandomStream {
    const second = b === undefined ? apply('pack', RESERVED, 0) : apply('pack', 0, scalar(b));
    return new RandomStream(this.encrypt(apply('pack', 0, scalar(a)), second), this.sites);
  }

  /** In (0, 1), with 23 random bits. */
  uniform(shape: Shape | number = []): Tensor {
    return this.draw([shape].flat(), (pair) => pair);
  }

  /** Standard normal, by both branches of Box and Muller's transform. */
  normal(shape: Shape | number = []): Tensor {
    return this.draw([shape].flat(), ([u, v]) => {
      const radius = apply('sqrt', mul(apply('log', u), -2));
      // A GPU's sine and cosine are accurate only between −π and π.
      const angle = mul(graph.sub(v, 0.5), 2 * Math.PI);
      return [mul(radius, apply('cos', angle)), mul(radius, apply('sin', angle))];
    });
  }

  private encrypt(first: Node, second: Node): Words {
    return [apply('threefry0', ...this.key, first, second), apply('threefry1', ...this.key, first, second)];
  }

  /** Takes a new site. Each counter there gives two uniforms, and from them one number in each half of the result. */
  private draw(shape: Shape, transform: (uniforms: Words) => Words): Tensor {
    const size = graph.sizeOf(shape);
    const pairs = Math.ceil(size / 2);
    const words = this.encrypt(apply('pack', RESERVED, this.sites.used++), apply('pack', 0, graph.iota(pairs)));
    const [first, second] = transform([apply('unit', words[0]), apply('unit', words[1])]);
    return tensorOf(graph.reshape(graph.concat([first, graph.sliceAxis(second, 0, 0, size - pairs)], 0), shape));
  }
}
