/** The two ways to a Python process: start one on a file, or connect to the program that called `gept.sample`. */
import { spawn } from 'node:child_process';
import { connect, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import type { Link } from './channel.js';

const PACKAGE_FOLDER = fileURLToPath(new URL('../../../python/src', import.meta.url));
/** The shipped package goes before any that pip has installed, as it matches this release. */
const PROGRAM = 'import sys; sys.path.insert(0, sys.argv[1]); from gept._worker import main; main(sys.argv[2])';
/** There is a process for each thread, so threads of their own would only compete. */
const ONE_THREAD = { OMP_NUM_THREADS: '1', VECLIB_MAXIMUM_THREADS: '1' };
/** The time that a process has to leave of its own accord, and so to close the user's files. */
const GRACE_MILLISECONDS = 1000;
const REMEDY = 'set PYTHON to a Python, 3.9 or later, that has numpy';

function howItEnded(status: number | null, signal: string | null): string {
  if (signal === 'SIGKILL') return 'was killed (SIGKILL), perhaps for want of memory.';
  return signal ? `was ended by ${signal}.` : `ended with status ${status}.`;
}

function started(file: string): Link {
  const python = process.env.PYTHON || 'python3';
  // Its prints go to standard error. Its standard input is a lifeline: when that closes, it and its children are killed.
  const child = spawn(python, ['-u', '-c', PROGRAM, PACKAGE_FOLDER, file], {
    stdio: ['pipe', 2, 2, 'pipe'],
    env: { ...ONE_THREAD, ...process.env },
    // In a group of its own it does not hear Ctrl-C, so it can finish its call while the run is saved.
    detached: process.platform !== 'win32',
  });
  const [lifeline, socket] = [child.stdin as Socket, child.stdio[3] as Socket];
  for (const stream of [lifeline, socket]) stream.on('error', () => {});
  lifeline.unref();
  const ended = new Promise<string>((resolve) => {
    child.on('error', (error) => resolve(`could not be started as ${python} (${error.message}); ${REMEDY}.`));
    child.on('exit', (status, signal) => {
      const hasSpoken = socket.bytesRead > 0;
      resolve(howItEnded(status, signal) + (hasSpoken ? '' : ` If it did not reach ${file}, ${REMEDY}.`));
    });
  });
  child.unref();
  // Its end of the pipe closes a moment before its status is known.
  socket.on('close', () => child.ref());
  return {
    socket,
    ended,
    async stop() {
      socket.destroy();
      await Promise.race([ended, sleep(GRACE_MILLISECONDS, undefined, { ref: false })]);
      child.kill('SIGKILL');
      lifeline.destroy();
    },
  };
}

/** `caller` is JSON: where that program listens, and the token by which it knows the command that it started. */
function connected(caller: string): Link {
  const { token, ...address } = JSON.parse(caller);
  const socket = connect({ ...address, noDelay: true }).on('error', () => {});
  socket.write(token);
  const ended = new Promise<string>((resolve) => socket.on('close', () => resolve('ended without an answer.')));
  return { socket, ended, stop: async () => void socket.destroy() };
}

export const linkTo = (file: string): Link =>
  process.env.GEPT_PYTHON_CALLER ? connected(process.env.GEPT_PYTHON_CALLER) : started(file);
