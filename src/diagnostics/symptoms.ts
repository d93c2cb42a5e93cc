/** Keeps the warning that names a cause from being lost among those that only follow from it. */
import type { Warning } from './results.js';

/** An improper target gives any of these, and their remedies, such as more scans, would be of no use. */
const OF_IMPROPER = [
  'bottleneck',
  'few-round-trips',
  'log-z-disagreement',
  'missed-mass',
  'copies-disagree',
  'low-ess',
];

export const withoutSymptoms = (warnings: Warning[]): Warning[] =>
  warnings.some(({ code }) => code === 'improper')
    ? warnings.filter(({ code }) => !OF_IMPROPER.includes(code))
    : warnings;
