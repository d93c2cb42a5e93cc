/** Writes a file so that a reader, or a crash, sees all of the old contents or all of the new. */
import { open, rename, rm, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { errorCode, explainFileError } from './file-errors.js';

/** Where a file is put together. The name is fixed, so what a killed writer leaves is overwritten by the next. */
export const partialPath = (path: string): string => join(dirname(path), `.${basename(path)}.partial`);

async function flushToDisk(path: string): Promise<void> {
  const file = await open(path, 'r+');
  try {
    await file.datasync();
  } finally {
    await file.close();
  }
}

/** Windows refuses to rename while a reader or a virus scanner has either file open, so this waits up to 2.5 s. */
async function renameWhenFree(from: string, to: string): Promise<void> {
  for (let wait = 10; ; wait *= 2) {
    try {
      return await rename(from, to);
    } catch (error) {
      if (wait > 2000 || !['EPERM', 'EBUSY', 'EACCES'].includes(errorCode(error))) throw error;
      await sleep(wait);
    }
  }
}

/**
 * `contents` is the data, or a function that writes it to the path that it is given. The file that is replaced is
 * moved to `keepOldAs`, if that is given.
 */
export async function writeAtomically(
  path: string,
  contents: string | Uint8Array | ((path: string) => Promise<void>),
  keepOldAs?: string,
): Promise<void> {
  const partial = partialPath(path);
  try {
    await (typeof contents === 'function' ? contents(partial) : writeFile(partial, contents));
    await flushToDisk(partial);
    if (keepOldAs) {
      await renameWhenFree(path, keepOldAs).catch((error) => {
        if (error.code !== 'ENOENT') throw error;
      });
    }
    await renameWhenFree(partial, path);
  } catch (error) {
    await rm(partial, { force: true }).catch(() => {});
    throw explainFileError(error, path);
  }
}
