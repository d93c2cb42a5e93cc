/** Divides a team's memory: what its folds and tiles take of shared memory, and where each array of scratch lies. */
import type { IndexVariable, ScratchArray } from '../../lowering/program.js';
import { placeArrays } from '../../lowering/scratch.js';
import { allStatements } from '../../lowering/statements.js';
import { type Marked, mapScratch, type Space } from './marks.js';
import { TILE_DEPTH } from './products.js';
import type { TeamWork } from './teams.js';

/** A fold goes in two rounds: this many members total a share each, and then all total those. */
export const foldWidth = (members: number): number => 2 ** Math.floor(Math.log2(members) / 2);

/** The lengths of the shared arrays that the marks need. A tile's rows are padded, to fall in different banks. */
export function sharedArrays(body: readonly Marked[], teams: number, members: number): Record<string, number> {
  const arrays: Record<string, number> = {};
  for (const s of allStatements(body) as Iterable<Marked>) {
    if (s.folds?.length) Object.assign(arrays, { parts: teams * members, subtotals: teams * foldWidth(members) });
    if (s.agreed) arrays.counts = teams;
    if (s.tiled) arrays.matrixTile = TILE_DEPTH * (members + 1);
  }
  return arrays;
}

/** The smallest arrays take the `room` words of shared memory, and the others go in the workspace. */
export function placeScratch({ body, arrays }: TeamWork, room: number) {
  const own = new Set<IndexVariable>();
  for (const s of allStatements(body) as Iterable<Marked>) {
    if (s.space === 'own' && 'at' in s) for (const [id] of s.at.terms) own.add(id);
  }
  const spaceOf = (id: IndexVariable, largest: number): Space =>
    own.has(id) ? 'own' : (arrays.get(id) as ScratchArray).size <= largest ? 'shared' : 'workspace';
  const within = (space: Space, largest: number) =>
    new Map([...arrays].filter(([id]) => spaceOf(id, largest) === space));

  const sizes = [...new Set([...arrays.values()].map(({ size }) => size))].sort((a, b) => b - a);
  const largest = sizes.find((size) => size <= room && placeArrays(body, within('shared', size)).scratch <= room) ?? 0;
  let placed: readonly Marked[] = mapScratch(body, (s) => ({
    ...s,
    space: spaceOf(s.at.terms.find(([id]) => arrays.has(id))?.[0] as IndexVariable, largest),
  }));
  const scratch = { own: 0, shared: 0, workspace: 0 };
  for (const space of ['own', 'shared', 'workspace'] as const) {
    ({ body: placed, scratch: scratch[space] } = placeArrays(placed, within(space, largest)));
  }
  return { body: placed, scratch };
}
