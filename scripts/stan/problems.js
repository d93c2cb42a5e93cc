/** The Stan programs that gept is compared with CmdStan on: posteriordb's, and those of its own tests. */
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const POSTERIORDB = fileURLToPath(new URL('../../../shared/data/posteriordb/', import.meta.url));
export const FIXTURES = fileURLToPath(new URL('../../test/fixtures/stan/', import.meta.url));

const programsIn = (folder) =>
  (existsSync(folder) ? readdirSync(folder) : [])
    .filter((file) => file.endsWith('.stan'))
    .map((file) => file.slice(0, -5));

export const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));

export const posteriordb = (folder = POSTERIORDB) =>
  programsIn(folder).map((name) => ({
    name,
    program: name,
    file: join(folder, `${name}.stan`),
    dataFile: join(folder, `${name}.data.json`),
    data: () => readJson(join(folder, `${name}.data.json`)),
  }));

/** Each of these programs holds many models, so that CmdStan builds only a few. The datum `which` chooses among them. */
export const ownProblems = () =>
  programsIn(FIXTURES).flatMap((program) => {
    const file = join(FIXTURES, `${program}.stan`);
    return Array.from(readFileSync(file, 'utf8').matchAll(/which == (\d+)\) \{ \/\/ (.*)/g), ([, which, title]) => ({
      name: `${program}: ${title}`,
      program,
      file,
      data: () => ({ ...readJson(join(FIXTURES, 'data.json')), which: Number(which) }),
    }));
  });
