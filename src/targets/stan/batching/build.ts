/** Turns a tape into a graph. Only the sites that are asked for, and those that they read, are built. */
import * as graph from '../../../compiler/graph/index.js';
import { type Node, range, type Shape, sizeOf } from '../../../compiler/graph/index.js';
import type { RandomStream } from '../../../compiler/index.js';
import { sumAll } from '../../vectors.js';
import { assemble, type Source } from './assemble.js';
import { advanced, isReference, offsetOf, reference, sourceOf, sourcesIn } from './references.js';
import type { Selection } from './repeats.js';
import { argumentTable, ownShapes, resultsOf } from './rows.js';
import { type Surroundings, scanned } from './scan.js';
import { runsOf, type Stage, schedule } from './schedule.js';
import type { Site, Tape } from './tape.js';

/** A run of fewer steps is written out. */
const FEWEST_STEPS = 4;

export interface BuildOptions {
  readonly random?: RandomStream;
  /** Without one, every row of a site is built. */
  readonly selection?: Selection;
}

export class GraphBuilder implements Surroundings {
  private readonly sources: Source[];
  /** For a site that is built in parts: the reference to each row's results, or 0 until they are built. */
  private readonly moved = new Map<number, Float64Array>();
  /** For Tarjan's search for the sites that read one another: when each was reached, and those not yet built. */
  private readonly reached = new Map<Site, number>();
  private readonly waiting: Site[] = [];

  /** `explain` adds the line of the program to an error. */
  constructor(
    readonly tape: Tape,
    inputs: readonly Node[],
    private readonly explain: (error: unknown, line: number) => Error,
    private readonly options: BuildOptions = {},
  ) {
    this.sources = new Array(tape.sites.length);
    for (const [i, { id }] of tape.inputs.entries()) this.sources[id] = { node: inputs[i] };
  }

  /** An array of numbers and references, as a node. */
  value(elements: Float64Array, shape: Shape): Node {
    for (const id of sourcesIn(elements)) this.visit(this.tape.sites[id]);
    return this.nodeOf(elements, shape);
  }

  /** The sum of all the results of sites that nothing reads. */
  total(sites: readonly Site[]): Node {
    const sums = sites.map((site) => {
      this.visit(site);
      const { node } = this.sources[site.id];
      const counts = this.options.selection?.counts.get(site);
      return sumAll(counts ? graph.mul(node, graph.constantNode(counts, node.shape)) : unarranged(node));
    });
    return sums.reduce(graph.add, graph.literal(0));
  }

  /** `node`, or `instead` where the program rejects. */
  unlessRejected(node: Node, instead: number, rejections = this.tape.rejections): Node {
    return graph.select(this.total(rejections), instead, node);
  }

  random = (): RandomStream => this.options.random as RandomStream;

  isBuilt = ({ id }: Site, row: number): boolean => this.moved.get(id)?.[row] !== 0;

  nodeOf(elements: Float64Array, shape: Shape): Node {
    const relocated = (x: number): number => {
      const rows = isReference(x) ? this.moved.get(sourceOf(x)) : undefined;
      if (!rows) return x;
      const { size } = this.tape.sites[sourceOf(x)];
      return advanced(rows[Math.floor(offsetOf(x) / size)], offsetOf(x) % size);
    };
    return assemble(this.moved.size > 0 ? elements.map(relocated) : elements, shape, this.sources);
  }

  /** Builds a site after all that it reads, unless it lies on a cycle through one reached earlier; that is returned. */
  private visit(site: Site): number {
    if (this.sources[site.id] || this.moved.has(site.id)) return Infinity;
    if (this.reached.has(site)) return this.reached.get(site) as number;
    const [own, position] = [this.reached.size, this.waiting.push(site) - 1];
    this.reached.set(site, own);
    let earliest = Infinity;
    for (const id of site.sources) earliest = Math.min(earliest, this.visit(this.tape.sites[id]));
    if (earliest < own) return earliest;
    const group = this.waiting.splice(position).sort((a, b) => a.id - b.id);
    try {
      if (earliest === own) this.buildRecurrence(group);
      else this.buildAcyclic(site);
    } catch (error) {
      throw this.explain(error, site.line);
    }
    return Infinity;
  }

