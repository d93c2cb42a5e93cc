/** `gept targets` and `gept methods`. */
import { print, printJson } from './terminal.js';

export async function listTargets({ json }: { json?: boolean }): Promise<void> {
  const { builtins } = await import('../targets/builtins/index.js');
  const rows = builtins.map(({ name, description, defaultDim, known }) => ({
    name,
    description,
    dim: defaultDim,
    known,
  }));
  if (json) return printJson(rows);
  const entries = builtins.map(({ name, description, defaultDim, dims, known }) => {
    const dim = dims ? `${defaultDim}, or as --dim says` : defaultDim;
    return `${name}\n  ${description}\n  dimension: ${dim}\n  known: ${known}`;
  });
  print(entries.join('\n\n'));
}

export async function listMethods({ json }: { json?: boolean }): Promise<void> {
  const { methods } = await import('../methods/registry.js');
  const rows = Object.entries(methods).map(([name, { when, needs, settings }]) => ({
    name,
    when,
    needs,
    settings: Object.entries(settings).map(([key, { description }]) => ({ key, description })),
  }));
  if (json) return printJson(rows);
  const entries = rows.map(({ name, when, needs, settings }) => {
    const keys = settings.map(({ key, description }) => `\n  --set ${key}: ${description}`);
    return `${name}\n  ${when}\n  needs: ${needs}${keys.join('')}`;
  });
  print(entries.join('\n\n'));
}
