import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { renderReport } from '../../src/report/html/index.js';
import { autoregressive, mapDraws, sourceOf, summaryOf, temperingResults } from '../support/synthetic-runs.js';

const executablePath = process.env.CHROMIUM ?? '/usr/bin/chromium';
const absent = !existsSync(executablePath) && !process.env.CI;
if (absent) console.warn(`Skipping the tests of report.html in a browser: there is no ${executablePath}.`);

describe.skipIf(absent)('report.html in Chromium', () => {
  const folder = mkdtempSync(join(tmpdir(), 'gept-report-'));
  let browser;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath });
  });
  afterAll(async () => {
    await browser?.close();
    rmSync(folder, { recursive: true });
  });

  /** Opens the page, and checks that it draws every plot without an error or a request. */
  async function open(text, options = {}) {
    const path = join(folder, 'report.html');
    writeFileSync(path, text);
    const page = await browser.newPage({ offline: true, ...options });
    const problems = [];
    page.on('console', (message) => ['error', 'warning'].includes(message.type()) && problems.push(message.text()));
    page.on('pageerror', (error) => problems.push(error.message));
    page.on('request', (request) => request.url() !== pathToFileURL(path).href && problems.push(request.url()));
    await page.goto(pathToFileURL(path).href, { timeout: 0 });
    const found = await page.evaluate(() => {
      const all = (selector, within = document) => [...within.querySelectorAll(selector)];
      const marks = ['dot', 'line', 'bar', 'rect'].map((mark) => `[aria-label="${mark}"] > *`).join();
      return {
        sections: all('section h2').map((heading) => heading.textContent),
        drawn: all('.chart').map((chart) => all(marks, chart).some((mark) => mark.getBBox().width > 0)),
        explained: all('.chart').every(
          (chart) =>
            chart.closest('figure').querySelector('.note') ?? chart.closest('section').querySelector(':scope > .note'),
        ),
        overflows: document.documentElement.scrollWidth > innerWidth,
        background: getComputedStyle(document.body).backgroundColor,
        injected: all('img, b').length,
        text: all('header, main')
          .map((part) => part.textContent)
          .join(),
      };
    });
    await page.close();
    expect(problems).toEqual([]);
    expect(found.drawn).not.toContain(false);
    expect(found).toMatchObject({ explained: true, overflows: false });
    return found;
  }

  const [a, b, c] = ['a', 'b', 'c'].map((seed) => autoregressive(seed, 6, 1000, 0.3));
  const throughJson = (summary) => JSON.parse(JSON.stringify(summary));
  const replicates = [{ name: '<b>y', observed: a[0], draws: b }];
  const render = (source, overrides, options) =>
    renderReport(throughJson(summaryOf(source, overrides)), source, options);

  test('draws every part, in light and dark, wide and narrow', async () => {
    const text = await render(sourceOf({ a, b, c }, { lp: mapDraws(a, (x) => -x * x) }), temperingResults(), {
      replicates,
    });
    const light = await open(text);
    const dark = await open(text, { colorScheme: 'dark', viewport: { width: 380, height: 700 } });
    expect(light.sections).toEqual([
      'Parameters',
      'Modes',
      'Cooling',
      'Marginals',
      'Corner plot',
      'Traces',
      'Share of draws by copy',
      'Predictive check',
      'Ladder',
      'Training',
    ]);
    expect(light.drawn).toHaveLength(1 + 3 + 1 + 4 + 3 + 2 + 5 + 2);
    expect(light.injected).toBe(0);
    expect(dark.background).not.toBe(light.background);
  });

  test('keeps names as text', async () => {
    const names = ['</script><img src=x>', '<!--<script>', '="a",\'b\' $(c) `d` &amp;'];
    const found = await open(
      await render(sourceOf(Object.fromEntries(names.map((name, i) => [name, [a, b, c][i]]))), {
        target: '</title><b>x</b>.js',
        warnings: [{ code: '<b>', message: names[0] }],
        findings: {
          x: {
            title: names[0],
            note: names[0],
            show: 'line',
            columns: names,
            rows: [
              [1, 2],
              [2, 3],
            ],
          },
        },
      }),
    );
    expect(found.injected).toBe(0);
    for (const name of [...names, '</title><b>x</b>.js']) expect(found.text).toContain(name);
  });

  test('leaves out what a run lacks', async () => {
    const awkward = sourceOf({ short: [[1, 2.5]], constant: [[3, 3]], broken: [[NaN, 1]] }, { lp: [[0, 0]] });
    expect((await open(await render(awkward))).sections).toEqual(['Parameters', 'Marginals', 'Traces']);
    expect((await open(await render(sourceOf({ x: [[]] })))).sections).toEqual(['Parameters']);
  });

  test('stays small with thousands of parameters and copies', async () => {
    const draws = autoregressive('many', 3000, 20, 0);
    const [one] = summaryOf(sourceOf({ x: draws })).parameters;
    const parameters = Array.from({ length: 5000 }, (_, i) => ({
      ...one,
      name: `x[${i + 1}]`,
      rhat: i === 3210 ? 2 : 1,
    }));
    const source = sourceOf(Object.fromEntries(parameters.map(({ name }) => [name, draws])), {}, [
      { name: 'x', shape: [5000] },
    ]);
    const text = await render(source, { ...temperingResults(500), parameters });
    expect(text.length).toBeLessThan(900_000);
    expect((await open(text)).text.split('Marginals').at(-1)).toContain('x[3211]');
  });
});
