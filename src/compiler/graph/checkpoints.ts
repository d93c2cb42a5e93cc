/**
 * The gradient of a loop keeps the carries of all its n steps. Written as √n blocks of √n steps, it keeps those of each
 * block's start and of one block, which it runs again (Griewank, 1992, with two levels).
 */
import { add, mul } from './elementwise.js';
import { bodyOutputs, type LoopSetup, loop, resultsOf } from './loop.js';
import { concat, reshape, sliceAxis } from './movement.js';
import type { LoopBody, Node } from './node.js';
import { substitute } from './rewrite.js';
import { range, sizeOf } from './shape.js';

/** A history shorter than this in steps, or in numbers, stays in cache, and is not worth running the steps twice. */
const LONG = { steps: 256, numbers: 4096 };

/** Near √count. One that divides the count saves a second copy of the code. */
function blockLength(count: number): number {
  const root = Math.round(Math.sqrt(count));
  const near = range(root).map((i) => root + (i % 2 === 0 ? i / 2 : -(i + 1) / 2));
  return near.find((length) => count % length === 0) ?? root;
}

/** The results of a loop with this body, whose gradient needs little memory however many steps it has. */
export function checkpointedLoop(
  setup: LoopSetup & { count: number },
  body: LoopBody,
): { final: Node[]; emitted: Node[] } {
  const { count, initial, sequences = [], reversed } = setup;
  const steps = (length: number, first: Node | number, carries: readonly Node[], entries: readonly Node[]) =>
    loop({ count: length, initial: carries, sequences: entries, reversed }, (own, slices, index) => {
      const given = new Map([[body.index, add(index, first)]]);
      for (const [i, carry] of body.carries.entries()) given.set(carry, own[i]);
      for (const [i, slice] of body.slices.entries()) given.set(slice, slices[i]);
      const emitted = substitute(bodyOutputs(body), given);
      return { next: emitted.splice(0, own.length), emitted };
    });
  const history = count * initial.reduce((sum, { shape }) => sum + sizeOf(shape), 0);
  if (count < LONG.steps || history < LONG.numbers) return resultsOf(setup, body);

  const length = blockLength(count);
  const [blocks, left] = [Math.floor(count / length), count % length];
  const inBlocks = (carries: readonly Node[]) => {
    const cut = sequences.map((each) =>
      reshape(sliceAxis(each, 0, 0, count - left), [blocks, length, ...each.shape.slice(1)]),
    );
    const { final, emitted } = loop(
      { count: blocks, initial: carries, sequences: cut, reversed },
      (own, slices, block) => {
        const inner = steps(length, mul(block, length), own, slices);
        return { next: inner.final, emitted: inner.emitted };
      },
    );
    return { final, emitted: emitted.map((each) => reshape(each, [count - left, ...each.shape.slice(2)])) };
  };
  if (left === 0) return inBlocks(initial);
  const rest = (carries: readonly Node[]) =>
    steps(
      left,
      count - left,
      carries,
      sequences.map((each) => sliceAxis(each, 0, count - left, left)),
    );
  const first = (reversed ? rest : inBlocks)(initial);
  const second = (reversed ? inBlocks : rest)(first.final);
  const [head, tail] = reversed ? [second, first] : [first, second];
  return { final: second.final, emitted: head.emitted.map((each, i) => concat([each, tail.emitted[i]], 0)) };
}
