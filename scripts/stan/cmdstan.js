/** Builds and runs programs with CmdStan, whose folder is $CMDSTAN. */
import { execFileSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

/** The program's executable in `folder`, which is built if it is not there. */
export function executableOf({ program, file }, folder) {
  const path = resolve(folder, program);
  if (existsSync(path)) return path;
  if (!process.env.CMDSTAN) throw new Error(`${path} is not built; set CMDSTAN to CmdStan's folder.`);
  mkdirSync(folder, { recursive: true });
  copyFileSync(file, `${path}.stan`);
  execFileSync('make', [path], { cwd: process.env.CMDSTAN, stdio: ['ignore', 'ignore', 'inherit'] });
  return path;
}

export function readOutput(file) {
  const lines = readFileSync(file, 'utf8').split('\n');
  const [header, ...rows] = lines.filter((line) => line && !line.startsWith('#'));
  return { header: header.split(','), rows: rows.map((row) => Float64Array.from(row.split(','), Number)) };
}

/** The header and rows of what a method writes. `method` is given a function that saves a value as a JSON file. */
export function runCmdStan(executable, data, method) {
  const folder = mkdtempSync(join(tmpdir(), 'cmdstan-'));
  const saved = (name, value) => {
    writeFileSync(join(folder, name), JSON.stringify(value));
    return join(folder, name);
  };
  try {
    const output = join(folder, 'output.csv');
    const files = ['data', `file=${saved('data.json', data)}`, 'output', `file=${output}`, 'sig_figs=17'];
    execFileSync(executable, [...method(saved), ...files], { stdio: 'pipe', maxBuffer: 2 ** 30 });
    return readOutput(output);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
