#!/usr/bin/env node
// The package's `gept` command. It is not built, so it is there to say so when nothing else has been.
import { existsSync } from 'node:fs';

const main = new URL('../dist/cli/main.js', import.meta.url);
if (existsSync(main)) await import(main);
else {
  console.error(
    'error: gept has not been built, as happens when it is installed from git with install scripts off. In a clone, ' +
      'run npm run build; for another project, then run npm pack and install the tarball, which needs no scripts.',
  );
  process.exitCode = 1;
}
