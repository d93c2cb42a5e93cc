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

const NO_DEVICE = {
  compileSeconds: 0,
  evaluations: { density: 0, gradient: 0 },
  isCostly: false,
  canFail: false,
  restore() {},
  dispose() {},
};
const ROUNDS = { id: 'rounds', initial: () => ({ done: 0 }) };

function recipe({ target, options }) {
  const { seed, set } = options;
  const [rounds, delay, memory] = [set.rounds ?? 3, set.delay ?? 0, set.memory ?? 0.3].map(Number);
  const width = target.names.length;
  const columns = width + (set.weighted ? 2 : 1);

  function open({ firstCopy, copies, shared, perCopy }) {
    const state = perCopy.state.slice();
    return {
      copies,
      scans: shared.scans,
      step(counter) {
        for (let i = 0; i < state.length; i++)
          state[i] = memory * state[i] + noise(seed, firstCopy * width + i, counter);
      },
      async run(count, thin) {
        if (delay) await sleep((delay * count) / 1000);
        const draws = Math.floor((this.scans + count) / thin) - Math.floor(this.scans / thin);
        const values = new Float64Array(columns * draws * copies);
        for (let done = 0, t = 0; done < count; done++) {
          this.step(++this.scans);
          if (this.scans % thin !== 0) continue;
          for (let c = 0; c < columns; c++) {
            for (let k = 0; k < copies; k++) values[(c * draws + t) * copies + k] = state[k * width + (c % width)];
          }
          t++;
        }
        return [{ draws, values }];
      },
      async save() {
        return { firstCopy, copies, shared: { scans: this.scans }, perCopy: { state: state.slice() } };
      },
      dispose() {},
    };
  }

  const tune = {
    activity: 'tuning',
    weight: 1,
    async *take({ state }) {
      for (const round = state.of(ROUNDS); round.done < rounds; ) {
        if (delay) await sleep(delay);
        state.live('series').step(-++round.done);
        yield {
          phase: round.done > rounds / 2 ? 'training' : 'warmup',
          activity: 'tuning',
          fraction: round.done / rounds,
        };
      }
    },
  };
  const figures = {
    report({ state }, results) {
      const { scans, copies } = state.live('series');
      return { ...results, swap: 'classic', chains: 2, roundTrips: scans * copies, roundTripRate: 1, barrier: 0 };
    },
    isLongEnough: () => !set.stuck,
  };
  const { copies = 8 } = options;
  const first = { firstCopy: 0, copies, shared: { scans: 0 }, perCopy: { state: new Float64Array(copies * width) } };
  return {
    engine: () => ({
      ...NO_DEVICE,
      target,
      device: { backend: 'wasm', precision: options.precision === 'f64' ? 'f64' : 'f32' },
    }),
    begin: ({ state }) => state.setLive('series', open(first)),
    warmUp: [tune],
    chains: { id: 'series', open: async (_, saved) => open(saved) },
    stats: set.weighted ? ['logWeight'] : [],
    recorders: [figures],
  };
}

export const standIn = { when: 'In tests.', needs: 'any target', settings: {}, load: async () => recipe };
