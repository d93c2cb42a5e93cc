/** Emits a graph job by job, and its loops by emitting their bodies in turn. */
import { literalValue } from '../../tensor/graph/constants.js';
import { add, apply, select } from '../../tensor/graph/elementwise.js';
import { loopInputs } from '../../tensor/graph/loop.js';
import type { Node, NodeOf } from '../../tensor/graph/node.js';
import { type Shape, sizeOf, withoutOnes } from '../../tensor/graph/shape.js';
import { affine, fixed, type Point } from './indices.js';
import { emitEmbed, emitGather, emitScatterAdd } from './lookups.js';
import { eachPoint } from './nests.js';
import { type Job, type Output, planJobs } from './plan.js';
import type { Index, Value } from './program.js';
import type { Region } from './region.js';
import { schedule } from './schedule.js';
import { emitReduction, emitSweeps } from './sweeps.js';
import { type Traits, UNIFORM, VARYING } from './traits.js';
import { emitCholesky, emitSolve } from './triangular.js';

/** The longest loop whose length is decided at run time. */
const MOST_STEPS = 2 ** 24;

const isLate = (job: Job): boolean => job.kind === 'output' && job.output.late === true;

/** Emits what `outputs` need, and all of them but the late ones, whose jobs it returns. */
export function emitGraph(region: Region, outputs: readonly Output[]): Job[] {
  const jobs = planJobs(outputs, region.traits);
  const results = jobs.flatMap(({ kind, node }) => (kind === 'other' && node.op === 'loopResult' ? [node] : []));
  for (const nest of schedule(jobs.filter((job) => !isLate(job)))) {
    const [{ node, sweep, weight }] = nest;
    if (sweep) emitSweeps(region, nest);
    else if (node.op === 'reduce') emitReduction(region, node, weight);
    else if (node.op === 'embed') emitEmbed(region, node);
    else if (node.op === 'gather') emitGather(region, node);
    else if (node.op === 'scatterAdd') emitScatterAdd(region, node);
    else if (node.op === 'cholesky') emitCholesky(region, node);
    else if (node.op === 'solveTriangular') emitSolve(region, node);
    else if (node.op === 'loop')
      emitLoop(
        region,
        node,
        results.filter(({ inputs }) => inputs[0] === node),
      );
    else if (node.op !== 'loopResult') throw new Error(`A kernel cannot use a ${node.op} node from outside it.`);
  }
  return jobs.filter(isLate);
}

/** Where a carry is kept between steps: a variable or an array. */
interface Slot {
  /** Gives the slot's present content to `node`. */
  lend(region: Region, node: Node, traits?: Traits): void;
  put(at: Point, value: Value): void;
}

function slotFor(outer: Region, initial: Node): Slot {
  const { on } = outer;
  const { shape, type } = initial;
  if (sizeOf(shape) === 1 && type === 'real') {
    const variable = on.variable(outer.scalar(initial));
    return {
      lend(region, node, traits) {
        const value = on.get(variable);
        region.provide(node, () => value, traits);
      },
      put: (_, value) => on.effect({ kind: 'set', variable, value }),
    };
  }
  const start = on.array(sizeOf(shape));
  const put = arrayPutter(outer, initial, start);
  eachPoint(on, shape, (at) => put(at, outer.element(initial, at)));
  return { lend: (region, node, traits) => region.provideArray(node, start, traits), put };
}

const arrayPutter =
  ({ on }: Region, { shape, type }: Node, start: Index): Output['put'] =>
  (at, value) =>
    on.effect({
      kind: 'store',
      type,
      at: affine(
        start,
        at,
        shape.map((_, axis) => sizeOf(shape.slice(axis + 1))),
      ),
      value,
    });

/**
 * Overwrites the carries in place, all those of one shape in one nest. A new value that reads a carry anywhere but at its
 * own element is first put aside.
 */
function updateCarries(region: Region, carries: readonly Node[], jobs: readonly Job[]): void {
  const { on } = region;
  const nests = new Map<string, Job[]>();
  const copies: (() => void)[] = [];
  for (const job of jobs) {
    const { node } = job;
    const crosses = carries.some((carry) => sizeOf(carry.shape) > 1 && job.reads.get(carry) === false);
    if (crosses && job.kind === 'output') {
      const start = on.array(sizeOf(node.shape));
      emitSweeps(region, [{ ...job, output: { node, put: arrayPutter(region, node, start) } }]);
      const aside = region.inner([]);
      aside.provideArray(node, start);
      copies.push(() => emitSweeps(aside, [job]));
    } else {
      const key = `${withoutOnes(node.shape)}`;
      nests.set(key, [...(nests.get(key) ?? []), job]);
    }
  }
  for (const nest of nests.values()) emitSweeps(region, nest);
  for (const copy of copies) copy();
}

/** If the count differs between lanes, the loop runs for the largest, and lanes that are done keep their carries. */
function emitLoop(outer: Region, loop: NodeOf<'loop'>, results: readonly NodeOf<'loopResult'>[]): void {
  const { on } = outer;
  const { body } = loop;
  const { count, initial, sequences, captures } = loopInputs(loop);
  const known = literalValue(count);
  const steps =
    known === undefined
      ? on.defineIndex({ kind: 'index', from: outer.scalar(count), lane: 'largest', limit: MOST_STEPS })
      : fixed(Math.floor(known));
  const running = apply('lessEqual', add(body.index, 1), count);
  const next = outer.isUniform(count) ? body.next : body.next.map((node, i) => select(running, node, body.carries[i]));

  const slots = initial.map((node) => slotFor(outer, node));
  const stacks = results
    .filter(({ part }) => part !== 'final')
    .map((stack) => ({ stack, start: outer.arrayOf(stack) }));
  const emitStep = (step: Index): void => {
    const index = loop.reversed ? affine(-1, [steps, step], [1, -1]) : step;
    const region = outer.inner([count, ...captures]);
    region.provide(body.index, () => on.define({ kind: 'indexValue', index }), UNIFORM);
    for (const [i, carry] of body.carries.entries()) slots[i].lend(region, carry, VARYING);
    body.slices.forEach((slice, i) => {
      const traits = { ...(outer.traits.get(sequences[i]) as Traits), remote: false };
      region.provide(slice, (at) => outer.element(sequences[i], [index, ...at]), traits);
    });
    const stacked = stacks.map(({ stack, start }) => {
      const node = (stack.part === 'history' ? body.carries : body.emitted)[stack.position];
      return { node, put: arrayPutter(region, node, affine(start, [index], [sizeOf(node.shape as Shape)])) };
    });
    const updates = next.map((node, i) => ({ node, put: slots[i].put, late: true }));
    updateCarries(region, body.carries, emitGraph(region, [...stacked, ...updates]));
  };
  on.loop(steps, emitStep, { pinned: true });
  for (const result of results) if (result.part === 'final') slots[result.position].lend(outer, result);
}
