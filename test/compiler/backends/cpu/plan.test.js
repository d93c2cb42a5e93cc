import fc from 'fast-check';
import { expect, test } from 'vitest';
import { piecesOf } from '../../../../src/compiler/backends/cpu/pieces.ts';
import { JOB, JOB_SIZE, planRun } from '../../../../src/compiler/backends/cpu/plan.ts';

const jobsOf = ({ jobs }) =>
  Array.from({ length: jobs.length / JOB_SIZE }, (_, job) =>
    Object.fromEntries(Object.entries(JOB).map(([field, place]) => [field, jobs[job * JOB_SIZE + place]])),
  );
const repeated = (count, workload) => new Array(count).fill({ tasks: 0, ...workload });

test('each stage of each dispatch is covered once, in order', () => {
  const workload = fc.record({ tiles: fc.nat(50), tasks: fc.nat(9), cost: fc.nat(500_000) });
  const covers = (workloads, threads, rows, independent) => {
    const jobs = jobsOf(planRun(workloads, 8, threads, independent ? rows : undefined));
    let previous = [];
    workloads.forEach(({ tasks }, command) => {
      for (const stage of tasks > 0 ? [1, 2] : [1]) {
        const own = jobs.filter((job) => job.firstCommand <= command && command < job.endCommand && job.stages & stage);
        const shares = own.map((job) => (Math.min(job.endRow, rows) - job.firstRow) / rows / job.parts);
        expect(shares.reduce((a, b) => a + b, 0)).toBeCloseTo(1, 9);
        for (const job of own)
          expect(previous.includes(job) || previous.every((p) => p.phaseEnd <= jobs.indexOf(job))).toBe(true);
        previous = own;
      }
    });
  };
  const inputs = [
    fc.array(workload, { minLength: 1 }),
    fc.integer({ min: 1, max: 9 }),
    fc.integer({ min: 1, max: 300 }),
  ];
  fc.assert(fc.property(...inputs, fc.boolean(), covers), { seed: 1, numRuns: 200 });
});

test('pieces cover the grid, and the threads do not change where rows are cut', () => {
  const cuts = (pieces) => [...new Set(pieces.map(({ firstRow }) => firstRow))];
  const covers = (groups, rows, tileBytes, threads) => {
    const pieces = piecesOf(groups, rows, tileBytes, 8, threads);
    expect(pieces.reduce((items, piece) => items + piece.groups * piece.rows, 0)).toBe(groups * rows);
    expect(cuts(pieces)).toEqual(cuts(piecesOf(groups, rows, tileBytes, 8, 1)));
  };
  const inputs = [fc.nat(20), fc.nat(3000), fc.nat(200_000), fc.integer({ min: 1, max: 9 })];
  fc.assert(fc.property(...inputs, covers), { seed: 1, numRuns: 200 });
});

test('independent rows go through the whole list in whole tiles, with no barrier', () => {
  const jobs = jobsOf(planRun(repeated(1000, { tiles: 60, cost: 1e6 }), 8, 2, 16));
  expect(jobs.map(({ firstRow, endRow, endCommand, phaseEnd }) => [firstRow, endRow, endCommand, phaseEnd])).toEqual([
    [0, 8, 1000, 2],
    [8, 16, 1000, 2],
  ]);
});

test('too few rows to share out are split dispatch by dispatch, and small dispatches are not split', () => {
  expect(jobsOf(planRun(repeated(3, { tiles: 2, cost: 1e6 }), 8, 2, 4))).toHaveLength(6);
  expect(jobsOf(planRun(repeated(1000, { tiles: 2, cost: 500 }), 8, 2))).toHaveLength(1);
});
