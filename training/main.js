// `npm run train -- <name>...` runs recipes in this folder, each of which writes models/<name>.
import { readdirSync } from 'node:fs';

const recipes = readdirSync(new URL('.', import.meta.url))
  .filter((file) => file.endsWith('.js') && file !== 'main.js')
  .map((file) => file.slice(0, -'.js'.length));

const names = process.argv.slice(2);
const unknown = names.find((name) => !recipes.includes(name));
if (names.length === 0 || unknown !== undefined) {
  const cause = unknown === undefined ? 'Name a recipe' : `There is no recipe "${unknown}"`;
  console.error(`${cause}: npm run train -- <name>, with one or more of ${recipes.join(', ')}.`);
  process.exit(2);
}

for (const name of names) {
  console.error(`Training ${name}, which takes up to a few minutes.`);
  await import(`./${name}.js`);
}
