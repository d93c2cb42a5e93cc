// A second WebGPU driver: Mesa's lavapipe, whose manifest GEPT_TEST_LAVAPIPE names. The other tests use SwiftShader.
import { describe, expect } from 'vitest';
import { openWebgpu } from '../../../../src/compiler/backends/webgpu/index.ts';
import { testEveryShape } from '../gpu/agreement.js';

const manifest = process.env.GEPT_TEST_LAVAPIPE;
const isMissing = !manifest && !process.env.CI;
if (isMissing) console.warn('SKIPPING the tests on lavapipe: GEPT_TEST_LAVAPIPE is not set; see .ci/run.');
else process.env.VK_ICD_FILENAMES = manifest;

describe.skipIf(isMissing)('on lavapipe', () => {
  testEveryShape(openWebgpu, 'f32', 30, ({ adapter }) => expect(adapter.name).toMatch(/llvmpipe/));
});
