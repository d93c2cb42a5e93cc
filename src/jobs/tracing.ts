/** Keeps the user informed while a target is traced, which takes long if it loops over many rows. */
import { AsyncLocalStorage } from 'node:async_hooks';
import { topologicalOrder, watchingGrowth } from '../compiler/graph/index.js';
import { trace } from '../compiler/index.js';
import type { LoadedTarget } from '../io/target-file.js';
import type { Controls } from './options.js';

/** In nodes of the graph: enough to show progress for, to take several seconds, and to take the C compiler a minute. */
const MANY = { toShow: 20_000, toTrace: 300_000, toCompile: 5_000 };

const REMEDY =
  'Write it on whole columns, as in normal(b.mul(x).add(a), s).logProb(y).sum(), with .gather(group) for an index and ' +
  'tf.where for a branch, or as scan(step, initial, columns) if each row needs the one before.';

function graphSizeOf({ target }: LoadedTarget): number {
  if (target.kind !== 'compiled') return 0;
  return topologicalOrder(trace((x) => [target.logDensity(x)], [[target.dim]]).outputs).length;
}

export async function withTracingShown(label: string, controls: Controls, load: () => Promise<LoadedTarget>) {
  const { signal, onProgress, onNotice } = controls;
  // Another job may build graphs while this one waits for a file.
  const ownWork = new AsyncLocalStorage<true>();
  let isAdvised = false;
  const onGrowth = (operations: number): void => {
    if (!ownWork.getStore()) return;
    // No one knows how many are to come, so the count is the only true measure.
    if (operations >= MANY.toShow)
      onProgress?.({ phase: 'compile', activity: 'tracing', fraction: 0, figures: { operations } });
    if (operations >= MANY.toTrace && !isAdvised)
      onNotice?.(`${label} has a long JavaScript loop, which is slow to trace. ${REMEDY}`);
    isAdvised ||= operations >= MANY.toTrace;
    signal?.throwIfAborted();
  };
  const loaded = await watchingGrowth(() => ownWork.run(true, load), onGrowth).finally(() => {
    ownWork.disable();
    signal?.throwIfAborted();
  });
  const size = graphSizeOf(loaded);
  if (size >= MANY.toCompile) {
    onNotice?.(
      `${label} has a loop that cannot be rolled up, so its ${size} operations will be slow to compile. ${REMEDY}`,
    );
  }
  return loaded;
}
