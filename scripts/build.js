// Builds dist/, first installing the dependencies if this is a fresh clone.
import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

function run(command) {
  // Standard output is left to whatever runs after the build.
  const { status } = spawnSync(command, { shell: true, stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

if (!existsSync('node_modules/typescript')) run('npm ci --ignore-scripts --include=dev');
run('npm exec --no -- tsc');
// The bundler needs Node 20.19. Without it gept is only slower to start.
if (process.features.require_module) await import('./bundle.js');
if (existsSync('dist/cli/main.js')) chmodSync('dist/cli/main.js', 0o755);
