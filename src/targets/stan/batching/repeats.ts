/**
 * Finds terms of the target that are the same function of the parameters, as those of a survey's respondents who gave
 * the same answers are. One of each kind is computed, and multiplied by their number.
 */
import { range } from '../../../compiler/graph/index.js';
import { isReference, offsetOf, reference, sourceOf } from './references.js';
import type { Site, Tape } from './tape.js';

export interface Selection {
  /** For the sites of which only some rows are needed. */
  readonly rows: ReadonlyMap<Site, number[]>;
  /** For a site of terms: how many each of those rows stands for. */
  readonly counts: ReadonlyMap<Site, number[]>;
}

/** The rows that are left are reached by gathers, which pays only if this many rows become this share or fewer. */
const WORTHWHILE = { rows: 64, share: 0.4 };
/** If nearly all of so many rows differ, the rest are taken to. */
const SAMPLE = { rows: 4096, share: 0.9 };

const bits = new Float64Array(1);
const words = new Int32Array(bits.buffer);

/** For each row, the first with the same arguments, which are compared by `canonical`. Nothing if they seem to differ. */
function firstAlike(site: Site, canonical: (x: number) => number): Int32Array | undefined {
  const first = new Int32Array(site.count);
  const kinds = new Map<number, { row: number; args: number[] }>();
  for (let row = 0; row < site.count; row++) {
    if (row === SAMPLE.rows && kinds.size > SAMPLE.share * row) return undefined;
    const args: number[] = [];
    let hash = 0;
    site.forEachArgument(row, (x) => {
      bits[0] = canonical(x);
      args.push(bits[0]);
      hash = Math.imul(Math.imul(hash ^ (hash >>> 15) ^ words[0], 0x01000193) ^ words[1], 0x01000193);
    });
    const kind = kinds.get(hash >> 2);
    if (!kind) kinds.set(hash >> 2, { row, args });
    first[row] = kind?.args.length === args.length && kind.args.every((x, i) => x === args[i]) ? kind.row : row;
  }
  return first;
}

/** Gives `firstAlike` for any site, or nothing if a recurrence lies behind it. */
function classifier(tape: Tape): (site: Site) => Int32Array | undefined {
  const firsts: (Int32Array | undefined)[] = [];
  const isAcyclic = new Map<Site, boolean>();
  function canonical(x: number): number {
    const first = isReference(x) ? firsts[sourceOf(x)] : undefined;
    if (!first) return x;
    const { id, size } = tape.sites[sourceOf(x)];
    return reference(id, first[Math.floor(offsetOf(x) / size)] * size + (offsetOf(x) % size));
  }
  function visit(site: Site): boolean {
    if (isAcyclic.has(site)) return isAcyclic.get(site) as boolean;
    isAcyclic.set(site, false);
    if (!site.sources.every((id) => visit(tape.sites[id]))) return false;
    isAcyclic.set(site, true);
    if (site.count > 1) firsts[site.id] = firstAlike(site, canonical);
    return true;
  }
  return (site) => (visit(site) ? firsts[site.id] : undefined);
}

/** What must be built for the sum of `terms`, and for the tape's rejections. */
export function withoutRepeatedTerms(tape: Tape, terms: readonly Site[]): Selection {
  const classify = classifier(tape);
  const counts = new Map<Site, number[]>();
  const pending: [Site, number][] = [];
  for (const term of terms) {
    const tally = new Map<number, number>();
    for (const row of (term.count >= WORTHWHILE.rows && classify(term)) || [])
      tally.set(row, (tally.get(row) ?? 0) + 1);
    if (tally.size === 0 || tally.size > WORTHWHILE.share * term.count) continue;
    counts.set(term, [...tally.values()]);
    for (const row of tally.keys()) pending.push([term, row]);
  }
  const whole = tape.ancestry([...terms.filter((term) => !counts.has(term)), ...tape.rejections].map(({ id }) => id));
  const marks = new Map<Site, Uint8Array>();
  for (let next = pending.pop(); next; next = pending.pop()) {
    const [site, row] = next;
    if (whole.has(site) || marks.get(site)?.[row]) continue;
    if (!marks.has(site)) marks.set(site, new Uint8Array(site.count));
    (marks.get(site) as Uint8Array)[row] = 1;
    site.forEachArgument(row, (x) => {
      const source = isReference(x) ? tape.sites[sourceOf(x)] : undefined;
      if (source?.operation) pending.push([source, Math.floor(offsetOf(x) / source.size)]);
    });
  }
  const rows = new Map(Array.from(marks, ([site, marked]) => [site, range(site.count).filter((row) => marked[row])]));
  return { rows, counts };
}
