/**
 * Orders the rows of sites that read one another's results. A step is a pass of the loop that carries the recurrence,
 * together with any other passes that need not wait for it. Within a step the rows of a site form one stage, or several
 * if an inner loop is a recurrence too.
 */
import { range } from '../../../compiler/graph/index.js';
import { sum } from '../../../numbers.js';
import { isReference, offsetOf, sourceOf } from './references.js';
import type { Site, Tape } from './tape.js';

export interface Stage {
  readonly site: Site;
  /** For each step. */
  readonly rows: number[][];
}

/** A recurrence of up to this many links is written out, and does not become a loop. */
const MOST_LINKS = 12;

/** The rows of all the sites under one numbering, and the rows among them that each reads. */
function dependencies(sites: readonly Site[]) {
  const firsts = new Map<number, { first: number; size: number }>();
  let total = 0;
  for (const { id, count, size } of sites) {
    firsts.set(id, { first: total, size });
    total += count;
  }
  const [owner, serial, starts] = [new Int32Array(total), new Int32Array(total), new Int32Array(total + 1)];
  const reads: number[] = [];
  const note = (x: number): void => {
    const from = isReference(x) ? firsts.get(sourceOf(x)) : undefined;
    if (from) reads.push(from.first + Math.floor(offsetOf(x) / from.size));
  };
  let next = 0;
  for (const [k, site] of sites.entries()) {
    for (let row = 0; row < site.count; row++) {
      site.forEachArgument(row, note);
      [owner[next], serial[next]] = [k, site.serials.at(row)];
      starts[++next] = reads.length;
    }
  }
  const inTime = Int32Array.from(range(total)).sort((a, b) => serial[a] - serial[b]);
  return { owner, serial, starts, reads, inTime };
}

type Dependencies = ReturnType<typeof dependencies>;

/** A rank for each site that puts it after those that it reads within a pass, as far as that can be. */
function ranksOf(count: number, { owner, starts, reads }: Dependencies, pass: Int32Array): number[] {
  const before = range(count).map(() => new Set<number>());
  for (let row = 0; row < owner.length; row++) {
    for (let i = starts[row]; i < starts[row + 1]; i++)
      if (pass[reads[i]] === pass[row]) before[owner[row]].add(owner[reads[i]]);
  }
  const ranks: number[] = [];
  let next = 0;
  const visit = (site: number): void => {
    if (ranks[site] !== undefined) return;
    ranks[site] = -1;
    for (const other of before[site]) visit(other);
    ranks[site] = next++;
  };
  for (const site of range(count).reverse()) visit(site);
  return ranks;
}

function stagesAt(sites: readonly Site[], links: Dependencies, passes: Int32Array, most: number): Stage[] | undefined {
  const { owner, serial, starts, reads, inTime } = links;
  const pass = serial.map((call) => passes[call]);
  const ranks = ranksOf(sites.length, links, pass);
  const [level, stepOfPass] = [new Int32Array(owner.length), new Int32Array(passes[passes.length - 1] + 1)];
  let steps = 1;
  for (const row of inTime) {
    for (let i = starts[row]; i < starts[row + 1]; i++) {
      const read = reads[i];
      if (pass[read] !== pass[row]) stepOfPass[pass[row]] = Math.max(stepOfPass[pass[row]], stepOfPass[pass[read]] + 1);
      else level[row] = Math.max(level[row], level[read] + Number(ranks[owner[read]] >= ranks[owner[row]]));
    }
    if (level[row] >= most) return undefined;
    steps = Math.max(steps, stepOfPass[pass[row]] + 1);
  }
  const stages = new Map<number, Stage>();
  for (let row = 0, first = 0; row < owner.length; row++) {
    if (owner[row] !== owner[first]) first = row;
    const key = level[row] * sites.length + ranks[owner[row]];
    if (!stages.has(key)) stages.set(key, { site: sites[owner[row]], rows: Array.from({ length: steps }, () => []) });
    stages.get(key)?.rows[stepOfPass[pass[row]]].push(row - first);
  }
  return [...stages].sort(([a], [b]) => a - b).map(([, stage]) => stage);
}

/** The stages of a step, in order. The steps are those of the outermost loop that leaves each step short. */
export function schedule(tape: Tape, sites: readonly Site[]): Stage[] {
  const links = dependencies(sites);
  for (let depth = 0; ; depth++) {
    const stages = stagesAt(sites, links, tape.passes(depth), depth < tape.depths ? MOST_LINKS : Infinity);
    if (stages) return stages;
  }
}

/** Padding may multiply a loop's work by this factor, and add this many rows. */
const PADDING = { factor: 4, rows: 2000 };
/** How many steps at each end may be set apart, if that leaves the rest alike. */
const MOST_PEELED = 2;

/** Where to cut the steps into runs that are each fit to be one loop: 0, ..., the number of steps. */
export function runsOf(stages: readonly Stage[]): number[] {
  const steps = stages[0].rows.length;
  const isUsual = (step: number): boolean => stages.every(({ rows }) => rows[step].length === rows[steps >> 1].length);
  const usual = range(steps).map(isUsual);
  const [first, end] = [usual.indexOf(true), usual.lastIndexOf(true) + 1];
  if (first <= MOST_PEELED && steps - end <= MOST_PEELED && usual.slice(first, end).every(Boolean)) {
    return [...new Set([0, first, end, steps])];
  }
  const cuts = [0];
  let [widths, used] = [stages.map(() => 0), 0];
  for (let step = 0; step < steps; step++) {
    const own = stages.map(({ rows }) => rows[step].length);
    [widths, used] = [widths.map((width, k) => Math.max(width, own[k])), used + sum(own)];
    if (sum(widths) * (step + 1 - cuts[cuts.length - 1]) <= PADDING.factor * used + PADDING.rows) continue;
    cuts.push(step);
    [widths, used] = [own, sum(own)];
  }
  return [...cuts, steps];
}
