import { expect, test } from 'vitest';
import { advice } from '../../../src/methods/recorders/advice.ts';
import { centredSchools } from '../../../src/targets/builtins/leaps.ts';

const at = (...shift) => ({ shift: Float64Array.from(shift), factor: Float64Array.from(shift).fill(1) });
const modeAt = (centre) => ({ peak: at(centre), gaussian: at(centre), logMass: Math.log(0.5) });
const runWith = (found, target) => ({ state: { of: () => found }, engine: { target } });
const twoModes = { modes: [modeAt(-9), modeAt(9)], distinct: [0, 1] };
const resultsWith = (...codes) => ({ logZ: { estimate: 0 }, warnings: codes.map((code) => ({ code, message: '' })) });

test('a slow ladder names the methods that leap, if there are modes to leap between', () => {
  const remedy = (found) => advice.report(runWith(found), resultsWith('few-round-trips')).warnings[0].message;
  expect(remedy(twoModes)).toMatch(/mode-jumping or --method alps/);
  expect(remedy({ ...twoModes, distinct: [0] })).toBe('');
});

test('divergences name the parameter that a neck runs along, but not one whose peak is merely off-centre', () => {
  const origin = new Array(10).fill(0);
  function remedy(width) {
    const peak = at(...origin.with(1, -20));
    peak.factor.fill(width, 2);
    const state = { modes: [{ peak, gaussian: at(...origin), logMass: 0 }], distinct: [0] };
    return advice.report(runWith(state, centredSchools()), resultsWith('divergences')).warnings[0].message;
  }
  expect(remedy(0.05)).toContain('--method path-sampling --set parameter=tau');
  expect(remedy(1)).not.toContain('parameter=tau');
});
