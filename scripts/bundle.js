// Joins the modules of dist/ into a few files, since Node takes about a millisecond to find and link each of hundreds.
// Every module keeps its own file, which passes on its names, so any path into dist/ still gives the one copy of it.
import { readFileSync } from 'node:fs';
import { dirname, isAbsolute, posix, relative, resolve, sep } from 'node:path';
import { build } from 'rolldown';

/** Each bundle takes what its modules import, unless an earlier one has it. Threads load only the first two. */
const BUNDLES = {
  'compiler/backends/cpu/bundle': ['runner.js', 'link.js', 'cache.js'].map((file) => `compiler/backends/cpu/${file}`),
  'io/run/bundle': ['io/run/csv-rows.js'],
  // The tracer tells its own frames on a stack by their folder.
  'compiler/bundle': ['compiler/index.js'],
  'jobs/bundle': [
    ...['index.js', 'cli/actions.js', 'jobs/inputs.js', 'jobs/session.js', 'jobs/sampling.js'],
    ...['methods/pt.js', 'compiler/backends/native/index.js'],
    ...['io/posterior-nc.js', 'io/netcdf/read.js', 'report/table.js', 'report/html/index.js'],
  ],
  'targets/stan/bundle': ['io/stan-file.js'],
};

/** These are slow to load as they are published. Their licences go with their code. */
const LIBRARIES = ['zod', 'ml-matrix'];

const nameOf = (id) => relative('dist', id).replaceAll(sep, '/');

function bundleOfEach() {
  const bundles = new Map();
  function claim(module, bundle) {
    if (bundles.has(module)) return;
    bundles.set(module, bundle);
    for (const [, path] of readFileSync(`dist/${module}`, 'utf8').matchAll(/^(?:import|export)\b[^;(]*'(\..*)';$/gm)) {
      claim(posix.join(posix.dirname(module), path), bundle);
    }
  }
  for (const [bundle, modules] of Object.entries(BUNDLES)) for (const module of modules) claim(module, bundle);
  return bundles;
}

const isLibrary = (id) => nameOf(id).startsWith('../');

function licencesOf({ moduleIds }) {
  const folders = moduleIds.filter(isLibrary).flatMap((id) => /^.*node_modules[\\/][^\\/]+/.exec(id) ?? []);
  return [...new Set(folders)].map((folder) => `/*! ${readFileSync(`${folder}/LICENSE`, 'utf8')}*/\n`).join('');
}

const bundles = bundleOfEach();

await build({
  input: Object.fromEntries(
    [...bundles.keys()].map((module) => [module.replace(/\.js$/, ''), resolve('dist', module)]),
  ),
  platform: 'node',
  logLevel: 'silent',
  preserveEntrySignatures: 'allow-extension',
  external(id, importer) {
    if (isLibrary(importer) || LIBRARIES.includes(id) || id.startsWith('@oxc-project/')) return false;
    const path = resolve(dirname(importer), id);
    return !(bundles.has(nameOf(path)) || (isAbsolute(id) && isLibrary(id)));
  },
  plugins: [
    {
      name: 'keep-urls',
      // A module finds files and workers from where it was.
      transform(code, id) {
        const bundle = bundles.get(nameOf(id));
        const path = bundle && JSON.stringify(posix.relative(dirname(bundle), nameOf(id)));
        return path && code.replaceAll('import.meta.url', `new URL(${path}, import.meta.url).href`);
      },
    },
  ],
  output: {
    dir: 'dist',
    chunkFileNames: '[name].js',
    minify: false,
    minifyInternalExports: false,
    banner: licencesOf,
    codeSplitting: {
      includeDependenciesRecursively: false,
      groups: [{ name: (id) => bundles.get(nameOf(id)) ?? 'libraries' }],
    },
  },
});
