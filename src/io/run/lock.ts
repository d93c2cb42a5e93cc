/**
 * Keeps two processes from writing one run folder. Each makes an empty file whose name says who it is, and then looks
 * for others, so there is no moment at which both can believe that they are alone.
 */
import { randomBytes } from 'node:crypto';
import {
  existsSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { hostname } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { RunError } from '../../errors.js';
import { errorCode, explainFileError } from '../file-errors.js';
import { sha256 } from './encoding.js';

export interface Lock {
  /** Throws if another process took this one for dead. Called before each write. */
  check(): void;
  release(): void;
}

const HEARTBEAT_MS = 2_000;
/** A process on another machine cannot be looked up, so it counts as dead once its heartbeat has stopped this long. */
const SILENCE_MS = 30_000;
const LOCK_NAME = /^lock-(?<machine>\w+)-(?<inode>\d+)-(?<pid>\d+)-(?<started>\d+)-\w+$/;

export const isLockName = (name: string): boolean => LOCK_NAME.test(name);

function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

/** Differs between machines, boots and containers, which are the limits of a process id's meaning. */
function machineId(): string {
  const boot = attempt(() => readFileSync('/proc/sys/kernel/random/boot_id', 'utf8'));
  const container = attempt(() => readlinkSync('/proc/self/ns/pid'));
  return sha256(`${hostname()} ${boot} ${container}`).toString('hex', 0, 6);
}

/** The state and start time of a process, where there is a /proc. */
function processStatus(pid: number): { state: string; started: string } | undefined {
  const stat = attempt(() => readFileSync(`/proc/${pid}/stat`, 'utf8'));
  const fields = stat?.slice(stat.lastIndexOf(')') + 2).split(' ');
  return fields && { state: fields[0], started: fields[19] };
}

function isRunning(pid: number, started: string): boolean {
  const status = processStatus(pid);
  // A zombie still answers to its id, and a later process may have been given the same one.
  if (status) return status.state !== 'Z' && status.started === started;
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) === 'EPERM';
  }
}

async function hasHeartbeat(path: string, signal?: AbortSignal): Promise<boolean> {
  const lastBeat = () => attempt(() => statSync(path).mtimeMs);
  const first = lastBeat();
  if (first === undefined) return false;
  for (const end = Math.min(first, Date.now()) + SILENCE_MS; Date.now() < end; ) {
    await sleep(200, undefined, { signal });
    if (lastBeat() !== first) return existsSync(path);
  }
  return false;
}

/** Removes the locks of the dead, and describes a living holder if there is one. */
async function findHolder(folder: string, own: string, signal?: AbortSignal): Promise<string | undefined> {
  const self = LOCK_NAME.exec(own)?.groups;
  for (const name of readdirSync(folder)) {
    const other = LOCK_NAME.exec(name)?.groups;
    if (!other || name === own) continue;
    if (other.machine !== self?.machine) {
      if (await hasHeartbeat(join(folder, name), signal)) return `process ${other.pid} on another machine`;
    } else if (other.inode === self.inode && isRunning(Number(other.pid), other.started)) {
      // With another inode, the lock came along in a copy of the folder.
      return `process ${other.pid}`;
    }
    rmSync(join(folder, name), { force: true });
  }
  return undefined;
}

/** `folder` is a run's checkpoint folder. */
export async function acquireLock(folder: string, signal?: AbortSignal): Promise<Lock> {
  const run = dirname(folder);
  const started = processStatus(process.pid)?.started ?? 0;
  const inode = statSync(folder, { bigint: true }).ino;
  const name = ['lock', machineId(), inode, process.pid, started, randomBytes(4).toString('hex')].join('-');
  const path = join(folder, name);
  const remove = () => attempt(() => rmSync(path, { force: true }));

  // Two that arrive together both step back, so each tries again after a pause of its own.
  for (let tries = 1; ; tries++) {
    try {
      writeFileSync(path, '');
      const holder = await findHolder(folder, name, signal);
      if (!holder) break;
      if (tries === 3) throw new RunError(`${run} is being written by ${holder}; wait for it to end, or stop it.`);
    } catch (error) {
      remove();
      throw explainFileError(error, run);
    }
    remove();
    await sleep(20 + 100 * Math.random());
  }

  const beat = () => attempt(() => utimesSync(path, new Date(), new Date()));
  const heartbeat = setInterval(beat, HEARTBEAT_MS).unref();
  return {
    check() {
      if (existsSync(path)) return;
      throw new RunError(`${run} was removed, or taken over by another process, so this one has stopped writing it.`);
    },
    release() {
      clearInterval(heartbeat);
      remove();
    },
  };
}
