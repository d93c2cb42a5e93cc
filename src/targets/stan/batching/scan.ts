/**
 * Makes one loop of the steps of a recurrence. Each stage is one batched operation in its body. An argument comes from
 * outside the loop, from an earlier stage, or from a carry that holds a stage's last few results. If it comes from the
 * same place at every step it is a slice, and otherwise it is looked up by a table with a row for each step.
 */
import { checkpointedLoop } from '../../../compiler/graph/checkpoints.js';
import * as graph from '../../../compiler/graph/index.js';
import { type Node, range, type Shape, sizeOf } from '../../../compiler/graph/index.js';
import { type RandomStream, tensorOf } from '../../../compiler/index.js';
import { assemble, pooled, type Source } from './assemble.js';
import { isReference, offsetOf, reference, sourceOf } from './references.js';
import { argumentTable, FILLER, ownShapes, resultsOf } from './rows.js';
import type { Stage } from './schedule.js';
import type { Site, Tape } from './tape.js';

export interface Surroundings {
  readonly tape: Tape;
  /** Whether a row was computed before the loop. */
  isBuilt(site: Site, row: number): boolean;
  nodeOf(elements: Float64Array, shape: Shape): Node;
  random(): RandomStream;
}

/** The sources inside the body: an argument's part from outside, then each stage's results and its carry. */
const OUTSIDE = 0;
const resultsId = (stage: number): number => 2 * stage + 1;
const carryId = (stage: number): number => 2 * stage + 2;

interface Padded extends Stage {
  readonly batch: Shape;
  /** The size of its results at one step. */
  readonly size: number;
  /** The number of steps for which its results are kept. */
  lags: number;
  /** What the first steps find in the carry, by offset. */
  readonly initial: Map<number, number>;
}

/** Each has a row for each step. An element is in `inside`, as a reference, or else in `outside`. */
interface Argument {
  readonly shape: Shape;
  readonly inside: Float64Array;
  readonly outside: Float64Array;
}

function argumentsOf(stages: readonly Padded[], around: Surroundings): Argument[][] {
  // For each row of each site: its stage, step and lane.
  const places = new Map(stages.map(({ site }) => [site.id, new Int32Array(3 * site.count)]));
  for (const [k, { site, rows }] of stages.entries()) {
    for (const [step, own] of rows.entries()) {
      for (const [lane, row] of own.entries()) places.get(site.id)?.set([k, step, lane], 3 * row);
    }
  }
  function insideReference(x: number, step: number): number {
    const place = isReference(x) ? places.get(sourceOf(x)) : undefined;
    if (!place) return 0;
    const site = around.tape.sites[sourceOf(x)];
    const row = Math.floor(offsetOf(x) / site.size);
    if (around.isBuilt(site, row)) return 0;
    const [k, lag, offset] = [
      place[3 * row],
      step - place[3 * row + 1],
      place[3 * row + 2] * site.size + (offsetOf(x) % site.size),
    ];
    stages[k].lags = Math.max(stages[k].lags, lag);
    return lag === 0 ? reference(resultsId(k), offset) : reference(carryId(k), (lag - 1) * stages[k].size + offset);
  }
  return stages.map(({ site, rows, batch }) =>
    ownShapes(site, rows.flat()).map((own, position) => {
      const shape = [...batch, ...own];
      const width = sizeOf(shape);
      const outside = argumentTable(site, position, rows, sizeOf(batch), sizeOf(own));
      return { shape, outside, inside: outside.map((x, i) => insideReference(x, Math.floor(i / width))) };
    }),
  );
}

/** Where later steps read a carry and the first read from outside, puts those values in the carry to begin with. */
function fillCarries({ inside, outside, shape }: Argument, stages: readonly Padded[]): void {
  const width = sizeOf(shape);
  for (let i = 0; i < width; i++) {
    let first = 0;
    while (first * width < inside.length && !inside[first * width + i]) first++;
    const later = inside[first * width + i];
    if (!later || sourceOf(later) % 2 === 1) continue;
    const { size, initial } = stages[sourceOf(later) / 2 - 1];
    for (let step = 0; step < first && offsetOf(later) >= step * size; step++) {
      const [offset, value] = [offsetOf(later) - step * size, outside[step * width + i]];
      if (!initial.has(offset)) initial.set(offset, value);
      if (initial.get(offset) === value) inside[step * width + i] = later;
    }
  }
}

