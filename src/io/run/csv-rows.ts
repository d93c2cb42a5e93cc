/** Prints rows of draws.csv. Loaded as a worker thread, it prints the pieces that it is sent. */
import { parentPort, workerData } from 'node:worker_threads';
import type { Precision } from '../../compiler/backends/device.js';
import { fieldWriter, writeInteger } from './decimal.js';
import type { Reals } from './pages.js';

const [COMMA, NEWLINE] = Buffer.from(',\n');

export interface Table {
  readonly precision: Precision;
  readonly parameters: number;
  /** Draws in each copy. */
  readonly length: number;
}

/** Consecutive rows, and room for their text. Its arrays are shared with the thread that prints it. */
export interface Piece {
  /** Counted from the first row of the whole run's first copy. */
  readonly firstRow: number;
  readonly rows: number;
  /** Parameter c of row r is at r·parameters + c. */
  readonly values: Reals;
  readonly weights?: Float64Array;
  readonly text: Uint8Array;
}

/** A function that prints a piece, and gives the number of bytes. */
export function rowPrinter({ precision, parameters, length }: Table): (piece: Piece) => number {
  const writeValues = fieldWriter(precision);
  let writeWeights: typeof writeValues | undefined;
  return ({ firstRow, rows, values, weights, text }) => {
    const out = new DataView(text.buffer);
    let at = 0;
    for (let row = 0; row < rows; row++) {
      at = writeInteger(out, at, Math.floor((firstRow + row) / length) + 1);
      out.setUint8(at, COMMA);
      at = writeInteger(out, at + 1, ((firstRow + row) % length) + 1);
      if (weights) {
        // Weights keep float64's range, so that none underflows.
        writeWeights ??= fieldWriter('f64');
        at = writeWeights(out, at, weights, row, row + 1);
      }
      at = writeValues(out, at, values, row * parameters, (row + 1) * parameters);
      out.setUint8(at++, NEWLINE);
    }
    return at;
  };
}

if (workerData?.csvTable) {
  const print = rowPrinter(workerData.csvTable);
  parentPort?.on('message', (piece: Piece) => parentPort?.postMessage(print(piece)));
}
