/** What a finished job adds to its results so that its model can be checked, and compared with others. */
import { summarisePredictions } from '../diagnostics/predictions.js';
import type { Summary } from '../diagnostics/results.js';
import type { CompiledEngine } from '../engines/compiled/engine.js';
import { generatedDraws } from '../engines/generated-draws.js';
import type { Additions } from '../io/posterior-nc.js';
import type { DrawStore } from '../io/run/draw-store.js';
import { observedData } from '../targets/observed.js';
import type { Session } from './session.js';

/** A shard has none: they are left to the merged run. */
export function additionsOf({ loaded: { target, data }, sampler, store, setting: { job } }: Session): Additions {
  const dataDigest = data?.digest.toString('hex');
  if (target.kind !== 'compiled' || job.shard) return { dataDigest };
  const openDevice = () => (sampler.engine as CompiledEngine).openDevice();
  return {
    dataDigest,
    observed: observedData(target, data?.value),
    generated: target.generated && generatedDraws(target.generated, store as DrawStore, job.options.seed, openDevice),
  };
}

/** Predictions that replicate no data get rows like a parameter's. The others are shown by the predictive check. */
export async function withModelResults(
  summary: Summary,
  { loaded: { target } }: Session,
  { generated, observed = [] }: Additions,
): Promise<Summary> {
  const isWanted = (name: string): boolean => !observed.some((array) => array.name === name);
  const rows = generated ? await summarisePredictions(generated, isWanted) : [];
  const flatPriors = 'flatPriors' in target ? (target.flatPriors ?? []) : [];
  return { ...summary, parameters: [...summary.parameters, ...rows], ...(flatPriors.length > 0 && { flatPriors }) };
}
