// Anytime ABC tempering on a virtual clock, where a round of a race is one tick, against a closed form.
import { defineBlackBox, normal, sample } from 'gept';
import { describe, expect, test } from 'vitest';
import { Copy } from '../../src/engines/black-box/copy.ts';
import { kernelOf } from '../../src/engines/black-box/kernels/index.ts';
import { positionOf, toleranceAt } from '../../src/engines/black-box/kernels/tolerances.ts';
import { oneHitStep, resimulate, simulate } from '../../src/explorers/black-box/one-hit.ts';
import { anytimeRule } from '../../src/methods/anytime/rule.ts';
import { codesOf, copyOf, designWith, errorOf, logZError, meanError, parameter } from '../support/black-boxes.js';
import { SOUND } from '../support/invariance.js';

const TOLERANCES = [0.6, 0.3, 0.1];
const other = (theta, random) => (theta + 1 + random.integer(2)) % 3;
const withProposal = (propose) =>
  defineBlackBox({
    draw: (random) => random.integer(3),
    logPrior: () => 0,
    moves: [(theta, { random }) => ({ proposal: propose(theta, random) })],
    report: (theta) => ({ isZero: theta === 0 }),
    distance: (theta, { random }) => random.uniform() ** (1 / (theta + 1)),
    tolerance: 0.1,
  });
const threeValues = withProposal(other);
const chanceOfZero = (tolerance) => 1 / (1 + tolerance + tolerance ** 2);
const EXACT = TOLERANCES.map(chanceOfZero);

/**
 * For each level, the share of its draws at θ = 0 in each of 24 copies. Its draws are its finished moves and the swaps
 * that it tried. `faults` replace parts of the kernel, and `after` follows each swap.
 */
async function sharesOfZero({ target = threeValues, race, faults, Kind = Copy, after, scans = 1500, ...timing }) {
  const tolerances = { least: 0.1, scale: 0.1, rounds: Infinity, isSlow: false, ...race };
  const design = designWith({ tolerances });
  Object.assign(
    kernelOf(target, design),
    faults?.(({ level }) => toleranceAt(tolerances, level.s)),
  );
  const schedule = TOLERANCES.map((tolerance) => positionOf(tolerances, tolerance));
  const points = TOLERANCES.map(() => ({ state: 0, logPrior: 0, logLikelihood: 0, logReference: 0, distance: 0 }));
  const shares = TOLERANCES.map(() => []);
  for (let index = 0; index < 24; index++) {
    const counts = TOLERANCES.map(() => [0, 0]);
    const note = (copy, level) => counts[level][Number(copy.chains[level].point.state === 0)]++;
    class Watched extends Kind {
      absorb(level, moved) {
        super.absorb(level, moved);
        if (moved.moves > 0) note(this, level % 3);
      }
      async trySwap(lower, upper, step) {
        await super.trySwap(lower, upper, step);
        if (timing.clock !== 'lockstep') for (const level of [lower, upper]) note(this, level);
        await after?.(this);
      }
    }
    const copy = copyOf({ target, design, schedule, points, index, Kind: Watched });
    const settings = { clock: 'virtual', interval: 3, shifts: [[0, 1, 2]], ...timing };
    for (let scan = 0; scan < scans; scan++) await anytimeRule.scan(copy, scan, settings);
    for (const [level, [others, zeros]] of counts.entries()) shares[level].push(zeros / (others + zeros));
  }
  return shares;
}

const largestError = (shares, truths) => Math.max(...shares.map((values, level) => errorOf(values, truths[level])));

/** `known` are the shares that an independent simulation of the same fault gave. */
async function expectBias(form, known) {
  const shares = await sharesOfZero(form);
  expect(largestError(shares, EXACT)).toBeGreaterThan(SOUND);
  expect(largestError(shares, known)).toBeLessThan(SOUND);
}

/** Starts the worker's move again at this deadline, with fresh random numbers. */
function restart({ state: { memory } }) {
  memory.workers[0] = { turn: memory.workers[0].turn, step: memory.step++, start: 3 * memory.deadlines };
}

