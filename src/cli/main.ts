#!/usr/bin/env node
/** The `gept` command: runs it, and turns how it ended into an exit status. */
import module from 'node:module';
import { join } from 'node:path';
import { CommanderError } from 'commander';
import { lastingCache } from '../compiler/backends/cpu/cache.js';
import { InputError, RunError } from '../errors.js';
import { createProgram } from './program.js';

function report(error: unknown): number {
  // Commander has printed its own message, or the help that was asked for.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  const isExplained = error instanceof InputError || error instanceof RunError;
  const isSystems = error instanceof Error && 'syscall' in error;
  const text = error instanceof Error ? (isExplained || isSystems ? error.message : error.stack) : error;
  process.stderr.write(`error: ${text}\n`);
  return error instanceof InputError ? 2 : 1;
}

// A reader that has seen enough, such as `head`, must not end the job.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

// From Node 22 on, what V8 has compiled can be kept for the next command.
const { enableCompileCache } = module as { enableCompileCache?(folder: string): void };
const cache = enableCompileCache && lastingCache();
if (cache) enableCompileCache(join(cache, 'modules'));

try {
  await createProgram().parseAsync();
} catch (error) {
  process.exitCode = report(error);
}
// A target file may have left timers or sockets open.
process.stdout.write('', () => process.stderr.write('', () => process.exit()));
