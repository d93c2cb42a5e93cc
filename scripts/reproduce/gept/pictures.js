// Writes figures as one page that needs no network. Observable Plot draws them when it is opened.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const library = (name, file) =>
  readFileSync(join(dirname(createRequire(import.meta.url).resolve(name)), '../dist', file), 'utf8');

/** Runs in the page. A panel has Plot's options, and marks as [name, data, options]. */
function draw(Plot, figures) {
  for (const { title, panels } of figures) {
    document.body.append(Object.assign(document.createElement('h2'), { textContent: title }));
    const row = document.body.appendChild(document.createElement('section'));
    for (const { marks, ...options } of panels) {
      row.append(
        Plot.plot({ width: 380, height: 320, ...options, marks: marks.map(([name, ...rest]) => Plot[name](...rest)) }),
      );
    }
  }
}

export function writePictures(folder, name, figures) {
  const path = join(folder, `${name}.html`);
  const scripts = [
    library('d3', 'd3.min.js'),
    library('@observablehq/plot', 'plot.umd.min.js'),
    `(${draw})(Plot, ${JSON.stringify(figures)});`,
  ];
  mkdirSync(folder, { recursive: true });
  writeFileSync(
    path,
    `<!doctype html><meta charset="utf-8"><title>Generalised parallel tempering</title>
<style>body { font: 14px system-ui; margin: 24px } section { display: flex; flex-wrap: wrap; gap: 16px }
figure { margin: 0; max-width: 380px } figure h3 { font-size: 14px; font-weight: 500 }</style>
<body>${scripts.map((code) => `<script>${code.replace(/<(?=\/script|!--)/gi, '\\x3c')}</script>`).join('\n')}</body>`,
  );
  return path;
}
