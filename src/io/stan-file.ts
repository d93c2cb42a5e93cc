/** Reads a Stan program with the files that it includes, and has stanc3 check it. */
import { existsSync, readFileSync, realpathSync, statSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, join, resolve } from 'node:path';
import { cached, lastingCache } from '../compiler/backends/cpu/cache.js';
import { InputError } from '../errors.js';
import { withoutComments } from '../targets/stan/syntax/cursor.js';
import { readProgram } from '../targets/stan/syntax/program.js';
import { errorAt, type Program, type SourceLine } from '../targets/stan/syntax/tree.js';
import { decode } from './data/decode.js';

export { stanTarget } from '../targets/stan/target.js';

const INCLUDE = /^#include\s*(?:"([^"]*)"|'([^']*)'|<([^>]*)>|(\S+))(.*)/;

/** `includers` begins with the main file. An include is sought beside the file that names it, and then beside that one. */
async function linesOf(path: string, includers: readonly string[] = []): Promise<SourceLine[]> {
  const file = basename(path);
  const { text } = await decode(readFileSync(path), file).catch((error) => {
    throw error instanceof InputError ? new InputError(`${file} is not plain text, as a Stan program must be.`) : error;
  });
  const code = withoutComments(text).split('\n');
  const lines: SourceLine[] = [];
  for (const [i, whole] of text.split('\n').entries()) {
    // Code that was copied from a web page has no-break spaces, which stanc3 refuses.
    const spaced = whole.replace(/\p{Zs}/gu, (space, at) => (code[i][at] === space ? ' ' : space));
    const line = { file, number: i + 1, text: spaced };
    const start = code[i].indexOf('#include');
    const match = start < 0 ? null : INCLUDE.exec(spaced.slice(start));
    if (!match) {
      lines.push(line);
      continue;
    }
    const name = match.slice(1, 5).join('');
    const found = [path, includers[0] ?? path]
      .map((beside) => join(dirname(beside), name))
      .concat(resolve(name))
      .find((candidate) => existsSync(candidate) && statSync(candidate).isFile());
    if (!found) throw errorAt(line, `${name} cannot be found; put it beside ${file}.`);
    if ([...includers, path].includes(realpathSync(found))) throw errorAt(line, `${name} includes itself.`);
    const included = await linesOf(realpathSync(found), [...includers, path]);
    lines.push({ ...line, text: spaced.slice(0, start) }, ...included, { ...line, text: match[5] });
  }
  return lines;
}

const require = createRequire(import.meta.url);

/** What stanc3 leaves unsaid: which character it cannot read, and that a fault may lie at the end of an earlier line. */
function adviceOn(reason: string, lines: readonly SourceLine[], at: number, column: number): string {
  const code = withoutComments(lines.map(({ text }) => text).join('\n')).split('\n');
  const [stray] = /[^\s -~]|[#$@`]/u.exec(code[at]) ?? [];
  if (stray && /Invalid character/.test(reason))
    return stray === '#' ? ' Begin a comment with //, not #.' : ` Retype ${stray} as Stan spells it, in plain ASCII.`;
  const earlier = code.findLastIndex((text, i) => i < at && text.trim() !== '');
  const opensLine = code[at].slice(0, column).trim() === '';
  if (!reason.startsWith('Ill-formed') || !opensLine || !/[\w)\]']\s*$/.test(code[earlier] ?? '')) return '';
  return ` Line ${lines[earlier].number} of ${lines[earlier].file} may lack its ";".`;
}

/** stanc3's complaint, at the line of the file that it is in. */
function complaintOf(report: string, lines: readonly SourceLine[]): InputError {
  const [, number, column, reason] =
    /line (\d+)(?:, column (\d+))?.*\n(?:\s*-{20,}\n[\s\S]*\n\s*-{20,}\n)?([\s\S]*)/.exec(report) ?? [];
  if (!number) return new InputError(`${lines[0].file} is not a valid Stan program: ${report.trim()}`);
  const at = Math.min(Number(number), lines.length) - 1;
  return errorAt(lines[at], reason.trim() + adviceOn(reason.trim(), lines, at, Number(column)));
}

function typedTree(code: string, lines: readonly SourceLine[]): string {
  const { stanc } = require('stanc3') as typeof import('stanc3');
  const { result, errors } = stanc('model.stan', code, ['debug-typed-ast']);
  if (errors) throw complaintOf(errors[errors.length - 1], lines);
  return result;
}

/** stanc3 takes longer to load than a small model takes to sample, so what it prints is kept. */
export async function readStanFile(path: string): Promise<{ program: Program; code: string }> {
  const lines = await linesOf(path);
  const code = lines.map(({ text }) => text).join('\n');
  const directory = lastingCache();
  if (!directory) return { code, program: readProgram(typedTree(code, lines), lines) };
  const stancPackage = readFileSync(join(dirname(require.resolve('stanc3')), '..', 'package.json'), 'utf8');
  const program = await cached(directory, {
    key: stancPackage + code,
    extension: '.stanc',
    build: async (file) => writeFileSync(file, typedTree(code, lines)),
    load: (file) => readProgram(readFileSync(file, 'utf8'), lines),
  });
  return { code, program };
}
