// A method that costs nothing, for tests of what jobs do with any method. Each copy is an autoregression whose noise
// depends only on the seed, copy and scan. `--set` gives its warm-up `rounds`, the `delay` of each round in
// milliseconds and of each thousand scans, its `memory`, and whether it is `weighted`, or `stuck` for ever.
import { setTimeout as sleep } from 'node:timers/promises';

function noise(...counters) {
  let hash = 0x9e3779b9;
  for (const counter of counters) {
    hash = Math.imul(hash ^ counter, 0x85ebca6b);
    hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
    hash ^= hash >>> 16;
  }
  return hash / 2 ** 31;
}

async function start({ target, options }, snapshot) {
  const { seed, thin, set } = options;
  const [rounds, delay, memory] = [set.rounds ?? 3, set.delay ?? 0, set.memory ?? 0.3].map(Number);
  const width = target.names.length;
  const stats = set.weighted ? ['lp', 'logWeight'] : ['lp'];
  const { firstCopy = 0, copies = options.copies ?? 8 } = snapshot ?? {};
  const state = snapshot?.perCopy.state.slice() ?? new Float64Array(copies * width);
  let { round = 0, scans = 0 } = snapshot?.shared ?? {};

  function step(counter) {
    for (let i = 0; i < state.length; i++) state[i] = memory * state[i] + noise(seed, firstCopy * width + i, counter);
  }

  return {
    layout: { variables: target.variables, names: target.names, stats },
    copies,
    get scans() {
      return scans;
    },
    compileSeconds: 0,
    async *prepare() {
      while (round < rounds) {
        if (delay) await sleep(delay);
        step(-++round);
        yield { phase: round > rounds / 2 ? 'training' : 'warmup', activity: 'tuning', fraction: round / rounds };
      }
    },
    async sample(count) {
      if (delay) await sleep((delay * count) / 1000);
      const draws = Math.floor((scans + count) / thin) - Math.floor(scans / thin);
      const values = new Float64Array((width + stats.length) * draws * copies);
      for (let done = 0, t = 0; done < count; done++) {
        step(++scans);
        if (scans % thin !== 0) continue;
        for (let c = 0; c < width + stats.length; c++) {
          for (let k = 0; k < copies; k++) values[(c * draws + t) * copies + k] = state[k * width + (c % width)];
        }
        t++;
      }
      return { draws, values };
    },
    results: async () => ({
      swap: 'classic',
      backend: 'wasm',
      precision: options.precision === 'f64' ? 'f64' : 'f32',
      chains: 2,
      roundTrips: scans * copies,
      roundTripRate: 1,
      barrier: 0,
      logZ: null,
      warnings: [],
    }),
    isLongEnough: async () => !set.stuck,
    snapshot: async () => ({ firstCopy, copies, shared: { round, scans }, perCopy: { state: state.slice() } }),
    dispose: async () => {},
  };
}

export const standIn = { when: 'In tests.', needs: 'any target', settings: {}, load: async () => ({ start }) };
