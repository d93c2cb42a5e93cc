import fc from 'fast-check';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { progressBar } from '../../src/report/progress-bar.js';
import { formatSummary } from '../../src/report/table.js';
import { significant, toScale, withError } from '../../src/report/text.js';
import { autoregressive, sourceOf, summaryOf, temperingResults } from '../support/synthetic-runs.js';

describe('the summary', () => {
  const source = sourceOf({ mu: autoregressive('mu', 4, 500, 0) });
  const summary = summaryOf(source, temperingResults());
  const [mu] = summary.parameters;

  test('gives the verdict first, then figures, parameters and findings', () => {
    expect(formatSummary(summary)).toMatch(
      /Nothing looked wrong.*log Z +-31.3112 ± 0.0042.*12,345.*\nmu .*Modes.*0.7969/s,
    );
    expect(formatSummary(summary)).not.toContain('\x1b');
    expect(formatSummary(summary, { colour: true })).toContain('\x1b[32m');
  });

  test('keeps the digits of the quantiles of a heavy tail', () => {
    const parameters = [{ ...mu, mean: 5, sd: 383, q5: 0.52, q50: 1.48, q95: 5.13 }];
    expect(formatSummary({ ...summary, parameters })).toMatch(/383 +0\.52 +1\.48 +5\.13/);
  });

  test('keeps the worst row of a long table, and counts those left out', () => {
    const parameters = Array.from({ length: 3000 }, (_, i) => ({
      ...mu,
      name: `x[${i + 1}]`,
      rhat: i === 1500 ? 1.5 : 1,
    }));
    const text = formatSummary({ ...summary, parameters, findings: {} });
    const hidden = [...text.matchAll(/([\d,]+) more rows/g)].map(([, count]) => Number(count.replace(',', '')));
    expect(text).toMatch(/^x\[1501\] .* 1\.500/m);
    expect(text.match(/^x\[/gm).length + hidden[0] + hidden[1]).toBe(3000);
  });

  test('fits the terminal and holds no control character, whatever the names', () => {
    const name = fc.string({ unit: 'binary-ascii', maxLength: 120, size: 'max' });
    const fits = fc.property(name, fc.integer({ min: 72, max: 140 }), (text, width) => {
      const lines = formatSummary({ ...summary, parameters: [{ ...mu, name: text }] }, { width }).split('\n');
      expect(lines.filter((line) => line.length > width || /\p{Cc}/u.test(line))).toEqual([]);
    });
    fc.assert(fits, { seed: 1 });
  });

  test('reads the same after a trip through JSON', () => {
    const broken = summaryOf(
      sourceOf({
        nan: [
          [NaN, 1, 2, 3],
          [1, 1, 1, 1],
        ],
        stuck: [
          [1, 1, 1, 1],
          [2, 2, 2, 2],
        ],
      }),
      { logZ: { estimate: -Infinity, standardError: NaN } },
    );
    expect(formatSummary(JSON.parse(JSON.stringify(broken)))).toBe(formatSummary(broken));
    expect(formatSummary(broken)).toContain('[non-finite-draws]');
  });

  test('numbers keep the digits that their error warrants', () => {
    expect([toScale(1000.123456, 0.002), toScale(-0.0001, 5), toScale(1.234e-9, 2e-10), toScale(3, 0)]).toEqual([
      '1000.12346',
      '0.00',
      '1.234e-9',
      '3',
    ]);
    expect([significant(0.09996), significant(1.5e12), significant(null)]).toEqual(['0.100', '1.50e12', '-']);
    expect(withError({ estimate: 164.69612, standardError: 0.0123 })).toBe('164.696 ± 0.012');
  });
});

describe('progress', () => {
  beforeEach(() => {
    vi.useFakeTimers();
    vi.stubEnv('TERM', 'xterm');
  });
  afterEach(() => {
    vi.useRealTimers();
    vi.unstubAllEnvs();
  });

  /** What a job of 100 seconds writes, by the time it is `percent` done. */
  function run(terminal, percent) {
    const written = [];
    const bar = progressBar({ ...terminal, write: (text) => written.push(text) });
    for (let step = 0; step <= 100 * percent; step++) {
      bar.update({ phase: 'sampling', activity: 'sampling', fraction: step / 10_000, figures: { barrier: 3.912 } });
      vi.advanceTimersByTime(10);
    }
    return { bar, written };
  }

  test('on a terminal is one line with the time left, which notices go above', () => {
    const { bar, written } = run({ isTTY: true, columns: 80 }, 25);
    expect(written.length).toBeLessThan(300);
    expect(written.at(-1)).toMatch(/█{5}░{15} {2}sampling {2}2[45]%, 1 min 1[56] s left {2}barrier 3.91$/);
    bar.notice('no compiler');
    expect(written.at(-1)).toMatch(/no compiler\n█/);
    bar.finish();
    expect(written.at(-1)).toBe('\r\x1b[2K');
  });

  test('never wraps', () => {
    expect(run({ isTTY: true, columns: 40 }, 5).written.at(-1).length - '\r\x1b[2K'.length).toBeLessThan(40);
  });

  test('in a log is a few plain lines', () => {
    const { written } = run({}, 100);
    expect(written.length).toBeLessThan(12);
    expect(written[1]).toBe('[10 s] sampling: 10%, 1 min 30 s left, barrier 3.91\n');
  });
});
