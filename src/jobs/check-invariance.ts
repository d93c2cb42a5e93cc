/** `checkInvariance`: loads a user's part and a target, tests the part, and says what was found. */

import { openWasm } from '../compiler/backends/wasm/index.js';
import { range } from '../compiler/graph/shape.js';
import { measureDrift, type TestedPart } from '../engines/invariance.js';
import { InputError } from '../errors.js';
import { explorerOf, type OwnExplorer } from '../explorers/define.js';
import { loadPart } from '../io/part-file.js';
import type { TargetSource } from '../io/target-file.js';
import { loadTarget } from '../io/target-file.js';
import { networkOf, type OwnNetwork } from '../networks/define.js';
import { checkMoves } from '../swaps/check-moves.js';
import { kindOf, type OwnSwap } from '../swaps/define.js';
import { flowKind } from '../swaps/flow.js';
import type { SwapDesign } from '../swaps/kind.js';
import { checkOptions, type SampleOptions } from './options.js';

export type OwnPart = OwnSwap | OwnExplorer | OwnNetwork;

export type InvarianceOptions = Pick<SampleOptions, 'data' | 'dim' | 'seed'>;

export interface InvarianceReport {
  /** A part that fails makes the check reject. */
  readonly passed: true;
  /** The largest change of a mean, in standard errors, and the most that chance explains. */
  readonly drift: number;
  readonly limit: number;
  /** The moves that were accepted, on which the test rests. */
  readonly accepted: number;
}

/** With fewer, even a gross mistake might pass. */
const FEWEST_ACCEPTED = 200;
const EXPLORER_MOVES = 4;

/** A network is tested inside a small flow. */
function prepared(part: OwnPart, dim: number): TestedPart {
  if (part.part === 'explorer') return { explorer: explorerOf(part, EXPLORER_MOVES) };
  const kind = part.part === 'swap' ? kindOf(part) : flowKind(networkOf(part));
  const design = { dim, architecture: { layers: 2, width: 1, active: range(dim) } } as SwapDesign;
  const [moves, blocks] = [kind.moves(design, 0), kind.learning?.blocks(design) ?? {}];
  checkMoves(moves, blocks, dim);
  return { moves, blocks };
}

export async function checkInvariance(
  given: OwnPart | string,
  source: TargetSource,
  options: InvarianceOptions,
): Promise<InvarianceReport> {
  checkOptions(options, ['data', 'dim', 'seed']);
  const part = (await loadPart('part', given)).part as OwnPart;
  const { target, label } = await loadTarget(source, options);
  if (target.kind !== 'compiled') {
    throw new InputError(`${label} is a black box, which a ${part.part} cannot trace; check it on a defineTarget.`);
  }
  const tested = prepared(part, target.dim);
  const device = await openWasm({ precision: 'f64', threads: 1 });
  const found = await measureDrift(device, tested, target, options.seed ?? 1).finally(() => device.dispose());
  const { drift, quantity, limit, accepted, draws } = found;
  if (!(drift <= limit)) {
    throw new InputError(
      `The ${part.part} is not invariant: from exact draws, ${quantity} moved by ${drift.toFixed(1)} standard errors, ` +
        `where chance explains ${limit.toFixed(1)}. Check that logCorrection is log q(x | y) − log q(y | x) for the ` +
        'moves that are really made.',
    );
  }
  if (accepted < FEWEST_ACCEPTED) {
    throw new InputError(
      `The ${part.part} could not be tested, as only ${accepted} of ${draws} moves were accepted; shorten its steps, ` +
        'or check it in fewer dimensions.',
    );
  }
  return { passed: true, drift, limit, accepted };
}
