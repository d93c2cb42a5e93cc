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
    // A setting is described under the first method that has it.
    const byOwner = new Map<string | undefined, string[]>();
    const lines: string[] = [];
    for (const { key, description } of settings) {
      const owner = rows.find((row) => row.settings.some((setting) => setting.description === description))?.name;
      if (owner === name) lines.push(`${key}: ${description}`);
      else byOwner.set(owner, [...(byOwner.get(owner) ?? []), key]);
    }
    for (const [owner, keys] of byOwner) lines.push(`${keys.join(', ')}: as for ${owner}`);
    return [name, when, `needs: ${needs}`, ...lines.map((line) => `--set ${line}`)].join('\n  ');
  });
  print(entries.join('\n\n'));
}
