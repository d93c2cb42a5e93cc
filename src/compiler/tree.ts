/** Tensors nested in arrays and records, which loops carry and derivatives are taken with respect to. */
import { type Tensor, tf } from './tf.js';
import { errorAtUserLine } from './tracing/call-site.js';
import { constant, isTensor } from './tracing/tensors.js';

export type Tree = Tensor | readonly Tree[] | { readonly [key: string]: Tree };

const isBranch = (tree: unknown): tree is Record<string, unknown> =>
  typeof tree === 'object' &&
  tree !== null &&
  !isTensor(tree) &&
  !ArrayBuffer.isView(tree) &&
  !(tree instanceof Promise);

/** The tensors of `tree`, in the order of `like`, whose arrangement it must have. Plain numbers become constants. */
export function leavesOf(tree: unknown, like: unknown = tree): Tensor[] {
  if (!isBranch(like) && !isBranch(tree)) return [isTensor(tree) ? tree : constant(tree as number)];
  const describe = (branch: unknown): string => {
    if (!isBranch(branch)) return 'a tensor';
    return Array.isArray(branch) ? `an array of ${branch.length}` : `{ ${Object.keys(branch).sort().join(', ')} }`;
  };
  if (!isBranch(like) || !isBranch(tree) || describe(tree) !== describe(like)) {
    throw errorAtUserLine(
      `A step must return what it is given: it got ${describe(like)}, but returned ${describe(tree)}.`,
    );
  }
  return Object.keys(like).flatMap((key) => leavesOf(tree[key], like[key]));
}

/** `leaves` arranged as `like` is. */
export function arrangedLike<T>(like: T, leaves: readonly Tensor[]): T {
  let next = 0;
  const fill = (tree: unknown): unknown => {
    if (!isBranch(tree)) return leaves[next++];
    if (Array.isArray(tree)) return tree.map(fill);
    return Object.fromEntries(Object.entries(tree).map(([key, branch]) => [key, fill(branch)]));
  };
  return fill(like) as T;
}

/** `tf.where`, on every tensor of two trees that are arranged alike. */
export function choose<T>(condition: Tensor, ifTrue: T, ifFalse: T): T {
  const others = leavesOf(ifFalse, ifTrue);
  return arrangedLike(
    ifTrue,
    leavesOf(ifTrue).map((leaf, i) => tf.where(condition, leaf, others[i])),
  );
}
