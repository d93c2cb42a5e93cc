/** The report's style sheet. It follows the reader's choice of light or dark. */

export const styles = `
:root {
  color-scheme: light dark;
  --page: #f5f6f8; --card: #fff; --ink: #1b2230; --muted: #5d6779; --line: #e1e4ea;
  --good: #16734a; --good-tint: #e6f5ed; --warn: #935300; --warn-tint: #fdf2dd;
  --series-0: #2f62d9; --series-1: #e07b1a; --series-2: #14997f; --series-3: #c2458f;
  --band-0: #24489f; --band-1: #3f72dc; --band-2: #7ba4ef; --band-3: #aec9f5; --band-4: #d8e5fa;
}
@media screen and (prefers-color-scheme: dark) {
  :root {
    --page: #0f1218; --card: #181c25; --ink: #e6e9f0; --muted: #98a2b5; --line: #2a303d;
    --good: #62d39f; --good-tint: #12281f; --warn: #f2bb5c; --warn-tint: #2e2412;
    --series-0: #74a4ff; --series-1: #f5a552; --series-2: #45cdb0; --series-3: #ec83bf;
    --band-0: #263a66; --band-1: #34579f; --band-2: #4d7cd6; --band-3: #7ea8f5; --band-4: #b9d1fc;
  }
}
* { box-sizing: border-box; }
body {
  margin: 0 auto; max-width: 1180px; padding: 40px clamp(14px, 3vw, 32px) 56px;
  background: var(--page); color: var(--ink); overflow-wrap: anywhere;
  font: 15px/1.5 system-ui, -apple-system, "Segoe UI", Roboto, sans-serif; font-variant-numeric: tabular-nums;
}
h1, h2, h3, p, figure, dl, dd, ul { margin: 0; padding: 0; }
h1 { font-size: 30px; line-height: 1.25; letter-spacing: -0.02em; }
h2 { font-size: 19px; letter-spacing: -0.01em; }
h3 { font-size: 14px; font-weight: 600; }
.brand { color: var(--series-0); font-size: 13px; font-weight: 700; letter-spacing: 0.04em; }
.note, footer { color: var(--muted); font-size: 13.5px; }
section, footer { margin-top: 40px; }
section > :last-child { margin-top: 12px; }

.verdict { margin-top: 22px; padding: 14px 18px; border-radius: 10px; border-left: 4px solid var(--good); background: var(--good-tint); }
.verdict h2 { color: var(--good); font-size: 17px; }
.verdict p, .verdict li { font-size: 14px; list-style: none; }
.verdict li { margin-top: 8px; }
.verdict.warned { border-color: var(--warn); background: var(--warn-tint); }
.warned h2, .warned code { color: var(--warn); }
code { margin-right: 4px; font: 600 13px ui-monospace, Menlo, Consolas, monospace; }

.card { min-width: 0; padding: 14px 16px; border: 1px solid var(--line); border-radius: 10px; background: var(--card); break-inside: avoid; }
.figures { display: flex; flex-wrap: wrap; gap: 12px; margin-top: 12px; }
.figures .card { flex: 1 1 min-content; min-width: min-content; }
.figures dt, .figures .note { min-width: 115px; color: var(--muted); font-size: 12.5px; line-height: 1.35; }
.figures .value { font-size: 20px; font-weight: 600; letter-spacing: -0.01em; white-space: nowrap; }
nav { display: flex; flex-wrap: wrap; gap: 4px 20px; margin-top: 18px; font-size: 13.5px; }
nav a { color: var(--series-0); text-decoration: none; }
nav a:hover { text-decoration: underline; }

.card.table { width: fit-content; min-width: min(100%, var(--columns) * 190px); max-width: 100%; max-height: 560px; padding: 0; overflow: auto; }
table { width: 100%; border-collapse: collapse; font-size: 13.5px; }
th, td { padding: 6px 16px; text-align: right; white-space: nowrap; }
th { position: sticky; top: 0; padding-block: 10px; background: var(--card); color: var(--muted); font-weight: 600; box-shadow: 0 1px var(--line); }
tr + tr td { border-top: 1px solid var(--line); }
th:first-child, td:first-child { max-width: 320px; overflow: hidden; text-overflow: ellipsis; text-align: left; }
tbody tr:hover { background: var(--page); }
.flagged { background: var(--warn-tint); color: var(--warn); font-weight: 600; }

.panels { display: grid; grid-template-columns: repeat(var(--across), minmax(0, 1fr)); gap: 12px; }
.panels .card { display: flex; flex-direction: column; justify-content: space-between; gap: 4px; }
.wide { grid-column: 1 / -1; }
.chart.pair { width: 100%; max-width: 700px; margin-inline: auto; }
.chart.corner { width: 100%; max-width: 1000px; margin-inline: auto; }
.chart { color: var(--muted); }
.chart svg { display: block; overflow: visible; font-family: inherit; font-size: 11px; }
@media (max-width: 900px) { .panels:has(> :nth-child(2)) { grid-template-columns: repeat(2, minmax(0, 1fr)); } }
@media (max-width: 600px) { .panels > .card { grid-column: 1 / -1; } }
@media print { nav { display: none; } .card.table { max-height: none; } }
`;
