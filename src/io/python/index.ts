/** Loads a `.py` target. The sampler stays on this thread, and Python processes take the place of worker threads. */
import { RunError } from '../../errors.js';
import type { VectorTarget } from '../../targets/black-box/target.js';
import { describePoint } from '../../targets/parameters.js';
import type { Dataset } from '../data/dataset.js';
import type { ReadControls } from '../data/index.js';
import { canonical } from '../fingerprint.js';
import { type Call, Channel, type Description } from './channel.js';
import { linkTo } from './links.js';
import { PythonPool } from './pool.js';
import { pythonTarget } from './target.js';

export interface PythonTarget {
  readonly target: VectorTarget;
  readonly pool: PythonPool;
  /** The most processes that there can be. */
  readonly most: number;
  /** All that a resumed run must find unchanged. */
  readonly signature: string;
}

const signatureOf = ({ form, dim, parameters, hasGradient, digests }: Description): string =>
  canonical([form, dim, parameters, hasGradient, digests]);

function describeCall({ names, cube }: VectorTarget, { count, isInCube, values }: Call): string {
  const point = describePoint(cube && !isInCube ? cube.names : names, values) + (isInCube ? ' in the unit cube' : '');
  return count > 1 ? `${point}, or another point of its batch` : point;
}

/** Arithmetic in Python passes a NaN on without a word, so the user is told beforehand. */
function gapsNotice({ source, gaps }: Dataset): string {
  const places = [...gaps].slice(0, 5).map(([name, place]) => `${name} at ${place}`);
  return `${source} lacks a value of ${places.join(' and of ')}. The model gets NaN for each missing value.`;
}

export async function loadPython(
  file: string,
  dataset?: Dataset,
  { signal, onNotice }: ReadControls = {},
): Promise<PythonTarget> {
  if (dataset?.gaps.size) onNotice?.(gapsNotice(dataset));
  const request = dataset
    ? { data: dataset.value, faults: Object.fromEntries(dataset.faults), aliases: Object.fromEntries(dataset.aliases) }
    : {};
  let target: VectorTarget;
  const open = () => new Channel(linkTo(file), (call) => describeCall(target, call));
  const first = open();
  const stop = () => first.stop();
  signal?.addEventListener('abort', stop);
  try {
    const description = await first.load(request);
    const signature = signatureOf(description);
    function start() {
      const channel = open();
      const loaded = channel.load(request).then((again) => {
        if (signatureOf(again) === signature) return channel.setShapes(target.variables);
        throw new RunError(
          `${file} gives another target than when this run began; put it back, and fix any seeds in it.`,
        );
      });
      return { channel, loaded };
    }
    const pool = new PythonPool(first, start, description.vectorized);
    target = pythonTarget(description, pool);
    first.hold(true);
    await first.setShapes(target.variables);
    first.hold(false);
    return { target, pool, signature, most: description.isAlone ? 1 : Infinity };
  } catch (error) {
    await stop();
    signal?.throwIfAborted();
    throw error;
  } finally {
    signal?.removeEventListener('abort', stop);
  }
}