class Body {
  readonly sources: Source[] = [];
  readonly sequences: Node[] = [];
  readonly slices: Node[] = [];

  constructor(
    private readonly steps: number,
    private readonly around: Surroundings,
  ) {}

  /** The current step's row of a table. Axes along which it does not vary are left out of the sequence. */
  private rowOf(table: Float64Array, shape: Shape): Node {
    const small = graph.unbroadcast(this.around.nodeOf(table, [this.steps, ...shape]));
    const [steps, ...own] = graph.withRank(small.shape, shape.length + 1);
    if (steps === 1) return graph.broadcast(graph.reshape(small, own), shape);
    if (!this.sequences.includes(small)) {
      this.sequences.push(small);
      this.slices.push(graph.placeholder('slice', own));
    }
    return graph.broadcast(this.slices[this.sequences.indexOf(small)], shape);
  }

  argument({ inside, outside, shape }: Argument): Node {
    const width = sizeOf(shape);
    if (!inside.some(isReference)) return this.rowOf(outside, shape);
    const isOpen = new Uint8Array(width);
    for (let i = 0; i < inside.length; i++) if (!inside[i]) isOpen[i % width] = 1;
    const open = range(width).filter((i) => isOpen[i]);
    const fromOutside = new Float64Array(this.steps * open.length).fill(FILLER);
    for (let step = 0; step < this.steps; step++) {
      for (const [k, i] of open.entries()) {
        if (inside[step * width + i]) continue;
        fromOutside[step * open.length + k] = outside[step * width + i];
        inside[step * width + i] = reference(OUTSIDE, k);
      }
    }
    if (open.length > 0) this.sources[OUTSIDE] = { node: this.rowOf(fromOutside, [open.length]) };
    if (inside.every((x, i) => x === inside[i % width]))
      return assemble(inside.subarray(0, width), shape, this.sources);
    const { pool, places } = pooled(inside, this.sources);
    return graph.gather(pool, this.rowOf(places, shape));
  }
}

/** For each stage, its results at every step, with `lanes` rows to a step. Every stage must have a row. */
export function scanned(given: readonly Stage[], around: Surroundings): (Source & { lanes: number })[] {
  const steps = given[0].rows.length;
  const stages = given.map(({ site, rows }): Padded => {
    const widest = rows.reduce((a, b) => (b.length > a.length ? b : a));
    const batch = around.tape.batchShape(site, widest);
    return { site, rows, batch, size: widest.length * site.size, lags: 0, initial: new Map() };
  });
  const args = argumentsOf(stages, around);
  for (const argument of args.flat()) fillCarries(argument, stages);

  const body = new Body(steps, around);
  const index = graph.placeholder('index', []);
  const carried = range(stages.length).filter((k) => stages[k].lags > 0);
  const carries = carried.map((k) =>
    graph.placeholder('carry', [stages[k].lags, ...stages[k].batch, ...stages[k].site.shape]),
  );
  for (const [i, k] of carried.entries()) body.sources[carryId(k)] = { node: carries[i] };
  const emitted = stages.map(({ site, batch }, k) => {
    const nodes = args[k].map((argument) => body.argument(argument));
    const node = resultsOf(site, nodes, batch, () => around.random().fork(tensorOf(index)));
    body.sources[resultsId(k)] = { node };
    return node;
  });
  const next = carried.map((k, i) => {
    const newest = graph.reshape(emitted[k], [1, ...emitted[k].shape]);
    return graph.concat([newest, graph.sliceAxis(carries[i], 0, 0, stages[k].lags - 1)], 0);
  });
  const initial = carried.map((k, i) => {
    const elements = new Float64Array(sizeOf(carries[i].shape)).map((_, at) => stages[k].initial.get(at) ?? FILLER);
    return around.nodeOf(elements, carries[i].shape);
  });
  const { sequences, slices } = body;
  const results = checkpointedLoop({ count: steps, initial, sequences }, { index, carries, slices, next, emitted });
  return stages.map(({ batch, size }, k) => {
    const final = results.final[carried.indexOf(k)];
    const tail = final && { start: (steps - 1) * size, node: graph.sliceAxis(final, 0, 0, 1) };
    return { node: results.emitted[k], tail, lanes: sizeOf(batch) };
  });
}
