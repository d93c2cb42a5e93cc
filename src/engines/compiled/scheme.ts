/** The parts that a compiled ladder is wired from. */
import type { Explorer } from '../../explorers/explorer.js';
import type { Path } from '../../paths/path.js';
import type { Coordinates } from '../../references/coordinates.js';
import type { Swap } from '../../swaps/swap.js';

export interface Scheme {
  /** Those of the path's points. */
  readonly coordinates: Coordinates;
  readonly path: Path;
  readonly swap: Swap;
  readonly explorer: Explorer;
}
