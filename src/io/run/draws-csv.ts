/** Writes draws.csv, copy after copy, in a fixed amount of memory. */
import { open } from 'node:fs/promises';
import { leadingColumns, weighting } from './columns.js';
import { MAX_NUMBER_BYTES, numberWriter, writeInteger } from './decimal.js';
import type { DrawStore } from './draw-store.js';

const [COMMA, NEWLINE] = Buffer.from(',\n');
/** Values that are turned from the store's order to the table's at once. */
const BATCH_VALUES = 2 ** 21;
const TEXT_BYTES = 2 ** 20;

/** A spreadsheet would run a cell that starts like a formula, even in quotes; a leading apostrophe keeps it text. */
export function csvField(name: string): string {
  const text = /^\s*[=+\-@]|^[\t\r]/.test(name) ? `'${name}` : name;
  return /[",;\t\r\n]|^\s|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Consecutive rows of the table. Column c of row r is values[r·columns + c]. */
interface Batch {
  readonly firstRow: number;
  readonly rows: number;
  readonly values: ArrayLike<number>;
}

/** A batch is several whole copies if they fit, and otherwise one page of one copy. */
function* batches(store: DrawStore): Generator<Batch> {
  const { copies, columns, length, pageLength } = store;
  const wholeCopies = Math.min(copies, Math.floor(BATCH_VALUES / (length * columns)));
  const [copyStep, drawStep] = wholeCopies > 0 ? [wholeCopies, length] : [1, pageLength];
  const values = store.allocate(copyStep * drawStep * columns);
  for (let copy = 0; copy < copies; copy += copyStep) {
    const copyCount = Math.min(copyStep, copies - copy);
    for (let first = 0; first < length; first += drawStep) {
      const drawCount = Math.min(drawStep, length - first);
      for (let done = 0; done < drawCount; done += pageLength) {
        const count = Math.min(pageLength, drawCount - done);
        for (let c = 0; c < columns; c++) {
          const page = store.readPage((first + done) / pageLength, c, copy, copyCount);
          for (let k = 0; k < copyCount; k++) {
            const to = (k * drawCount + done) * columns + c;
            for (let t = 0; t < count; t++) values[to + t * columns] = page[k * pageLength + t];
          }
        }
      }
      yield { firstRow: copy * length + first, rows: copyCount * drawCount, values };
    }
  }
}

/** A function that prints rows `from` to `to` of a batch, and gives the number of bytes. */
function rowPrinter(store: DrawStore, firstCopy: number) {
  const { columns, length } = store;
  const parameters = store.names.length;
  const weights = weighting(store);
  const writeValue = numberWriter(store.precision);
  // Weights keep float64's range, so that none underflows.
  const writeWeight = weights && numberWriter('f64');
  return (out: DataView, { firstRow, values }: Batch, from: number, to: number): number => {
    let at = 0;
    for (let row = from; row < to; row++) {
      at = writeInteger(out, at, firstCopy + Math.floor((firstRow + row) / length) + 1);
      out.setUint8(at, COMMA);
      at = writeInteger(out, at + 1, ((firstRow + row) % length) + 1);
      if (weights && writeWeight) {
        out.setUint8(at, COMMA);
        at = writeWeight(out, at + 1, weights.weight(values[row * columns + weights.column]));
      }
      for (let c = 0; c < parameters; c++) {
        out.setUint8(at, COMMA);
        at = writeValue(out, at + 1, values[row * columns + c]);
      }
      out.setUint8(at++, NEWLINE);
    }
    return at;
  };
}

export async function writeDrawsCsv(path: string, store: DrawStore, firstCopy = 0, signal?: AbortSignal) {
  const header = [...leadingColumns(store), ...store.names];
  const printRows = rowPrinter(store, firstCopy);
  const rowBytes = header.length * MAX_NUMBER_BYTES;
  const rowsAtOnce = Math.ceil(TEXT_BYTES / rowBytes);
  let [text, spare] = [0, 1].map(() => new DataView(new ArrayBuffer(rowsAtOnce * rowBytes)));
  const file = await open(path, 'w');
  // One buffer is filled while the other is written.
  let writing = file.writeFile(`${header.map(csvField).join(',')}\n`);
  try {
    for (const batch of batches(store)) {
      for (let row = 0; row < batch.rows; row += rowsAtOnce) {
        const size = printRows(text, batch, row, Math.min(batch.rows, row + rowsAtOnce));
        await writing;
        signal?.throwIfAborted();
        writing = file.writeFile(new Uint8Array(text.buffer, 0, size));
        [text, spare] = [spare, text];
      }
    }
  } finally {
    await writing.finally(() => file.close());
  }
}
