/** Prints a program as a WGSL module, with an entry point for each stage. */
import type { Program, Stage } from '../../lowering/program.js';
import { ARITHMETIC } from './arithmetic.js';
import { launchStruct } from './launch.js';
import { type Limits, WORD_BYTES, WORKGROUP_SIZE } from './limits.js';
import { type Access, printStatements } from './statements.js';

/** For each of a program's buffers, the constants last, the bound pages that it lies in, numbered from 0. */
export type Placement = readonly (readonly number[])[];

/** Bindings 0 and 1 are the launch and the workspace. */
export const FIRST_PAGE_BINDING = 2;

export const pageCount = (placement: Placement): number => Math.max(...placement.flat()) + 1;

/** The words of workspace that one invocation needs: none if its scratch fits its private memory. */
export const spilledScratch = ({ scratch }: Stage, limits: Limits): number =>
  scratch * WORD_BYTES > limits.privateBytes ? scratch : 0;

/** A buffer over several pages fills all but the last, where it begins at its `start`. */
function splitBufferFunctions(buffer: number, pages: readonly number[], pageWords: number): string {
  const cases = (use: (word: string) => string): string[] =>
    pages.map((page, i) =>
      i < pages.length - 1
        ? `if at < ${(i + 1) * pageWords} { ${use(`page${page}[at - ${i * pageWords}]`)} }`
        : `{ ${use(`page${page}[launch.start${buffer} + at - ${i * pageWords}]`)} }`,
    );
  return `
fn load${buffer}(at: i32) -> u32 { var word: u32; ${cases((word) => `word = ${word};`).join(' else ')} return word; }
fn store${buffer}(at: i32, word: u32) { ${cases((word) => `${word} = word;`).join(' else ')} }`;
}

function entryPoint(
  name: string,
  stage: Stage,
  indices: string,
  program: Program,
  placement: Placement,
  limits: Limits,
) {
  const spilled = spilledScratch(stage, limits) > 0;
  const inOnePage = (buffer: number, at: string) => `page${placement[buffer][0]}[start${buffer} + ${at}]`;
  const access: Access = {
    load: (buffer, at) => (placement[buffer].length > 1 ? `load${buffer}(${at})` : inOnePage(buffer, at)),
    store: (buffer, at, word) =>
      placement[buffer].length > 1 ? `store${buffer}(${at}, ${word});` : `${inOnePage(buffer, at)} = ${word};`,
    // Neighbouring invocations touch neighbouring words: of scratch here, and of one item's factors in the sums.
    scratch: (at) => (spilled ? `workspace[scratchStart + ${at} * count]` : `scratch[${at}]`),
    factor: (tile, at) => `workspace[${tile} * ${program.sums?.factors} + ${at}]`,
  };
  return `
@compute @workgroup_size(${WORKGROUP_SIZE})
fn ${name}(@builtin(global_invocation_id) id: vec3u) {
let count = launch.count;
if i32(id.x) >= count { return; }
let invocation = launch.first + i32(id.x);
${indices}
${placement.map((_, buffer) => `let start${buffer} = launch.start${buffer};`).join('\n')}
${spilled ? 'let scratchStart = launch.scratchStart + i32(id.x);' : `var scratch: array<u32, ${Math.max(stage.scratch, 1)}>;`}
${printStatements(stage.body, access).join('\n')}
}`;
}

const ROW_INDICES = `let tile = invocation;
let group = launch.firstGroup + tile / launch.rows;
let row = launch.firstRow + tile % launch.rows;`;

const sumIndices = (tasks: number): string => `let task = invocation % ${tasks};
let taskGroup = launch.firstGroup + invocation / ${tasks};
let tileCount = launch.rows;
let firstTile = invocation / ${tasks} * tileCount;`;

export function printShader(program: Program, placement: Placement, limits: Limits): string {
  const { rows, sums } = program;
  const pageWords = Math.floor(limits.bindingBytes / WORD_BYTES);
  const arrays = ['workspace', ...Array.from({ length: pageCount(placement) }, (_, page) => `page${page}`)];
  return [
    launchStruct(placement.length),
    '@group(0) @binding(0) var<uniform> launch: Launch;',
    ...arrays.map((array, i) => `@group(0) @binding(${i + 1}) var<storage, read_write> ${array}: array<u32>;`),
    ARITHMETIC,
    ...placement.flatMap((pages, buffer) => (pages.length > 1 ? splitBufferFunctions(buffer, pages, pageWords) : [])),
    entryPoint('rows', rows, ROW_INDICES, program, placement, limits),
    sums ? entryPoint('sums', sums, sumIndices(Math.max(sums.tasks, 1)), program, placement, limits) : '',
  ].join('\n');
}
