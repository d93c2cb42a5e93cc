/** Emits a graph job by job, and its loops by emitting their bodies in turn. */
import { literalValue } from '../graph/constants.js';
import { loopInputs } from '../graph/loop.js';
import type { Node, NodeOf } from '../graph/node.js';
import { gateOf } from '../graph/while.js';
import type { Builder } from './builder.js';
import { fillSlots, slotFor, updateCarries } from './carries.js';
import { affine, fixed, shifted } from './indices.js';
import { emitGather, emitOverlay, emitScatterAdd } from './lookups.js';
import { type Job, type Output, planJobs } from './plan.js';
import type { Index } from './program.js';
import type { Region } from './region.js';
import { schedule } from './schedule.js';
import { emitReduction, emitSweeps } from './sweeps.js';
import { UNIFORM } from './traits.js';
import { emitCholesky, emitSolve } from './triangular.js';

/** The longest loop whose length is decided at run time. */
const MOST_STEPS = 2 ** 24;

const isStack = (node: Node): node is NodeOf<'loopResult'> => node.op === 'loopResult' && node.part !== 'final';

/** Emits what `outputs` need, and all of them but the late ones, whose jobs it returns. */
export function emitGraph(region: Region, outputs: readonly Output[]): Job[] {
  const jobs = planJobs(outputs, region.traits, region.on.stridesOf);
  const outputJobs = (test: (output: Output) => unknown): Job[] =>
    jobs.filter((job) => job.kind === 'output' && test(job.output));
  const late = outputJobs((output) => output.late);
  const results = jobs.flatMap(({ kind, node }) => (kind === 'other' && node.op === 'loopResult' ? [node] : []));
  // A loop hands each step's entry straight to an output that wants the whole stack.
  const stacked = outputs.filter(({ node, late }) => !late && isStack(node) && results.includes(node));
  const apart = new Set([...late, ...outputJobs((output) => stacked.includes(output))]);

  for (const nest of schedule(jobs.filter((job) => !apart.has(job)))) {
    const [job] = nest;
    const { node, sweep, weight } = job;
    if (sweep) emitSweeps(region, nest);
    else if (job.kind === 'overlay') emitOverlay(region, node, job.layers);
    else if (node.op === 'reduce') emitReduction(region, node, weight);
    else if (node.op === 'gather') emitGather(region, node);
    else if (node.op === 'scatterAdd') emitScatterAdd(region, node);
    else if (node.op === 'cholesky') emitCholesky(region, node);
    else if (node.op === 'solveTriangular') emitSolve(region, node);
    else if (node.op === 'loop') {
      const own = results.filter(({ inputs }) => inputs[0] === node);
      emitLoop(
        region,
        node,
        own,
        stacked.filter((output) => output.node.inputs[0] === node),
      );
    } else if (node.op !== 'loopResult') throw new Error(`A kernel cannot use a ${node.op} node from outside it.`);
  }
  return late;
}

/** Keeps a stack in scratch. */
function keptStack(outer: Region, node: Node): Output {
  const { on } = outer;
  const start = outer.arrayOf(node);
  return {
    node,
    put: (at, value) => on.effect({ kind: 'store', type: node.type, at: on.placeOf(at, node.shape, start), value }),
  };
}

const BRANCHES = 8;

/**
 * Takes up to `most` steps, for as long as `isOpen` is 1. The loop form cannot jump out of a loop, so this is a tree of
 * short loops, each of which is skipped once the gate has closed.
 */
function emitWhile(on: Builder, most: number, isOpen: () => Index, emitStep: (step: Index) => void): void {
  const cover = (first: Index, length: number): void => {
    const part = length / BRANCHES;
    const visit = (i: Index): void =>
      length > 1 ? cover(affine(first, [i], [part]), part) : on.within(first, most, () => emitStep(first));
    on.loop(affine(0, [isOpen()], [Math.min(length, BRANCHES)]), visit, { pinned: true });
  };
  let length = 1;
  while (length < most) length *= BRANCHES;
  cover(fixed(0), length);
}

/** If the count differs between lanes, the loop runs for the largest, and lanes that are done keep their carries. */
function emitLoop(
  outer: Region,
  loop: NodeOf<'loop'>,
  results: readonly NodeOf<'loopResult'>[],
  stacked: readonly Output[],
): void {
  const { on } = outer;
  const { body } = loop;
  const { count, initial, sequences, captures } = loopInputs(loop);
  const known = literalValue(count);
  const steps =
    known === undefined
      ? on.defineIndex({ kind: 'index', from: outer.scalar(count), lane: 'largest', limit: MOST_STEPS })
      : fixed(Math.floor(known));

  const slots = initial.map((node, i) => slotFor(outer, node, body.reducers?.[i]));
  fillSlots(outer, slots, initial);
  const stacks = [...stacked, ...results.filter(isStack).map((node) => keptStack(outer, node))];
  const emitStep = (step: Index): void => {
    const index = loop.reversed ? affine(-1, [steps, step], [1, -1]) : step;
    const region = outer.inner(captures);
    region.provide(body.index, () => on.define({ kind: 'indexValue', index }), UNIFORM);
    for (const [i, carry] of body.carries.entries()) slots[i].lend(region, carry, region.ownTraits);
    for (const [i, slice] of body.slices.entries()) {
      region.provide(slice, (at) => outer.element(sequences[i], [index, ...at]), outer.traitsWithin(sequences[i]));
    }
    const entries = stacks.map(({ node, put }): Output => {
      const { part, position } = node as NodeOf<'loopResult'>;
      return {
        node: (part === 'history' ? body.carries : body.emitted)[position],
        put: (at, value) => put([index, ...at], value),
      };
    });
    const taken = on.define({ kind: 'indexValue', index: shifted(index, 1) });
    const running = outer.isUniform(count) ? undefined : on.instruction('lessEqual', [taken, outer.scalar(count)]);
    const updates = body.next.map((node, i): Output => {
      const put: Output['put'] = (at, value) =>
        slots[i].put(
          at,
          running === undefined
            ? value
            : on.instruction('select', [running, value, region.element(body.carries[i], at)]),
        );
      return { node, put, late: true };
    });
    updateCarries(region, body.carries, emitGraph(region, [...entries, ...updates]));
  };
  const gate = known === undefined || stacks.length > 0 ? undefined : gateOf(body);
  if (gate === undefined) on.loop(steps, emitStep, { pinned: true, independent: body.reducers !== undefined });
  else {
    const isOpen = (): Index => {
      const region = outer.inner([]);
      slots[gate].lend(region, body.carries[gate]);
      return on.defineIndex({ kind: 'index', from: region.scalar(body.carries[gate]), lane: 'largest', limit: 1 });
    };
    emitWhile(on, steps.offset, isOpen, emitStep);
  }
  for (const result of results) if (result.part === 'final') slots[result.position].lend(outer, result);
}