describe('three values and three tolerances', () => {
  test.each([
    ['fast swaps', {}],
    ['slow swaps', { race: { isSlow: true } }],
    ['a capped race', { race: { rounds: 3 } }],
    ['lockstep', { clock: 'lockstep', shifts: [[0], [1], [2]], scans: 250 }],
  ])('it is exact with %s', async (_, form) =>
    expect(largestError(await sharesOfZero(form), EXACT)).toBeLessThan(SOUND),
  );

  test('letting the busy chain swap is caught', () => {
    // The paused proposal races on against whichever state its level has after the swap. A race has no memory, so that
    // is a new race with the old proposal.
    let paused;
    const target = withProposal((theta, random) => (paused ??= other(theta, random)));
    // The worker's levels go by other numbers, so the rule takes none of them to be busy.
    class Disguised extends Copy {
      move = (level, step) => super.move(level % 3, step);
      absorb(level, moved) {
        super.absorb(level % 3, moved);
        paused = undefined;
      }
    }
    return expectBias({ target, Kind: Disguised, shifts: [[3, 4, 5]], after: restart }, [0.5, 0.688, 0.782]);
  });

  test('restarting a paused move is caught', () => expectBias({ after: restart }, [0.538, 0.776, 0.939]));

  test('rejecting ties is caught', () => {
    const faults = (toleranceOf) => ({
      async sweep(walk, from) {
        const race = { tolerance: toleranceOf(walk), rounds: Infinity };
        const to = await oneHitStep(race)(walk, from, other(from.state, walk.random), 0);
        // The kernel skips the present state's turn in the round that the proposal wins.
        return simulate(walk, from.state, Infinity) <= race.tolerance ? from : to;
      },
    });
    return expectBias({ faults }, [0.632, 0.777, 0.911]);
  });

  test('a slow swap that simulates only once is caught', () => {
    const faults = () => ({ beforeSwap: (walk, from) => resimulate(walk, from, { tolerance: Infinity, rounds: 1 }) });
    return expectBias({ faults }, [0.484, 0.751, 0.904]);
  });

  test('swapping the parameter without its distance is caught', async () => {
    // The bias in θ is slight, but a distance that was simulated at another θ shows at once.
    class Parting extends Copy {
      permute(sources) {
        const distances = this.chains.map(({ point }) => point.distance);
        super.permute(sources);
        for (const [n, chain] of this.chains.entries()) chain.point = { ...chain.point, distance: distances[n] };
      }
    }
    const errorWith = async (Kind) => {
      const tolerances = { least: 0.5, scale: 0.5, rounds: 1 };
      const design = designWith({ tolerances });
      const exact = (random, tolerance) => {
        const state = random.integer(3);
        const distance = random.uniform() ** (1 / (state + 1));
        return distance <= tolerance ? { state, distance, logPrior: 0 } : exact(random, tolerance);
      };
      const changes = [];
      for (let index = 0; index < 30_000; index++) {
        const copy = copyOf({ target: threeValues, design, schedule: [0.5, 1], points: [{}, {}], index, Kind });
        for (const level of [0, 1]) copy.chains[level].point = exact(copy.random(1, level), [1, 0.5][level]);
        const moment = () => copy.chains[1].point.distance * copy.chains[1].point.state;
        const before = moment();
        await copy.trySwap(0, 1, 0);
        changes.push(moment() - before);
      }
      return errorOf(changes);
    };
    expect(await errorWith(Copy)).toBeLessThan(SOUND);
    expect(await errorWith(Parting)).toBeGreaterThan(SOUND);
  });

  test.each([
    ['abc', {}],
    ['anytime', { clock: 'virtual', workers: 2 }],
  ])('%s gives the closed form as a user runs it', async (method, set) => {
    const { summary } = await sample(threeValues, {
      method,
      seed: 1,
      scans: 2048,
      set: { ...set, tolerances: '0.1,0.3,0.6' },
    });
    expect(meanError(summary, 'isZero', chanceOfZero(0.1))).toBeLessThan(SOUND);
    expect(summary.findings.tolerances.rows.map(([tolerance]) => tolerance)).toEqual(TOLERANCES);
    if (method === 'abc') expect(logZError(summary, Math.log(0.111 / 3))).toBeLessThan(SOUND);
  });
});

test('on a real clock, a stall does not fill the draws with repeats, and they stay exact', async () => {
  // A race of two rounds or more seems to take a thousand deadlines.
  class Stalling extends Copy {
    move = async (level, step) => {
      const moved = await super.move(level, step);
      return { ...moved, seconds: moved.ticks > 1 ? 3000 : 1 };
    };
  }
  let [moves, swaps] = [0, 0];
  const after = ({ state }) => {
    [moves, swaps] = state.counters.reduce(([a, b], level) => [a + level.moves, b + level.swaps], [0, 0]);
  };
  expect(largestError(await sharesOfZero({ clock: 'real', Kind: Stalling, after }), EXACT)).toBeLessThan(SOUND);
  expect(swaps).toBeLessThan(3 * moves);
});

test('a distance of NaN is a miss that is reported with its point', async () => {
  const distance = ({ theta }) => (theta < 0 ? Number.NaN : theta);
  const target = defineBlackBox({ parameters: { theta: normal(0, 1) }, distance, tolerance: 1 });
  const { summary } = await sample(target, { method: 'abc', seed: 1, scans: 50, set: { warmup: 0 } });
  expect(summary.warnings.find(({ code }) => code === 'nan-density').message).toMatch(
    /distance or logPrior was NaN, first at theta = -/,
  );
});

test('abc tunes its own ladder for a normal mean', async () => {
  const distance = ({ theta }, { random }) => Math.abs(theta + random.normal() - 3);
  const target = defineBlackBox({ parameters: { theta: normal(0, Math.sqrt(5)) }, distance, tolerance: 0.6 });
  const { summary } = await sample(target, { method: 'abc', seed: 1, scans: 3000 });
  // By quadrature; and the data are N(0, 6) under the prior, so they hit with chance Φ(3.6/√6) − Φ(2.4/√6).
  expect(meanError(summary, 'theta', 2.4507)).toBeLessThan(SOUND);
  const { sd, essTail } = parameter(summary, 'theta');
  expect(Math.abs(sd ** 2 / 0.9146 - 1)).toBeLessThan(SOUND * Math.sqrt(2 / essTail));
  expect(logZError(summary, Math.log(0.09277))).toBeLessThan(SOUND);
  expect(codesOf(summary)).toEqual([]);
});

test('a tolerance that is out of reach is refused, with the nearest distance', async () => {
  const target = defineBlackBox({ parameters: { theta: normal(0, 1) }, distance: () => 2, tolerance: 1 });
  await expect(sample(target, { method: 'abc', seed: 1 })).rejects.toThrow(/tolerance of 1; the nearest was at 2/);
});
