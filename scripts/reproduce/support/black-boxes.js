// Runs a black box on a ladder that is fixed by hand, as the papers' baselines need.
import { summariseDraws } from '../../../dist/diagnostics/parameters.js';
import { Copy } from '../../../dist/engines/black-box/copy.js';
import { freshCopy } from '../../../dist/engines/black-box/ensemble.js';
import { kernelOf, moveChain } from '../../../dist/engines/black-box/kernels/index.js';
import { anytimeRule } from '../../../dist/methods/anytime/rule.js';

/**
 * One copy of a target with a custom state, on a virtual clock; by default a single chain. It gives the first reported
 * value of each draw, until there are `draws` of them or the clock shows `time`.
 */
export async function runByHand(
  target,
  { start, schedule = [1], index = 0, draws = Infinity, time = Infinity, Kind = Copy, ...timing },
) {
  const design = { moves: 1 };
  const point = { state: start, logPrior: target.logPrior(start), logLikelihood: target.logLikelihood(start) };
  const ladder = { key: [1, 2], levels: schedule.map((s) => ({ s, widths: [] })), offsets: schedule.map(() => 0) };
  const mover = { isParallel: false, move: (request) => moveChain(target, request, design) };
  const copy = new Kind(freshCopy(schedule.map(() => point)), index, ladder, kernelOf(target, design), mover);
  const settings = { clock: 'virtual', interval: Infinity, shifts: [schedule.map((_, level) => level)], ...timing };
  const values = [];
  while (values.length < draws && !(copy.state.memory?.workers[0].start >= time)) {
    await anytimeRule.scan(copy, 0, settings);
    values.push(target.report(copy.chains.at(-1).point.state)[0]);
  }
  return values;
}

export { Copy };

/** The mean of one chain's values with its standard error, their effective size, and their autocorrelation time. */
export function mixingOf(values) {
  const read = (_, first, count) => Float64Array.from(values.slice(first, first + count));
  const [{ mean, sd, mcseMean }] = summariseDraws({
    variables: [],
    names: ['x'],
    stats: [],
    copies: 1,
    length: values.length,
    read,
  });
  const ess = (sd / mcseMean) ** 2;
  return { estimate: mean, standardError: mcseMean, ess, iat: values.length / ess };
}