  private buildAcyclic(site: Site): void {
    const selected = this.options.selection?.rows.get(site);
    const rows = selected && selected.length < site.count ? selected : undefined;
    this.sources[site.id] = { node: this.batched(site, rows) };
    if (!rows) return;
    this.moved.set(site.id, new Float64Array(site.count));
    this.place({ site, rows: [rows] }, this.sources[site.id], 0);
  }

  /** Some rows of a site, or all, as one operation. */
  private batched(site: Site, some?: number[]): Node {
    const batch = this.tape.batchShape(site, some);
    if (!some && !site.isList) {
      const args = site.columns.map(({ stored, isUniform }, i) => {
        const shape = [...batch, ...site.shapes[i]];
        return graph.broadcast(this.nodeOf(stored, isUniform ? site.shapes[i] : shape), shape);
      });
      return resultsOf(site, args, batch, this.random);
    }
    const rows = some ?? range(site.count);
    const shapes = ownShapes(site, rows);
    const isRagged = site.isList && rows.some((row) => site.starts[row + 1] - site.starts[row] < shapes[0][0]);
    if (isRagged && site.operation?.identity === 0) return this.raggedSums(site, rows);
    const args = shapes.map((own, i) =>
      this.nodeOf(argumentTable(site, i, [rows], rows.length, sizeOf(own)), [...batch, ...own]),
    );
    return resultsOf(site, args, batch, this.random);
  }

  private raggedSums({ starts, columns: [column] }: Site, rows: readonly number[]): Node {
    const entries: { term: number; group: number }[] = [];
    for (const [group, row] of rows.entries()) {
      for (let i = starts[row]; i < starts[row + 1]; i++) entries.push({ term: column.at(i), group });
    }
    // In the order in which they were computed, the terms need no gather.
    entries.sort((a, b) => a.term - b.term);
    const terms = Float64Array.from(entries, ({ term }) => term);
    const groups = entries.map(({ group }) => group);
    return graph.scatterAdd(
      this.nodeOf(terms, [terms.length]),
      graph.constantNode(groups, [terms.length]),
      rows.length,
    );
  }

  /** Notes that a source holds these rows of a site, in groups of `lanes`. */
  private place({ site, rows }: Stage, source: Source, lanes: number): void {
    const id = this.sources.push(source) - 1;
    const moved = this.moved.get(site.id) as Float64Array;
    for (const [step, own] of rows.entries()) {
      for (const [lane, row] of own.entries()) moved[row] = reference(id, (step * lanes + lane) * site.size);
    }
  }

  private buildRecurrence(sites: readonly Site[]): void {
    for (const { id, count } of sites) this.moved.set(id, new Float64Array(count));
    const all = schedule(this.tape, sites);
    const between = (from: number, to: number): Stage[] =>
      all
        .map(({ site, rows }) => ({ site, rows: rows.slice(from, to) }))
        .filter(({ rows }) => rows.some((own) => own.length > 0));
    const cuts = runsOf(all);
    for (const [i, to] of cuts.slice(1).entries()) {
      if (to - cuts[i] >= FEWEST_STEPS) {
        const stages = between(cuts[i], to);
        for (const [k, source] of scanned(stages, this).entries()) this.place(stages[k], source, source.lanes);
        continue;
      }
      for (let step = cuts[i]; step < to; step++) {
        for (const stage of between(step, step + 1))
          this.place(stage, { node: this.batched(stage.site, stage.rows[0]) }, 0);
      }
    }
  }
}

/** For a sum over all elements, whose arrangement does not matter. */
export const unarranged = (x: Node): Node => (x.op === 'reshape' || x.op === 'transpose' ? unarranged(x.inputs[0]) : x);
