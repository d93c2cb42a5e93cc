/** What `gept doctor` found, and how it is printed. */
import type { BackendName } from '../compiler/backends/device.js';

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

export interface Checkup {
  readonly system: { readonly node: string; readonly platform: string; readonly processor: string };
  readonly backends: readonly BackendFinding[];
}

const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });

export function formatCheckup({ system, backends }: Checkup): string {
  const rows = [
    ['backend', 'status', 'error', 'gradients/s', 'device'],
    ...backends.map(({ backend, status, error, gradientsPerSecond, device }) => [
      backend,
      status,
      error?.toExponential(0) ?? '',
      gradientsPerSecond === null ? '' : compact.format(gradientsPerSecond),
      device ?? '',
    ]),
  ];
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const table = rows.map((row) => row.map((cell, column) => cell.padEnd(widths[column])).join('  '));
  return [
    `Node ${system.node} on ${system.platform}, ${system.processor}`,
    '',
    ...table.map((line) => line.trimEnd()),
    '',
    ...backends.flatMap(({ backend, message }) => (message ? `${backend}: ${message}` : [])),
    '',
    'The test is leapfrog on 40 Gaussians in 10 dimensions, in float32. The error is against float64.',
  ].join('\n');
}
