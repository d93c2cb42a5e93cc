/** Works out a model's pointwise log likelihoods and predictions from the kept draws, a batch at a time. */
import type { Device } from '../compiler/backends/device.js';
import { sizeOf } from '../compiler/graph/shape.js';
import { defineKernel, RandomStream, seedKey } from '../compiler/index.js';
import { isWeighted, pickDraws, readPicks, weightsOf } from '../diagnostics/columns/passes.js';
import type { DrawSource, GeneratedDraws } from '../diagnostics/draws.js';
import { clamp, sum } from '../numbers.js';
import { CountedRandom, keyOf } from '../targets/black-box/random.js';
import type { Generated } from '../targets/generated.js';

/** Beyond this many values the draws are thinned, so that the answer is not kept waiting. */
const MOST_VALUES = 2 ** 24;
/** Ordinary code is slower, so it is given only as many draws as LOO needs, unless they are few values. */
const PLAIN = { values: 2 ** 21, draws: 1024 };
/** With so many observations each moves the posterior little, and few draws can weigh it. */
const FEWEST_DRAWS = 128;
const FEWEST_IN_A_CHAIN = 32;
const BATCH_VALUES = 2 ** 20;

function affordableDraws(generated: Generated, size: number): number {
  const most = Math.max(MOST_VALUES / size, FEWEST_DRAWS);
  return Math.floor('traced' in generated ? most : Math.min(most, Math.max(PLAIN.values / size, PLAIN.draws)));
}

/** Which draws are used: every `stride`-th of the first `chains` copies. `pickAt` gives the i-th as t·copies + k. */
function selection(source: DrawSource, most: number) {
  const { copies, length } = source;
  if (isWeighted(source)) {
    const picks = pickDraws(source, weightsOf(source), Math.min(most, copies * length));
    return { chains: 1, length: picks.length, stride: 1, pickAt: (i: number) => picks[i] };
  }
  const chains = clamp(Math.floor(most / Math.min(length, FEWEST_IN_A_CHAIN)), 1, copies);
  const stride = Math.ceil(length / Math.floor(most / chains));
  const pickAt = (i: number): number => Math.floor(i / chains) * stride * copies + (i % chains);
  return { chains, length: Math.ceil(length / stride), stride, pickAt };
}

interface Batch {
  /** The number of its first row, on which the random numbers depend. */
  readonly first: number;
  readonly rows: number;
  /** Column c of row r is at c·(the most rows of a batch) + r, here and in the result. */
  readonly draws: Float64Array;
}

interface Sizes {
  readonly inputs: number;
  readonly outputs: number;
  readonly mostRows: number;
}

interface Runner {
  run(batch: Batch): Promise<Float64Array>;
  dispose?(): void;
}

function onHost(plain: Extract<Generated, { plain: unknown }>['plain'], sizes: Sizes, seed: number): Runner {
  const { inputs, outputs, mostRows } = sizes;
  const [key, draw, results] = [
    keyOf(seed, 'generated'),
    new Float64Array(inputs),
    new Float64Array(outputs * mostRows),
  ];
  return {
    async run({ first, rows, draws }) {
      for (let row = 0; row < rows; row++) {
        for (let c = 0; c < inputs; c++) draw[c] = draws[c * mostRows + row];
        const values = plain(draw, new CountedRandom(key, 0, first + row, 0));
        for (let c = 0; c < outputs; c++) results[c * mostRows + row] = values[c];
      }
      return results;
    },
  };
}

async function onDevice(
  traced: Extract<Generated, { traced: unknown }>['traced'],
  { inputs, outputs, mostRows }: Sizes,
  seed: number,
  device: Device,
): Promise<Runner> {
  const graph = defineKernel({ name: 'generate', scalars: ['first'] }, (item) => {
    const random = RandomStream.of(item.readPacked('key', 0, [4])).fork(item.scalars.first.add(item.row));
    item.write('results', item.row, traced(item.read('draws', item.row, [inputs]), random));
  });
  const compiled = await device.compile(graph);
  const [key, draws, results] = [4, inputs * mostRows, outputs * mostRows].map((length) => device.buffer(length));
  key.write(seedKey(seed, 'generated'));
  const kernel = compiled.bind({ key, draws, results });
  return {
    async run(batch) {
      draws.write(batch.draws);
      await device.run([{ kernel, groups: 1, rows: batch.rows, scalars: [batch.first] }]);
      return results.read();
    },
    dispose() {
      for (const buffer of [key, draws, results]) buffer.dispose();
    },
  };
}

/** Nothing is computed until the batches are asked for. */
export function generatedDraws(
  generated: Generated,
  source: DrawSource,
  seed: number,
  openDevice: () => Promise<Device>,
): GeneratedDraws {
  const { logLikelihoods, predictions } = generated;
  const inputs = source.names.length;
  const outputs = sum([...logLikelihoods, ...predictions].map(({ shape }) => sizeOf(shape)));
  const { chains, length, stride, pickAt } = selection(source, affordableDraws(generated, outputs));
  const wanted = Math.max(BATCH_VALUES / (inputs + outputs), 16);
  const batchLength = clamp(Math.floor(wanted / chains), 1, length);
  const sizes = { inputs, outputs, mostRows: batchLength * chains };

  async function* batches() {
    const runner =
      'traced' in generated
        ? await onDevice(generated.traced, sizes, seed, await openDevice())
        : onHost(generated.plain, sizes, seed);
    const draws = new Float64Array(inputs * sizes.mostRows);
    try {
      for (let first = 0; first < length; first += batchLength) {
        const count = Math.min(batchLength, length - first);
        const picks = new Float64Array(count * chains).map((_, i) => pickAt(first * chains + i));
        for (let c = 0; c < inputs; c++) draws.set(readPicks(source, c, picks), c * sizes.mostRows);
        const values = await runner.run({ first: first * chains, rows: picks.length, draws });
        yield { first, count, values };
      }
    } finally {
      runner.dispose?.();
    }
  }
  return { logLikelihoods, predictions, chains, length, stride, batchLength, batches };
}
