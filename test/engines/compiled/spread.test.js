// Several devices against one. The devices here are processors, since the sharing of copies is the same on any.
import { expect, onTestFinished, test } from 'vitest';
import { openWasm } from '../../../src/compiler/backends/wasm/index.ts';
import { openLadder, startLadder } from '../../../src/engines/compiled/index.ts';
import { hamiltonian } from '../../../src/explorers/hamiltonian.ts';
import { linearPath } from '../../../src/paths/linear.ts';
import { identityCoordinates } from '../../../src/references/coordinates.ts';
import { standardNormalReference } from '../../../src/references/reference.ts';
import { classicSwap } from '../../../src/swaps/swap.ts';
import { defineTarget } from '../../../src/targets/index.ts';

const target = defineTarget({ dim: 2, logDensity: (x) => x.square().sum().neg() });
const coordinates = identityCoordinates(2);
const path = linearPath(target, { coordinates, reference: standardNormalReference(2), varianceRatio: 2 });
const scheme = {
  coordinates,
  path,
  swap: classicSwap,
  explorer: hamiltonian({ moves: 1, leapfrogs: 1, stepSize: 0.5 }),
};

/** All that the host sees of a shard's ladder, as it runs, is given new points, grows, and is saved and opened again. */
async function history(deviceCount) {
  const devices = await Promise.all(
    Array.from({ length: deviceCount }, () => openWasm({ precision: 'f32', threads: 1 })),
  );
  onTestFinished(() => Promise.all(devices.map((device) => device.dispose())));
  const setup = { device: devices[0], peers: devices.slice(1), target, scheme, seed: 1, runCopies: 16 };
  const start = { copies: 5, firstCopy: 3, schedule: [0, 0.5, 1], point: (level, copy) => [level, copy / 4] };
  const ladder = await startLadder(setup, start);
  const seen = [await ladder.run(6, 1), await ladder.ensemble.replicas(6), await ladder.statistics()];
  await ladder.ensemble.setParticles((await ladder.ensemble.particles()).reverse());
  await ladder.resize(4);
  const reopened = openLadder(setup, await ladder.save());
  return [...seen, await reopened.run(4, 2), await reopened.save()];
}

test('two devices with unequal shares give what one does', async () => {
  expect(await history(2)).toEqual(await history(1));
});
