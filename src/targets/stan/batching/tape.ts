/**
 * The record of a program's arithmetic on its parameters. Loops, branches and indices on the data are simply run. What
 * is left is a table of arguments for each call site, with a row for each time that it was reached. So the graph needs
 * one batched operation for each site, however often it was reached.
 */
import { type Node, type Shape, sizeOf } from '../../../compiler/graph/index.js';
import type { RandomStream } from '../../../compiler/index.js';
import { InputError } from '../../../errors.js';
import { Column } from './column.js';
import { isReference, MOST_OFFSETS, MOST_SOURCES, offsetOf, reference, sourceOf, sourcesIn } from './references.js';

export interface Operation {
  /** Each argument has the batch's axes, of length 1 where it does not vary, before its own; or just its own. */
  apply(args: Node[], batch: Shape, random: () => RandomStream): Node;
  /** The same for scalars, if JavaScript has it. */
  readonly onNumbers?: (...args: number[]) => number;
  readonly isRandom?: boolean;
  /** Set if it reduces one list of any length. A short list is padded with this. */
  readonly identity?: number;
  /** Set if it is the log density of this distribution, of its first argument. */
  readonly law?: string;
}

export class Site {
  count = 0;
  /** Of one result. */
  readonly size: number;
  readonly columns: Column[];
  /** For each row, the number of the call that added it, among those of the whole tape. */
  readonly serials = new Column(1);
  /** For a reduction, where each row's list begins in the one column, and where the last ends. */
  readonly starts = [0];
  /** The sizes of the trailing axes of vectorised calls. */
  readonly blocks = new Set<number>();
  private found?: number[];

  /** An input has no operation. */
  constructor(
    readonly id: number,
    readonly operation: Operation | undefined,
    readonly shapes: readonly Shape[],
    readonly shape: Shape,
    readonly line: number,
  ) {
    this.size = sizeOf(shape);
    this.columns = shapes.map((each) => new Column(sizeOf(each)));
  }

  get isList(): boolean {
    return this.operation?.identity !== undefined;
  }

  /** Visits every element of every argument of a row. */
  forEachArgument(row: number, visit: (x: number) => void): void {
    for (const column of this.columns) {
      if (this.isList) for (let i = this.starts[row]; i < this.starts[row + 1]; i++) visit(column.at(i));
      else for (let i = 0; i < column.width; i++) visit(column.at(row, i));
    }
  }

  /** The sites that it reads. Ask once the tape is complete. */
  get sources(): number[] {
    this.found ??= [...this.columns.reduce((all, { stored }) => sourcesIn(stored, all), new Set<number>())];
    return this.found;
  }
}

/** The source of totals that are still being added to. */
const OPEN = 0;
const NO_LOOP = 255;

export class Tape {
  readonly sites = [new Site(OPEN, undefined, [], [], 0)];
  readonly inputs: Site[] = [];
  /** What is added to the target. */
  readonly terms: Site[] = [];
  constantTerm = 0;
  /** Each is nonzero where the program rejects. */
  readonly rejections: Site[] = [];
  /** For each call, the depth of the outermost loop that began a pass since the call before. */
  private readonly cuts: number[] = [];
  private cut = NO_LOOP;
  private deepestLoop = 0;
  private readonly passTables: Int32Array[] = [];
  /** Each open total is an earlier one plus a term. Once it has been read it has a `result`. */
  private readonly open = { earlier: new Column(1), term: new Column(1), site: [] as Site[], result: [] as number[] };

  site(operation: Operation | undefined, shapes: readonly Shape[], shape: Shape, line: number): Site {
    if (this.sites.length >= MOST_SOURCES / 2) throw new InputError('This recursion makes too many calls to compile.');
    this.sites.push(new Site(this.sites.length, operation, shapes, shape, line));
    return this.sites[this.sites.length - 1];
  }

  /** The reference to the first element of a new input. */
  input(shape: Shape): number {
    this.inputs.push(this.site(undefined, [], shape, 0));
    return reference(this.sites.length - 1, 0);
  }

