/** What `alps`, `mode-jumping` and `path-sampling` do first: check the job, and find the modes as the default does. */

import { COMPILED } from '../../adaptation/budgets.js';
import { searchForModes, searchFrom, searchFromLadder } from '../../adaptation/search/phases.js';
import { hotExploration } from '../../adaptation/warm-up.js';
import type { MethodContext } from '../../driver/context.js';
import type { CompiledPhase } from '../../engines/compiled/engine.js';
import { checkLadderFits } from '../../engines/compiled/index.js';
import { InputError } from '../../errors.js';
import type { CompiledTarget } from '../../targets/target.js';
import { refuse } from '../checks.js';
import type { SettingValues } from '../settings.js';
import type { leapingSettings } from './settings.js';

/** The target, unless it or the options do not suit a method that has gradients and no learned swap. */
export function checkedTarget(method: string, context: MethodContext): CompiledTarget {
  const { target, label, options } = context;
  if (target.kind !== 'compiled') {
    throw new InputError(`${method} needs gradients, and ${label} is a black box: use defineTarget, or --method pt.`);
  }
  refuse(context, ['preset', 'model', 'explorer', 'swap'], `${method} cannot use $flag`, 'use --method pt');
  checkLadderFits(options.chains ?? 1, options.copies ?? 1, target.dim);
  return target;
}

export const checkOneChain = (method: string, context: MethodContext): void =>
  refuse(context, ['chains'], `${method} has one chain in each copy`, 'use --copies');

export function checkStarts(starts: readonly (readonly number[])[] | undefined, { dim }: CompiledTarget): void {
  const wrong = starts?.find(({ length }) => length !== dim);
  if (!wrong) return;
  throw new InputError(
    `Each point of --set starts needs ${dim} numbers, but one has ${wrong.length}; end each with ";".`,
  );
}

/** These methods live by their list of modes, so they look for longer than the default does. */
const searchFurther = (patience: number): CompiledPhase => ({
  activity: searchFromLadder.activity,
  weight: 1,
  skip: (run) => run.isLate,
  take: (run) => searchFrom(run, [], { effort: 1 + patience / 2 }),
});

export const modeSearch = ({ starts, search }: SettingValues<typeof leapingSettings>): CompiledPhase[] => [
  searchForModes,
  {
    activity: searchForModes.activity,
    weight: 0,
    skip: () => !starts,
    take: (run) => searchFrom(run, starts ?? [], { required: true }),
  },
  ...hotExploration(COMPILED),
  searchFurther(search),
];
