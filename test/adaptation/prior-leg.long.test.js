// The leg to the prior must find a mode that the search and the fit have lost. Here they are made to lose one.
import { constant, defineTarget, loadRun, resume, sample, uniform } from 'gept';
import { expect, test } from 'vitest';
import { REFIT } from '../../src/adaptation/prior-leg.ts';
import { MODES } from '../../src/adaptation/search/state.ts';
import { hostRandom } from '../../src/host-random.ts';
import { pt } from '../../src/methods/pt.ts';
import { methods } from '../../src/methods/registry.ts';
import { fromTarget } from '../../src/references/coordinates.ts';
import { scratch } from '../support/command.js';

const [DIM, SIDE] = [12, 30];
const random = hostRandom(1, 'two modes');
// Unit Gaussians with weights 0.7 and 0.3, on either side of the plane x[1] = 0.
const centres = [-6, 6].map((first) => [...random.normals(DIM).map((value) => 3 * value)].with(0, first));
const target = defineTarget({
  parameters: { x: uniform(-SIDE / 2, SIDE / 2, { shape: [DIM] }) },
  logLikelihood: ({ x }) =>
    x.sub(constant(centres)).square().sum(1).mul(-0.5).add([0.7, 0.3].map(Math.log)).logSumExp(),
});
const LOG_Z = DIM * (Math.log(2 * Math.PI) / 2 - Math.log(SIDE));

const forgetSecondMode = {
  activity: 'forgetting',
  weight: 0,
  async take({ engine, state }) {
    const mode = state.of(MODES).modes.find(({ gaussian }) => gaussian.shift[0] < 0);
    Object.assign(state.of(MODES), { modes: [mode], distinct: [0] });
    const { coordinates, reference } = engine.design;
    const unit = { shift: fromTarget(coordinates, mode.gaussian.shift), factor: new Float64Array(DIM).fill(1) };
    const design = {
      ...engine.design,
      reference: { ...reference, fitted: { weights: [0.5, 0.5], components: [unit, unit] } },
    };
    await engine.start({ design, points: [mode.gaussian.shift] }, [0, 0.3, 0.7, 1]);
  },
};

/** `edit` takes the phases and the recorders, and gives those to use. */
function sampleForgetfully(edit, options) {
  const method = (context) => {
    const recipe = pt(context);
    const warmUp = recipe.warmUp.flatMap((phase) => (phase.name === REFIT ? [forgetSecondMode, phase] : [phase]));
    return { ...recipe, ...edit({ warmUp, recorders: recipe.recorders }) };
  };
  methods.forgetful = { settings: {}, load: async () => method };
  const notices = [];
  const onNotice = (message) => notices.push(message);
  return sample(target, { method: 'forgetful', seed: 1, onNotice, ...options }).then((run) => ({ ...run, notices }));
}

const isCheck = ({ activity }) => activity === 'checking against the prior';
const withoutLastCheck = ({ warmUp }) => ({ warmUp: warmUp.toSpliced(warmUp.findLastIndex(isCheck), 1) });

function expectRight({ summary, notices }) {
  const [{ mean, mcseMean }] = summary.parameters;
  expect(notices.join()).toMatch(/fitted again/);
  expect(Math.abs(mean - (0.3 - 0.7) * 6)).toBeLessThan(4 * mcseMean);
  expect(Math.abs(summary.logZ.estimate - LOG_Z)).toBeLessThan(4 * summary.logZ.standardError);
  expect(summary.warnings).toEqual([]);
}

test('with no leg, the mode is lost in silence', async () => {
  const { summary } = await sampleForgetfully(({ warmUp }) => ({ warmUp: warmUp.filter((phase) => !isCheck(phase)) }));
  expect(summary.logZ.estimate).toBeCloseTo(LOG_Z + Math.log(0.7), 1);
  expect(summary.warnings).toEqual([]);
});

test('the warm-up finds it, and fits it', async () => {
  expectRight(await sampleForgetfully((all) => all));
});

test('if only the kept scans find it, they begin again', async () => {
  const out = scratch();
  expectRight(await sampleForgetfully(withoutLastCheck, { out }));
  expect(Math.max(...(await loadRun(out)).draws['x[1]'].slice(0, 200))).toBeGreaterThan(0);
});

test('a run of a fixed length keeps its draws, and warns', async () => {
  const { summary } = await sampleForgetfully(withoutLastCheck, { scans: 4000 });
  expect(summary.warnings.map(({ code }) => code)).toEqual(['missed-mass']);
  expect(summary.warnings[0].message).toMatch(/as at x\[1\] = \d/);
});

test('a finished run that is extended keeps its draws, and warns', async () => {
  const out = scratch();
  const before = await sampleForgetfully(withoutLastCheck, { scans: 20, out });
  const { summary, draws } = await resume(out, { target, ess: 400 });
  expect(draws['x[1]'].slice(0, 20)).toEqual(before.draws['x[1]'].slice(0, 20));
  expect(summary.warnings.map(({ code }) => code)).toContain('missed-mass');
});