  /** `depth` is 1 for an outermost loop. */
  beginPass(depth: number): void {
    this.cut = Math.min(this.cut, depth);
  }

  /** Closes a call whose `count` rows are in the site's columns, and gives the reference to its first result. */
  close(site: Site, count: number): number {
    if (count === 1) site.serials.push(this.cuts.length);
    else site.serials.append(Float64Array.of(this.cuts.length), count);
    if (this.cut !== NO_LOOP) this.deepestLoop = Math.max(this.deepestLoop, this.cut);
    this.cuts.push(this.cut);
    this.cut = NO_LOOP;
    site.count += count;
    if (site.count * site.size >= MOST_OFFSETS) throw new InputError('This makes too many numbers to compile.');
    return reference(site.id, (site.count - count) * site.size);
  }

  /** One row of a reduction. */
  list(site: Site, elements: Float64Array): number {
    const settled = this.settledAll(elements);
    site.columns[0].append(settled, settled.length);
    site.starts.push(site.columns[0].rows);
    return this.close(site, 1);
  }

  /** `total + term`, left open, so that a loop of additions becomes one row of the sum `site` and not a recurrence. */
  accumulate(site: Site, total: number, term: number): number {
    const { open } = this;
    open.term.push(this.settled(term));
    open.earlier.push(total);
    open.site.push(site);
    return reference(OPEN, open.result.push(0) - 1);
  }

  /** What to record for an argument: an open total is summed when it is first read. */
  settled(x: number): number {
    if (!isOpen(x)) return x;
    const { earlier, term, site, result } = this.open;
    const last = offsetOf(x);
    if (result[last]) return result[last];
    const terms: number[] = [];
    let rest = x;
    for (; isOpen(rest) && !result[offsetOf(rest)]; rest = earlier.at(offsetOf(rest)))
      terms.push(term.at(offsetOf(rest)));
    if (rest !== 0) terms.push(this.settled(rest));
    result[last] = this.list(site[last], Float64Array.from(terms).reverse());
    return result[last];
  }

  settledAll(elements: Float64Array): Float64Array {
    return this.open.site.length > 0 && elements.some(isOpen) ? elements.map((x) => this.settled(x)) : elements;
  }

  get depths(): number {
    return this.deepestLoop;
  }

  /** For each call, the number of the pass that it lies in, counting the passes of loops down to this depth. */
  passes(depth: number): Int32Array {
    if (this.passTables[depth]) return this.passTables[depth];
    const table = new Int32Array(this.cuts.length);
    for (let i = 0, pass = 0; i < table.length; i++) table[i] = pass += Number(this.cuts[i] <= depth);
    this.passTables[depth] = table;
    return table;
  }

  /** These sites and all that they are computed from, looking no further back than any that `stops`. */
  ancestry(ids: Iterable<number>, stops = (_: Site) => false): Set<Site> {
    const found = new Set(Array.from(ids, (id) => this.sites[id]));
    for (const site of found) if (!stops(site)) for (const id of site.sources) found.add(this.sites[id]);
    return found;
  }

  /**
   * Axes for some rows of a site, or all, after the loops that made them. Any shape of the right size would be correct;
   * this one shows which arguments are the same along an axis.
   */
  batchShape({ serials, blocks, count }: Site, rows?: readonly number[]): Shape {
    const total = rows?.length ?? count;
    const groups = [...blocks].map((size) => total / size);
    for (let depth = 1; depth <= this.deepestLoop && !serials.isUniform; depth++) {
      const passes = this.passes(depth);
      let changes = 0;
      for (let i = 0, last = -1; i < total; i++) {
        const pass = passes[serials.at(rows ? rows[i] : i)];
        changes += Number(pass !== last);
        last = pass;
      }
      groups.push(changes);
    }
    const shape: number[] = [];
    for (const group of [...groups, total].sort((a, b) => a - b)) {
      const length = group / sizeOf(shape);
      if (length > 1 && Number.isInteger(length) && total % group === 0) shape.push(length);
    }
    return shape;
  }
}

const isOpen = (x: number): boolean => isReference(x) && sourceOf(x) === OPEN;
