/** What `gept doctor` found, and how it is printed. */
import { type BackendName, isGpu } from '../compiler/backends/device.js';

export interface BackendFinding {
  readonly backend: BackendName;
  /** `wrong` is a backend that opens but fails the check. */
  readonly status: 'usable' | 'unusable' | 'wrong';
  /** What it runs on, if it opens. */
  readonly device: string | null;
  /** The reason and the remedy, or a caveat on a usable backend. */
  readonly message: string | null;
  /** The largest difference from float64 arithmetic, relative to 1 + the value. */
  readonly error: number | null;
  readonly gradientsPerSecond: number | null;
}

/** Far above float32's rounding over the tests, and far below any real fault. */
export const TOLERANCE = 1e-3;

const UNITS = { sampling: 'gradients', regression: 'gradients', training: 'steps' };
export type WorkloadName = keyof typeof UNITS;
export const WORKLOADS = Object.keys(UNITS) as WorkloadName[];

/** One workload of `--bench` on one device. */
export interface Benchmark {
  readonly backend: BackendName;
  /** Its number for `--devices`, and its name if it is a GPU. */
  readonly device: number;
  readonly name: string | null;
  readonly workload: WorkloadName;
  readonly status: 'ok' | 'wrong' | 'failed' | 'skipped';
  readonly message: string | null;
  /** Until the first step has run. */
  readonly compileSeconds: number | null;
  readonly perSecond: number | null;
  /** Against the processor. */
  readonly error: number | null;
}

export interface Checkup {
  readonly system: {
    readonly gept: string;
    readonly node: string;
    readonly platform: string;
    readonly processor: string;
  };
  readonly backends: readonly BackendFinding[];
  readonly benchmarks?: readonly Benchmark[];
}

const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });

function table(rows: readonly string[][]): string[] {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const padded = rows.map((row) => row.map((cell, column) => cell.padEnd(widths[column])).join('  '));
  return padded.map((line) => line.trimEnd());
}

function formatBenchmarks(benchmarks: readonly Benchmark[]): string[] {
  const placeOf = ({ backend, device }: Benchmark): string => (isGpu(backend) ? `${backend} ${device}` : backend);
  const notes = benchmarks.flatMap((row) =>
    [row.name, row.message].flatMap((note) => (note ? `${placeOf(row)}: ${note}` : [])),
  );
  return [
    '',
    ...table([
      ['device', 'workload', 'status', 'error', 'compiling', 'speed'],
      ...benchmarks.map((row) => [
        placeOf(row),
        row.workload,
        row.status,
        row.error?.toExponential(0) ?? '',
        row.compileSeconds === null ? '' : `${row.compileSeconds.toFixed(1)} s`,
        row.perSecond === null ? '' : `${compact.format(row.perSecond)} ${UNITS[row.workload]}/s`,
      ]),
    ]),
    '',
    ...new Set(notes),
    '',
    'Sampling is whole scans of that mixture, with the device filled. The regression is logistic, with 100,000 rows and',
    "32 copies. Training is a diffusion swap's. All are in float32, and the error is against the processor.",
  ];
}

export function formatCheckup({ system, backends, benchmarks }: Checkup): string {
  return [
    `gept ${system.gept}, Node ${system.node} on ${system.platform}, ${system.processor}`,
    '',
    ...table([
      ['backend', 'status', 'error', 'gradients/s', 'device'],
      ...backends.map(({ backend, status, error, gradientsPerSecond, device }) => [
        backend,
        status,
        error?.toExponential(0) ?? '',
        gradientsPerSecond === null ? '' : compact.format(gradientsPerSecond),
        device ?? '',
      ]),
    ]),
    '',
    ...backends.flatMap(({ backend, message }) => (message ? `${backend}: ${message}` : [])),
    '',
    'The test is leapfrog on 40 Gaussians in 10 dimensions, in float32. The error is against float64.',
    ...(benchmarks ? formatBenchmarks(benchmarks) : []),
  ].join('\n');
}
