/** Finds a user's swap, explorer or network in a file, or takes it as an object, and fingerprints its code. */
import { existsSync, realpathSync, statSync } from 'node:fs';
import { extname } from 'node:path';
import { InputError } from '../errors.js';
import { reproducibly } from '../host-random.js';
import type { PartSource } from '../swaps/model.js';
import { isRecord } from '../targets/options.js';
import { showValue } from '../targets/values.js';
import { fingerprintOf } from './fingerprint.js';
import { EXTENSIONS } from './target-file.js';

export interface LoadedPart {
  /** What `defineSwap`, `defineExplorer` or `defineNetwork` gave. */
  readonly part: unknown;
  readonly source: PartSource;
}

const DEFINERS = { swap: 'defineSwap', explorer: 'defineExplorer', network: 'defineNetwork' };

/** `part` stands for whichever of them the file or object turns out to be. */
type Role = keyof typeof DEFINERS | 'part';

function checkedPart(role: Role, value: unknown, owner: string): Record<string, unknown> {
  const found = isRecord(value) && Object.keys(DEFINERS).find((name) => name === value.part);
  if (found && (role === 'part' || found === role)) return value as Record<string, unknown>;
  const definers = role === 'part' ? Object.values(DEFINERS).join(' or ') : DEFINERS[role];
  const what = found ? `the result of ${DEFINERS[found as keyof typeof DEFINERS]}` : showValue(value);
  throw new InputError(`${owner} must be the result of ${definers}, but is ${what}.`);
}

const isCode = (path: string): boolean =>
  existsSync(path) && statSync(path).isFile() && EXTENSIONS.includes(extname(path));

/** With a `fingerprint`, it gives undefined in place of running a file that is missing or has other contents. */
export function loadPart(role: Role, source: unknown): Promise<LoadedPart>;
export function loadPart(role: Role, file: string, fingerprint: string): Promise<LoadedPart | undefined>;
export async function loadPart(role: Role, source: unknown, expected?: string): Promise<LoadedPart | undefined> {
  if (typeof source !== 'string') {
    const part = checkedPart(role, source, `The ${role}`);
    return { part, source: { file: null, fingerprint: fingerprintOf(Object.values(part).map(String)) } };
  }
  if (!isCode(source)) {
    if (expected) return undefined;
    const cause = existsSync(source) ? 'is not a .js, .mjs or .ts file' : 'does not exist';
    throw new InputError(`The ${role} file ${source} ${cause}; check the path.`);
  }

  const file = realpathSync(source);
  const { openModule, explained } = await import('./user-code.js');
  const { files, run } = await openModule(file);
  const fingerprint = fingerprintOf(files.values());
  if (expected && fingerprint !== expected) return undefined;
  const explain = (error: unknown): never => {
    throw explained(error, source, files.keys());
  };
  // Layers that are built as the file loads must get the same weights in every process.
  const exports = await reproducibly(run).catch(explain);
  const exported = checkedPart(role, exports.default, `The default export of ${source}`);
  // Its functions run later, as kernels are traced, and their errors should still name the file and line.
  const explaining = (own: (...args: unknown[]) => unknown) =>
    function (this: unknown, ...args: unknown[]) {
      try {
        return own.apply(this, args);
      } catch (error) {
        return explain(error);
      }
    };
  const members = Object.entries(exported).map(([key, value]) => [
    key,
    typeof value === 'function' ? explaining(value as () => unknown) : value,
  ]);
  return { part: Object.fromEntries(members), source: { file, fingerprint } };
}
