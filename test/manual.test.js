import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';

const names = readdirSync('docs', { recursive: true }).filter((name) => name.endsWith('.md'));
const pages = ['README.md', ...names.map((name) => `docs/${name}`)];
const textOf = (page) => readFileSync(page, 'utf8').replace(/^```.*?^```/gms, '');
const linksOf = (page) => [...textOf(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)];

const anchorsOf = (page) =>
  [...textOf(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test.each(pages)('every link in %s leads somewhere', (page) => {
  const broken = linksOf(page).filter(([, path, anchor]) => {
    const linked = path ? join(dirname(page), path) : page;
    return !existsSync(linked) || (anchor && !anchorsOf(linked).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

test('the README lists every page', () => {
  const listed = linksOf('README.md').map(([, path]) => path);
  expect(pages.slice(1).filter((page) => !listed.includes(page))).toEqual([]);
});
