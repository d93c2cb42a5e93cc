/** Writes draws.csv, copy after copy, in a fixed amount of memory. A large one is printed by several threads. */

import { on } from 'node:events';
import { open } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import { weighting } from '../../diagnostics/columns/passes.js';
import { leadingColumns } from './columns.js';
import { type Piece, rowPrinter, type Table } from './csv-rows.js';
import { MAX_NUMBER_BYTES } from './decimal.js';
import { bytesPerValue, type DrawStore } from './draw-store.js';
import type { Reals } from './pages.js';

/** Values that are turned from the store's order to the table's at once. */
const BATCH_VALUES = 2 ** 20;
const PIECE_VALUES = 2 ** 17;
/** Below this, starting threads costs more than it saves. */
const THREADED_VALUES = 2 ** 21;
/** More would wait for the one thread that reads and writes. */
const MOST_THREADS = 4;

export interface CsvOptions {
  /** Of a shard. */
  readonly firstCopy?: number;
  readonly threads?: number;
  readonly signal?: AbortSignal;
  /** Is told the share that has been written. */
  readonly onWritten?: (fraction: number) => void;
}

/** A spreadsheet would run a cell that starts like a formula, even in quotes; a leading apostrophe keeps it text. */
function csvField(name: string): string {
  const text = /^\s*[=+\-@]|^[\t\r]/.test(name) ? `'${name}` : name;
  return /[",;\t\r\n]|^\s|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Fills `into`, row by row, with some draws of some copies. `first` starts a page. */
function readRows(
  store: DrawStore,
  columns: number[],
  into: Reals,
  [copy, copies]: number[],
  [first, draws]: number[],
) {
  const { pageLength } = store;
  const width = columns.length;
  for (let done = 0; done < draws; done += pageLength) {
    const count = Math.min(pageLength, draws - done);
    for (let c = 0; c < width; c++) {
      const page = store.readPage((first + done) / pageLength, columns[c], copy, copies);
      for (let k = 0; k < copies; k++) {
        const to = (k * draws + done) * width + c;
        for (let t = 0; t < count; t++) into[to + t * width] = page[k * pageLength + t];
      }
    }
  }
}

/** The table in order, in batches: several whole copies if they fit, and otherwise some pages of one copy. */
function* batches(store: DrawStore): Generator<Omit<Piece, 'text'>> {
  const { copies, columns, length, pageLength } = store;
  const copyStep = Math.max(1, Math.min(copies, Math.floor(BATCH_VALUES / (length * columns))));
  const drawStep = Math.min(length, pageLength * Math.ceil(BATCH_VALUES / (pageLength * columns)));
  const parameters = [...store.names.keys()];
  const values = store.allocate(copyStep * drawStep * parameters.length);
  const weighted = weighting(store);
  for (let copy = 0; copy < copies; copy += copyStep) {
    for (let first = 0; first < length; first += drawStep) {
      const someCopies = [copy, Math.min(copyStep, copies - copy)];
      const someDraws = [first, Math.min(drawStep, length - first)];
      const rows = someCopies[1] * someDraws[1];
      readRows(store, parameters, values, someCopies, someDraws);
      const logWeights = new Float64Array(weighted ? rows : 0);
      if (weighted) readRows(store, [weighted.column], logWeights, someCopies, someDraws);
      yield { firstRow: copy * length + first, rows, values, weights: weighted && logWeights.map(weighted.weight) };
    }
  }
}

interface Printer {
  print(piece: Piece): Promise<number>;
  close(): Promise<unknown>;
}

function printerHere(table: Table): Printer {
  const print = rowPrinter(table);
  return { print: async (piece) => print(piece), close: async () => {} };
}

function printerOnThread(csvTable: Table): Printer {
  const file = createRequire(import.meta.url).resolve('#csv-worker');
  const worker = new Worker(file, { workerData: { csvTable }, execArgv: [] });
  const replies = on(worker, 'message');
  return {
    async print(piece) {
      worker.postMessage(piece);
      return (await replies.next()).value[0];
    },
    close: () => worker.terminate(),
  };
}

export async function writeDrawsCsv(path: string, store: DrawStore, options: CsvOptions = {}): Promise<void> {
  const { firstCopy = 0, threads = 1, signal, onWritten } = options;
  const { precision, length } = store;
  const header = [...leadingColumns(store), ...store.names];
  const parameters = store.names.length;
  const table = { precision, parameters, length };
  const pieceRows = Math.min(Math.ceil(PIECE_VALUES / header.length), store.copies * length);
  const Values: new (buffer: SharedArrayBuffer) => Reals = precision === 'f32' ? Float32Array : Float64Array;

  const file = await open(path, 'w');
  const isThreaded = threads > 1 && store.copies * length * header.length >= THREADED_VALUES;
  const printers = isThreaded
    ? Array.from({ length: Math.min(threads, MOST_THREADS) }, () => printerOnThread(table))
    : [printerHere(table)];
  // Two slots for each printer, so that it has a piece to print while its last is written.
  const slots = [...printers, ...printers].map((printer) => ({
    printer,
    values: new Values(new SharedArrayBuffer(pieceRows * parameters * bytesPerValue(precision))),
    text: new Uint8Array(new SharedArrayBuffer(pieceRows * header.length * MAX_NUMBER_BYTES)),
    written: Promise.resolve(),
  }));
  let written = file.writeFile(`${header.map(csvField).join(',')}\n`);
  try {
    let pieces = 0;
    for (const batch of batches(store)) {
      for (let row = 0; row < batch.rows; row += pieceRows) {
        const slot = slots[pieces++ % slots.length];
        await slot.written;
        onWritten?.((batch.firstRow + row) / (store.copies * length));
        signal?.throwIfAborted();
        const { values, text } = slot;
        const rows = Math.min(pieceRows, batch.rows - row);
        values.set(batch.values.subarray(row * parameters, (row + rows) * parameters));
        const firstRow = firstCopy * length + batch.firstRow + row;
        const printed = slot.printer.print({
          firstRow,
          rows,
          values,
          text,
          weights: batch.weights?.slice(row, row + rows),
        });
        written = Promise.all([printed, written]).then(([size]) => file.writeFile(text.subarray(0, size)));
        slot.written = written;
        // A failure is thrown where its slot is next awaited, or at the end.
        written.catch(() => {});
      }
    }
  } finally {
    await written.finally(() => Promise.all([file.close(), ...printers.map((printer) => printer.close())]));
  }
}
