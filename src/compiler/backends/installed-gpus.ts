/** Tells whether a GPU is worth looking for, without loading any driver. */
import { readdirSync } from 'node:fs';

/** `undefined` means that only a driver can tell. */
export interface InstalledGpus {
  readonly any: boolean | undefined;
  readonly nvidia: boolean | undefined;
}

export function entriesOf(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}

export function installedGpus(): InstalledGpus {
  if (process.platform === 'darwin') return { any: undefined, nvidia: false };
  if (process.platform !== 'linux') return { any: undefined, nvidia: undefined };
  const devices = entriesOf('/dev');
  if (devices.some((name) => /^nvidia\d+$/.test(name))) return { any: true, nvidia: true };
  // The Windows Subsystem for Linux has this node whatever lies behind it.
  if (devices.includes('dxg')) return { any: undefined, nvidia: undefined };
  // A server's display chip has a card node, but no render node.
  return { any: entriesOf('/dev/dri').some((name) => name.startsWith('renderD')), nvidia: false };
}
