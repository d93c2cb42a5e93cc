/** Reads a data file: a delimited table, JSON, an R dump, or NumPy's .npy or .npz. */
import type { Dataset } from './dataset.js';
import { decode, openText, startsWith } from './decode.js';
import { allBytes, bufferSource, fileSource, headOf, type ReadControls, type Source } from './source.js';

export type { ReadControls };

/** Tables are streamed. The other formats are parsed whole, so they must fit in one string or one buffer. */
export const MAX_BYTES = { text: 500 * 2 ** 20, binary: 2 ** 31 };

const R_ASSIGNMENT = /^(["'`]?)[\p{L}.][\p{L}\d._]*\1\s*(<-|=\s*(c|structure)\()|^(structure|list)\(/u;

/** The extension is only a hint: the contents decide. */
async function textFormat({ file }: Source, head: Buffer): Promise<'json' | 'R' | 'table'> {
  const start = (await decode(head, file)).text.trimStart();
  const opensAsJson = /\.[ct]sv$/i.test(file) ? /^\{\s*"/.test(start) : /^[[{]/.test(start);
  if (opensAsJson || (/\.json5?$/i.test(file) && start !== '')) return 'json';
  const code = start.replace(/^#.*/gm, '').trimStart();
  return R_ASSIGNMENT.test(code) || (/\.(r|rdump)$/i.test(file) && /^\S+\s*=/.test(code)) ? 'R' : 'table';
}

async function parse(source: Source): Promise<Dataset> {
  const head = await headOf(source);
  const isNpz = startsWith(head, '504b0304') && head.subarray(0, 300).includes('.npy');
  if (isNpz || startsWith(head, '934e554d5059')) {
    const { readNpy, readNpz } = await import('./numpy.js');
    return (isNpz ? readNpz : readNpy)(await allBytes(source, MAX_BYTES.binary), source);
  }
  const format = await textFormat(source, head);
  if (format === 'table') return (await import('./table.js')).readTable(await openText(source, head));
  await source.pause(0);
  const { text } = await decode(await allBytes(source, MAX_BYTES.text), source.file);
  if (format === 'R') return (await import('./r-dump.js')).readRDump(text, source);
  return (await import('./json.js')).readJson(text, source.file);
}

async function read(source: Source, { onNotice }: ReadControls): Promise<Dataset> {
  const dataset = await parse(source);
  for (const notice of dataset.notices) onNotice?.(notice);
  return dataset;
}

/** `file` names the data in messages. */
export const parseData = (bytes: Buffer, file: string, controls: ReadControls = {}): Promise<Dataset> =>
  read(bufferSource(bytes, file, controls), controls);

export const readData = async (path: string, controls: ReadControls = {}): Promise<Dataset> =>
  read(await fileSource(path, controls), controls);
