/** report.html: one file that needs no network. Its text is plain HTML; its plots are drawn when it is opened. */
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type { DrawSource } from '../../diagnostics/draws.js';
import type { Summary } from '../../diagnostics/results.js';
import { figuresOf, settingsOf, type Table, verdictOf } from '../overview.js';
import { counted, harmless } from '../text.js';
import type { Panel, Section } from './chart-data.js';
import { chartAxes, chartDesigns, mountCharts } from './charts.js';
import { checkDesigns } from './check-charts.js';
import { html, Markup, scriptJson } from './markup.js';
import { type ReportOptions, sectionsOf } from './sections.js';
import { styles } from './styles.js';

/** A library's browser build, which lies beside its entry point, under its licence. It is read here, never run. */
async function browserBuild(name: string, file: string): Promise<Markup> {
  const root = join(dirname(createRequire(import.meta.url).resolve(name)), '..');
  const [licence, code] = await Promise.all(
    [join(root, 'LICENSE'), join(root, 'dist', file)].map((path) => readFile(path, 'utf8')),
  );
  return new Markup(`/* ${name}\n${licence}*/\n${code.replace(/<(?=\/script|!--)/gi, '\\x3c')}`);
}

function verdictMarkup(summary: Summary): Markup {
  const warnings = summary.warnings.map(({ code, message }) => html`<li><code>${code}</code> ${message}</li>`);
  const reassurance = html`<p>The run passed every check. No check can rule out a mode that it never came near.</p>`;
  return html`<div class="verdict${warnings.length > 0 && ' warned'}"><h2>${verdictOf(summary)}</h2>
${warnings.length > 0 ? html`<ul>${warnings}</ul>` : reassurance}</div>`;
}

function figuresMarkup(summary: Summary): Markup {
  const cards = figuresOf(summary).map(
    ({ label, value, detail }) =>
      html`<div class="card"><dt>${label}</dt><dd class="value">${value}</dd><dd class="note">${detail}</dd></div>`,
  );
  return html`<dl class="figures">${cards}</dl>`;
}

function tableMarkup({ columns, rows }: Table): Markup {
  const cellsOf = (row: Table['rows'][number]) =>
    typeof row === 'number'
      ? html`<td class="note" colspan="${columns.length}">… ${counted(row, 'more row')} in summary.json</td>`
      : row.map(({ text, flagged }) => (flagged ? html`<td class="flagged">${text}</td>` : html`<td>${text}</td>`));
  return html`<div class="card table" style="--columns: ${columns.length}" tabindex="0"><table>
<thead><tr>${columns.map((title) => html`<th>${title}</th>`)}</tr></thead>
<tbody>${rows.map((row) => html`<tr>${cellsOf(row)}</tr>\n`)}</tbody></table></div>`;
}

const noteMarkup = (note: string | undefined) => note && html`<p class="note">${note}</p>`;

function panelMarkup({ title, note, wide, chart }: Panel): Markup {
  const caption = title && html`<figcaption><h3>${title}</h3>${noteMarkup(note)}</figcaption>`;
  return html`<figure class="card${wide && ' wide'}">${caption}<div class="chart ${chart.kind}"></div></figure>\n`;
}

function sectionMarkup({ title, note, table, panels = [], across }: Section, index: number): Markup {
  const body = table
    ? tableMarkup(table)
    : html`<div class="panels" style="--across: ${across}">${panels.map(panelMarkup)}</div>`;
  return html`<section id="part-${index + 1}"><h2>${title}</h2>${noteMarkup(note)}\n${body}</section>\n`;
}

export async function renderReport(summary: Summary, source: DrawSource, options: ReportOptions = {}): Promise<string> {
  const libraries = await Promise.all([
    browserBuild('d3', 'd3.min.js'),
    browserBuild('@observablehq/plot', 'plot.umd.min.js'),
  ]);
  const sections = sectionsOf(summary, source, options);
  const charts = sections.flatMap(({ panels = [] }) => panels.map(({ chart }) => chart));
  const designs = `Object.assign(...[${chartDesigns}, ${checkDesigns}].map((make) => make(Plot, (${chartAxes})())))`;
  const target = harmless(summary.target);
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,">
<title>${target} · gept</title>
<style>${new Markup(styles)}</style>
</head>
<body>
<header><p class="brand">gept</p><h1>${target}</h1><p class="note">${settingsOf(summary).join(' · ')}</p></header>
<main>
${verdictMarkup(summary)}
${figuresMarkup(summary)}
<nav>${sections.map(({ title }, index) => html`<a href="#part-${index + 1}">${title}</a>`)}</nav>
<noscript><p class="note">The plots need JavaScript.</p></noscript>
${sections.map(sectionMarkup)}
</main>
<footer>Every figure is in summary.json, and every draw in draws.csv and posterior.nc.</footer>
${libraries.map((library) => html`<script>${library}</script>\n`)}
<script>${new Markup(`(${mountCharts})(Plot, ${designs},`)} ${scriptJson(charts)});</script>
</body>
</html>
`.source;
}
