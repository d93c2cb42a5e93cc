// The rows for large tables, loops over rows and long scans. Each comes again at ten times the size.
import { appendFileSync, statSync } from 'node:fs';
import seedrandom from 'seedrandom';
import { inProject, lastJson, once, run, sample, temporary } from './commands.js';

const REGRESSION = inProject('scripts/bench/targets/regression.js');
const probe = (...args) => lastJson(run(process.execPath, [inProject('scripts/bench/probes.js'), ...args]));
const counted = (count) => count.toLocaleString('en');

/** Six columns of numbers with six decimals. One block of rows is written over and over. */
function tableFile(rows) {
  const random = seedrandom.alea(1);
  const row = () => Array.from({ length: 6 }, () => (200 * random() - 100).toFixed(6)).join(',');
  const block = Array.from({ length: 100_000 }, () => `${row()}\n`).join('');
  const path = temporary('table.csv', 'a,b,c,d,e,f\n');
  for (let written = 0; written < rows; written += 100_000) appendFileSync(path, block);
  return path;
}

function tableRows(millions, suffix) {
  const file = once(() => tableFile(1e6 * millions));
  const reading = () => probe('read', file());
  const limits = () => ({ seconds: 3 * millions, megabytes: statSync(file()).size / 1e6 });
  const shared = { work: `reading ${counted(1e6 * millions)} rows of 6`, ours: reading, theirs: limits };
  return [
    { ...shared, name: `table-time${suffix}`, against: '3 s for a million', unit: 'CPU s', key: 'seconds', atMost: 1 },
    { ...shared, name: `table-memory${suffix}`, against: "the file's size", unit: 'MB', key: 'megabytes', atMost: 5 },
    {
      name: `table-ctrl-c${suffix}`,
      work: 'from Ctrl-C to exit, while reading them',
      against: '5 s',
      unit: 's',
      ours: () => probe('interrupt', 'sample', REGRESSION, '--data', file(), '--out', temporary('run')).seconds,
      theirs: () => 5,
      atMost: 1,
    },
  ];
}

function loopRows(rows, suffix) {
  const [loop, columns] = [true, false].map((isLoop) => () => {
    const data = temporary('data.json', JSON.stringify({ rows, isLoop }));
    const { seconds, copies, chains, scans } = sample(REGRESSION, { data, cache: temporary('cache') });
    return { command: seconds.command, move: (1e6 * seconds.sampling) / (copies * chains * scans) };
  });
  const shared = { against: 'the same on whole columns', ours: loop, theirs: columns, atMost: 1.5 };
  const work = `a loop over ${counted(rows)} rows`;
  return [
    { ...shared, name: `loop-command${suffix}`, work: `${work}, from command to exit`, unit: 's', key: 'command' },
    { ...shared, name: `loop-scan${suffix}`, work: `${work}, a scan of one chain`, unit: 'µs', key: 'move' },
  ];
}

const scanRow = (steps, suffix) => ({
  name: `scan-memory${suffix}`,
  work: `the gradient of a \`scan\` of ${counted(steps)} steps`,
  against: 'checkpointing, 2√n',
  unit: 'numbers',
  ours: () => probe('scan', steps).numbers,
  theirs: () => 2 * Math.sqrt(steps),
  atMost: 1.1,
});

const rowsAt = (scale, suffix) => [
  ...tableRows(scale, suffix),
  ...loopRows(1e4 * scale, suffix),
  scanRow(1e5 * scale, suffix),
];

export const largeInputs = [...rowsAt(1, ''), ...rowsAt(10, '-x10').map((row) => ({ ...row, slow: true }))];
