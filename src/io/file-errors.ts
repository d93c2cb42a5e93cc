/** Turns the system's errors about files into sentences with a remedy. */
import { InputError, RunError } from '../errors.js';

const OUT_OF_ROOM: Readonly<Record<string, string>> = {
  ENOSPC: 'the disk is full',
  EDQUOT: 'your disk quota is used up',
  EFBIG: 'the limit on the size of a file was reached',
};

const WRONG_PLACE: Readonly<Record<string, string>> = {
  EACCES: 'permission is denied',
  EPERM: 'permission is denied',
  EROFS: 'the file system is read-only',
  ENOTDIR: 'a part of that path is a file',
  EEXIST: 'a part of that path is a file',
  EISDIR: 'it is a folder',
  ENOENT: 'its folder is missing and cannot be made',
  ENAMETOOLONG: 'the name is too long',
};

export const errorCode = (error: unknown): string => String((error as NodeJS.ErrnoException | undefined)?.code ?? '');

/** The error to throw for a failure to write `path`. Errors that are not the file system's pass through. */
export function explainFileError(error: unknown, path: string): unknown {
  const code = errorCode(error);
  if (Object.hasOwn(OUT_OF_ROOM, code)) {
    return new RunError(
      `Cannot write ${path}, because ${OUT_OF_ROOM[code]}; make room, then try again or use gept resume.`,
    );
  }
  if (Object.hasOwn(WRONG_PLACE, code)) {
    return new InputError(`Cannot write ${path}, because ${WRONG_PLACE[code]}; use a folder that you can write to.`);
  }
  if (error instanceof Error && 'syscall' in error) {
    return new RunError(`Cannot write ${path} (${error.message}); check the disk, then try again or use gept resume.`);
  }
  return error;
}
