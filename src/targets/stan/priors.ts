/** Tells prior from likelihood. Stan does not mark them, so this goes by what each density is a density of. */
import * as graph from '../../compiler/graph/index.js';
import { type Node, sizeOf } from '../../compiler/graph/index.js';
import { hasReference, isReference, offsetOf, sourceOf, sourcesIn } from './batching/references.js';
import type { Site, Tape } from './batching/tape.js';
import type { Model } from './model.js';

const isDensity = (site: Site): boolean => site.operation?.law !== undefined;
const isOfParameters = (site: Site): boolean => hasReference(site.columns[0].stored);

/** A term is prior if it is made from densities, and none of them is of data. */
export function splitTerms(tape: Tape): { prior: Site[]; likelihood: Site[] } {
  const prior = tape.terms.filter(({ id }) => {
    const densities = [...tape.ancestry([id], isDensity)].filter(isDensity);
    return densities.length > 0 && densities.every(isOfParameters);
  });
  return { prior, likelihood: tape.terms.filter((term) => !prior.includes(term)) };
}

/** The sites that may have a prior: a density is of something made from them, or the target gets more than densities. */
export function sitesThatMayHavePriors(tape: Tape): Set<Site> {
  const direct = tape.ancestry(
    tape.terms.map(({ id }) => id),
    isDensity,
  );
  const variates = [...direct].filter(isDensity).flatMap(({ columns }) => [...sourcesIn(columns[0].stored)]);
  return new Set([...direct, ...tape.ancestry(variates)]);
}

export interface StatedPrior {
  readonly law: string;
  readonly args: Node[];
}

/** The distribution of a parameter, if the program gives each element one, of one family and with constant arguments. */
export function statedPrior({ recording: { tape }, parameters }: Model, position: number): StatedPrior | undefined {
  const { shape } = parameters[position];
  const { id } = tape.inputs[position];
  const sites = tape.sites.filter(
    (site) => isDensity(site) && site.operation?.law !== 'truncation' && sourcesIn(site.columns[0].stored).has(id),
  );
  const [first] = sites;
  if (!first || sites.some(({ operation }) => operation?.law !== first.operation?.law)) return undefined;
  const { width } = first.columns[0];
  if (width > 1 && first.operation?.law !== 'dirichlet') return undefined;
  const args = first.columns.slice(1).map(() => new Float64Array(sizeOf(shape)));
  const counts = new Int32Array(sizeOf(shape));
  for (const { columns, count } of sites) {
    const [variate, ...given] = columns;
    if (given.some((column) => column.width !== width || hasReference(column.stored))) return undefined;
    for (let row = 0; row < count; row++) {
      for (let i = 0; i < width; i++) {
        const x = variate.at(row, i);
        if (!isReference(x) || sourceOf(x) !== id) continue;
        counts[offsetOf(x)]++;
        for (const [k, column] of given.entries()) args[k][offsetOf(x)] = column.at(row, i);
      }
    }
  }
  if (counts.some((count) => count !== 1)) return undefined;
  return { law: first.operation?.law as string, args: args.map((values) => graph.constantNode(values, shape)) };
}
