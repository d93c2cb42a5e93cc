/**
 * Cuts a dispatch with sums into pieces whose factors stay in the cache from the first stage to the second. Each piece
 * adds to the sums of the rows before it. Where rows are cut does not depend on the threads, so neither do the sums.
 */

export interface Piece {
  readonly firstGroup: number;
  readonly groups: number;
  readonly firstRow: number;
  readonly rows: number;
}

const FACTOR_BYTES = 2 ** 20;
/** Every piece ends by adding up the lanes of every sum, which takes as long as a few tiles do. */
const LEAST_TILES = 12;

/** `tileBytes` is the size of one tile's factors. */
export function piecesOf(groups: number, rows: number, tileBytes: number, lanes: number, threads: number): Piece[] {
  const tiles = Math.ceil(rows / lanes);
  const mostTiles = Math.max(LEAST_TILES, Math.floor(FACTOR_BYTES / tileBytes));
  if (groups * tiles <= 2 * mostTiles) return [{ firstGroup: 0, groups, firstRow: 0, rows }];
  const tilesEach = Math.ceil(tiles / Math.ceil(tiles / mostTiles));
  const groupsEach = threads * Math.floor(mostTiles / tilesEach);
  const pieces: Piece[] = [];
  for (let firstGroup = 0; firstGroup < groups; firstGroup += groupsEach) {
    for (let firstRow = 0; firstRow < rows; firstRow += tilesEach * lanes) {
      const size = {
        groups: Math.min(groupsEach, groups - firstGroup),
        rows: Math.min(tilesEach * lanes, rows - firstRow),
      };
      pieces.push({ firstGroup, firstRow, ...size });
    }
  }
  return pieces;
}
