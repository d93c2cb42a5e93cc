/** Finds the line of the user's code that called TensorFlow.js, for error messages. */
import { sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { InputError } from '../../errors.js';

const PACKAGE_SOURCE = fileURLToPath(new URL('../../', import.meta.url));
const TRACER_SOURCE = fileURLToPath(new URL('../', import.meta.url));

/** "file:line" of each caller outside the tracer, Node and installed packages other than this one, innermost first. */
function callers(): string[] {
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = 60;
  const stack = new Error().stack ?? '';
  Error.stackTraceLimit = limit;
  return [...stack.matchAll(/^\s+at (?:async )?(?:[^(/\n]* \()?(.+):(\d+):\d+\)?$/gm)]
    .map(([, file, line]) => `${file.startsWith('file:') ? fileURLToPath(file) : file}:${line}`)
    .filter((site) => !site.startsWith('node:') && !site.startsWith(TRACER_SOURCE))
    .filter((site) => site.startsWith(PACKAGE_SOURCE) || !site.includes(`${sep}node_modules${sep}`));
}

/** The line that called the running op, unless it is one of this package's own. */
export function directUserCall(): string | undefined {
  const [site] = callers();
  return site?.startsWith(PACKAGE_SOURCE) ? undefined : site;
}

/** An error that opens with the user's file and line, if their code is running. */
export function errorAtUserLine(message: string): InputError {
  const site = callers().find((caller) => !caller.startsWith(PACKAGE_SOURCE));
  return new InputError(site ? `${site}: ${message}` : message);
}
