/**
 * Loop fusion. Orders the jobs, and gathers sweeps of one shape that touch the same arrays into one nest of loops,
 * where each takes the others' results from registers.
 */
import type { Node } from '../graph/node.js';
import { sameShape } from '../graph/shape.js';
import { type Job, resultOf } from './plan.js';

/** Larger bodies run out of registers. */
const HEAVIEST_NEST = 400;
/** How far back to look for the scalars that a sweep is waiting for. */
const SCALAR_STEPS = 8;

function indexBy(jobs: readonly Job[], nodesOf: (job: Job) => Iterable<Node | undefined>): (node: Node) => Job[] {
  const index = new Map<Node | undefined, Job[]>();
  for (const job of jobs) {
    for (const node of nodesOf(job)) {
      if (!index.get(node)?.push(job)) index.set(node, [job]);
    }
  }
  return (node) => index.get(node) ?? [];
}

/** `jobs` come in an order that works. Each list in the result is one nest. */
export function schedule(jobs: readonly Job[]): Job[][] {
  const makers = indexBy(jobs, (job) => [resultOf(job)]);
  const readers = indexBy(jobs, (job) => job.reads.keys());
  const done = new Set<Job>();
  const nests: Job[][] = [];

  /** Schedules a scalar job now, if only other such jobs stand in its way. */
  const hasten = (job: Job, steps: number): boolean => {
    if (done.has(job)) return true;
    if (job.sweep?.length !== 0 || steps === 0) return false;
    if (![...job.reads.keys()].flatMap(makers).every((maker) => hasten(maker, steps - 1))) return false;
    done.add(job);
    nests.push([job]);
    return true;
  };

  const grow = (first: Job): Set<Job> => {
    const nest = new Set([first]);
    const shape = first.sweep;
    if (!shape?.length) return nest;
    let { weight } = first;
    const canJoin = (job: Job): boolean =>
      [...job.reads].every(([node, inStep]) =>
        makers(node).every((maker) =>
          nest.has(maker) ? inStep && maker.kind === 'keep' : hasten(maker, SCALAR_STEPS),
        ),
      );
    const searched = new Set<Node>();
    for (const member of nest) {
      const touched = [...member.reads].flatMap(([node, inStep]) => (inStep ? [node] : []));
      const fresh = [member.node, ...touched].filter((node) => !searched.has(node));
      for (const node of fresh) searched.add(node);
      for (const job of fresh.flatMap(readers)) {
        if (done.has(job) || nest.has(job) || !job.sweep || !sameShape(job.sweep, shape)) continue;
        if (weight + job.weight > HEAVIEST_NEST || !canJoin(job)) continue;
        nest.add(job);
        weight += job.weight;
      }
    }
    return nest;
  };

  for (const job of jobs) {
    if (done.has(job)) continue;
    const nest = [...grow(job)];
    for (const member of nest) done.add(member);
    nests.push(nest);
  }
  return nests;
}
