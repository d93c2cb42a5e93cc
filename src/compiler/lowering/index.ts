/** Lowers a kernel's graph to the loop form that every emitter prints. docs/internals/compiler.md has the steps. */
import type { Node } from '../graph/node.js';
import { finishGraph, prepareGraph } from '../graph/passes/index.js';
import { STREAMING } from '../graph/passes/stream.js';
import type { KernelGraph, Write } from '../kernel-graph.js';
import { Builder } from './builder.js';
import { withoutDeadCode } from './dead-code.js';
import { factorise, factorsIn } from './factoring.js';
import { emitGraph } from './graphs.js';
import { vectorised } from './lanes/vectorise.js';
import { SharedMemory } from './memory.js';
import type { Machine, Program, Stage } from './program.js';
import { Region } from './region.js';
import { placeArrays } from './scratch.js';
import { costOf } from './statements.js';
import { emitSums, factorOutput, layOutFactors } from './sums.js';
import { emitSweeps } from './sweeps.js';
import { UNIFORM } from './traits.js';
import { writeOutputs } from './writes.js';

/** Runs passes over the nodes of `writes` and `others` together, so that they go on sharing their work. */
function transformed(pass: (outputs: Node[]) => Node[], writes: readonly Write[], others: readonly Node[]) {
  const nodes = pass([...writes.flatMap(({ record, value, when }) => [record, value, when]), ...others]);
  const changed = writes.map(({ buffer }) => {
    const [record, value, when] = nodes.splice(0, 3);
    return { buffer, record, value, when };
  });
  return { writes: changed, others: nodes };
}

function itemRegion(graph: KernelGraph, on: Builder, memory: SharedMemory, grouped: boolean): Region {
  const region = new Region(on, memory);
  region.provide(graph.group, () => on.define({ kind: 'group' }), grouped ? UNIFORM : region.ownTraits);
  region.provide(graph.row, () => on.define({ kind: 'row' }), region.ownTraits);
  for (const [position, node] of graph.scalars.entries()) {
    region.provide(node, () => on.define({ kind: 'scalar', position }), UNIFORM);
  }
  return region;
}

function stageOf({ body, arrays, machine }: Builder): Stage {
  const live = withoutDeadCode(body, arrays);
  return machine.teams ? { body: live, scratch: 0, arrays } : placeArrays(live, arrays);
}

const writtenBy = ({ writes, sums }: KernelGraph) => new Set([...writes, ...sums].map(({ buffer }) => buffer));

/** In the order that a program numbers them. */
export const bufferNames = (graph: KernelGraph): string[] => [
  ...new Set([...Object.keys(graph.buffers), ...writtenBy(graph)]),
];

export function lower(graph: KernelGraph, machine: Machine): Program {
  const { elementLanes } = machine;
  const lanes = elementLanes ? 'elements' : 'items';
  const prepared = transformed(
    prepareGraph,
    graph.writes,
    graph.sums.map(({ value }) => value),
  );
  const sums = factorise(prepared.others).map((patches, i) => ({ ...graph.sums[i], patches }));
  const factors = factorsIn(sums.flatMap(({ patches }) => patches));
  const { starts, size } = layOutFactors(factors);
  const streaming = STREAMING[machine.teams ? 'teams' : lanes];
  const finished = transformed((nodes) => finishGraph(nodes, streaming), prepared.writes, factors);

  const [names, written] = [bufferNames(graph), writtenBy(graph)];
  const memory = new SharedMemory(names);
  const grouped = graph.grouped || sums.length > 0;
  // Loops that are going to be vectorised are not unrolled first.
  const [first, second] = [new Builder(elementLanes ? { ...machine, accumulators: 1 } : machine), new Builder(machine)];
  const region = itemRegion(graph, first, memory, grouped);
  const kept = finished.others.map((node, i) => factorOutput(first, node, starts.get(factors[i]) as number));
  for (const job of emitGraph(region, [...kept, ...writeOutputs(region, finished.writes)])) emitSweeps(region, [job]);
  const tasks = emitSums(second, memory, sums, starts);

  const rows = elementLanes ? vectorised(stageOf(first), memory, machine, elementLanes) : stageOf(first);
  return {
    name: graph.name,
    precision: machine.precision,
    buffers: names.map((name) => ({ name, written: written.has(name) })),
    constants: memory.constants(),
    grouped,
    lanes,
    rows,
    ...(tasks > 0 ? { sums: { ...stageOf(second), tasks, factors: size } } : {}),
    cost: costOf(rows.body),
  };
}
