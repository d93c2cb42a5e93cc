import { readFileSync } from 'node:fs';

/** A page under docs/, such as 'tutorials/swaps'. */
export const page = (name) => readFileSync(new URL(`../../docs/${name}.md`, import.meta.url), 'utf8');

/** The part of a page under one second-level heading. */
export function section(name, title) {
  const found = page(name)
    .split(/^## /m)
    .find((text) => text.startsWith(`${title}\n`));
  if (!found) throw new Error(`docs/${name}.md has no section "${title}".`);
  return found;
}
