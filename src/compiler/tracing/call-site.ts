/** Finds the line of the user's code that called TensorFlow.js, for error messages. */
import { InputError } from '../../errors.js';

/** A path or a file URL as a path with forward slashes, and no slash before a Windows drive. */
const pathOf = (file: string): string =>
  file.startsWith('file:')
    ? decodeURIComponent(file.slice('file:'.length)).replace(/^\/\/\/(?=\w:)|^\/\/(?=\/)/, '')
    : file.replaceAll('\\', '/');

const PACKAGE_SOURCE = pathOf(new URL('../../', import.meta.url).href);
const TRACER_SOURCE = pathOf(new URL('../', import.meta.url).href);
const TENSOR_METHODS = pathOf(new URL('../../../tfjs/', import.meta.url).href);

/** A line of a stack, with its file and its line number. */
const FRAME = /^\s+at (?:async )?(?:[^(/\n]* \()?(.+):(\d+):\d+\)?$/gm;

/** Whether a line of a stack lies in this package, bundled or not. */
export const isPackageFrame = (line: string): boolean =>
  [...line.matchAll(FRAME)].some(([, file]) => pathOf(file).startsWith(PACKAGE_SOURCE));

/** The calls that led here. Writing them out takes far longer, and is put off until `stack` is read. */
export function callStack(): Error {
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = 60;
  const calls = new Error();
  Error.stackTraceLimit = limit;
  return calls;
}

/** "file:line" of each caller outside the tracer, Node and installed packages other than this one, innermost first. */
function callers({ stack = '' }: Error): string[] {
  return [...stack.matchAll(FRAME)]
    .map(([, file, line]) => `${pathOf(file)}:${line}`)
    .filter((site) => !['node:', TRACER_SOURCE, TENSOR_METHODS].some((start) => site.startsWith(start)))
    .filter((site) => site.startsWith(PACKAGE_SOURCE) || !site.includes('/node_modules/'));
}

/** The line that called an op, unless it is one of this package's own. */
export function directUserCall(calls: Error): string | undefined {
  const [site] = callers(calls);
  return site?.startsWith(PACKAGE_SOURCE) ? undefined : site;
}

/** An error that opens with the user's file and line, if their code is running. */
export function errorAtUserLine(message: string): InputError {
  const site = callers(callStack()).find((caller) => !caller.startsWith(PACKAGE_SOURCE));
  return new InputError(site ? `${site}: ${message}` : message);
}
