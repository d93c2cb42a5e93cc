// Drives the chains of a black box directly, so that a test can fix the ladder, or break one part of it.
import { defineBlackBox } from 'gept';
import { Copy } from '../../src/engines/black-box/copy.ts';
import { freshCopy } from '../../src/engines/black-box/ensemble.ts';
import { kernelOf, moveChain } from '../../src/engines/black-box/kernels/index.ts';
import { Walk } from '../../src/explorers/black-box/walk.ts';
import { CountedRandom } from '../../src/targets/black-box/random.ts';

export const randomFor = (index, stream = 0) => new CountedRandom([7, 11], index, 0, stream);

export const designWith = (parts) => ({ explorer: 'slice', moves: 1, varianceRatio: 1, ...parts });

/** The mean of independent values less `truth`, in standard errors. */
export function errorOf(values, truth = 0) {
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  const variance = values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / (values.length - 1);
  return mean === truth ? 0 : Math.abs(mean - truth) / Math.sqrt(variance / values.length);
}

/**
 * The invariance test: the largest change of a moment, in standard errors, when exact draws take one sweep. `draw` gives
 * the parts of a point that are not computed from its state, and `tamper` replaces the move's random numbers.
 */
export async function drift({
  target,
  design,
  level,
  draw,
  moments,
  count = 4000,
  tamper = (random) => random,
  sweep,
}) {
  const kernel = kernelOf(target, design);
  const changes = moments.map(() => []);
  let moved = 0;
  for (let i = 0; i < count; i++) {
    const drawn = draw(randomFor(i));
    const walk = new Walk(target, kernel, { widths: [], ...level }, tamper(randomFor(i, 1)));
    const from = { ...(await walk.evaluate(drawn.state)), ...drawn };
    const to = await (sweep ?? kernel.sweep)(walk, from);
    moved += Number(to !== from);
    for (const [m, moment] of moments.entries()) changes[m].push(moment(to.state, to) - moment(from.state, from));
  }
  return { drift: Math.max(...changes.map((values) => errorOf(values))), moved: moved / count };
}

/** One copy of a ladder on this thread. `Kind` may be a subclass of `Copy`. */
export function copyOf({ target, design, schedule, points, index, Kind = Copy }) {
  const ladder = { key: [3, 5], levels: schedule.map((s) => ({ s, widths: [] })), offsets: schedule.map(() => 0) };
  const mover = { isParallel: false, move: (request) => moveChain(target, request, design) };
  return new Kind(freshCopy(points), index, ladder, kernelOf(target, design), mover);
}

/** For each value that a custom state reports, its means in 16 single chains at position `s`. */
export async function chainMeans(definition, { start, s = 1, scans }) {
  const target = defineBlackBox(definition);
  const points = [{ state: start, logPrior: target.logPrior(start), logLikelihood: target.logLikelihood(start) }];
  const means = target.names.map(() => new Array(16).fill(0));
  for (let index = 0; index < 16; index++) {
    const copy = copyOf({ target, design: designWith(), schedule: [s], points, index });
    for (let scan = 0; scan < 20 + scans; scan++) {
      await copy.explore(scan);
      if (scan < 20) continue;
      for (const [i, value] of target.report(copy.chains[0].point.state).entries()) means[i][index] += value / scans;
    }
  }
  return means;
}

export const parameter = ({ parameters }, name) => parameters.find((row) => row.name === name);

/** How many standard errors a parameter's mean is from `truth`. */
export const meanError = (summary, name, truth) =>
  Math.abs(parameter(summary, name).mean - truth) / parameter(summary, name).mcseMean;

export const logZError = ({ logZ }, truth) => Math.abs(logZ.estimate - truth) / logZ.standardError;

export const codesOf = ({ warnings }) => warnings.map(({ code }) => code);
