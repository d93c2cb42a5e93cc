/** Compiled kernels on disk, each named by a hash of all that it was made from. */
import { createHash, randomUUID } from 'node:crypto';
import {
  accessSync,
  constants,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
} from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

function userDirectory(): string {
  const { GEPT_CACHE_DIR, XDG_CACHE_HOME, LOCALAPPDATA } = process.env;
  if (GEPT_CACHE_DIR) return resolve(GEPT_CACHE_DIR);
  if (process.platform === 'win32' && LOCALAPPDATA) return join(LOCALAPPDATA, 'gept', 'Cache');
  return resolve(
    XDG_CACHE_HOME || join(homedir(), process.platform === 'darwin' ? 'Library/Caches' : '.cache'),
    'gept',
  );
}

/** The user's folder of kernels, unless it is unwritable, or others could write code there for this process to run. */
export function lastingCache(): string | undefined {
  try {
    const directory = join(userDirectory(), 'kernels');
    mkdirSync(directory, { recursive: true, mode: 0o700 });
    accessSync(directory, constants.W_OK);
    const { uid, mode } = statSync(directory);
    return !process.getuid || (uid === process.getuid() && (mode & 0o022) === 0) ? directory : undefined;
  } catch {
    return undefined;
  }
}

let temporary: string | undefined;

/** A private folder that lasts as long as the process. */
export function temporaryCache(): string {
  if (temporary !== undefined) return temporary;
  const directory = mkdtempSync(join(tmpdir(), 'gept-'));
  process.once('exit', () => rmSync(directory, { recursive: true, force: true }));
  temporary = directory;
  return directory;
}

export interface Artefact<Loaded> {
  /** Everything that the file depends on. */
  readonly key: string;
  readonly extension: string;
  build(path: string): Promise<void>;
  /** Throws if the file is damaged. */
  load(path: string): Loaded | Promise<Loaded>;
}

const UNUSED_MILLISECONDS = 30 * 24 * 3600 * 1000;
const pruned = new Set<string>();

/** Once in a process, removes the files that nothing has loaded for a month. */
function prune(directory: string): void {
  if (pruned.has(directory)) return;
  pruned.add(directory);
  for (const name of readdirSync(directory).filter((each) => /^[0-9a-f]{32}\./.test(each))) {
    try {
      if (Date.now() - statSync(join(directory, name)).mtimeMs > UNUSED_MILLISECONDS) rmSync(join(directory, name));
    } catch {
      // Another process has removed it, or has it open.
    }
  }
}

const pathOf = (directory: string, { key, extension }: Artefact<unknown>): string =>
  join(directory, createHash('sha256').update(key).digest('hex').slice(0, 32) + extension);

/** Loads an artefact, unless it is missing or damaged. */
export async function fromCache<Loaded>(directory: string, artefact: Artefact<Loaded>): Promise<Loaded | undefined> {
  try {
    const path = pathOf(directory, artefact);
    utimesSync(path, new Date(), new Date());
    return await artefact.load(path);
  } catch {
    return undefined;
  }
}

/** Loads an artefact, first building it if it is missing or damaged. Any number of processes may do so at once. */
export async function cached<Loaded>(directory: string, artefact: Artefact<Loaded>): Promise<Loaded> {
  const found = await fromCache(directory, artefact);
  if (found !== undefined) return found;
  const path = pathOf(directory, artefact);
  const partial = `${path}.${randomUUID()}.partial`;
  try {
    // The user may have emptied the cache since this process began.
    mkdirSync(directory, { recursive: true, mode: 0o700 });
    prune(directory);
    await artefact.build(partial);
    renameSync(partial, path);
  } finally {
    rmSync(partial, { force: true });
  }
  return artefact.load(path);
}
