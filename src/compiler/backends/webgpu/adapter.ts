/** Finds a WebGPU adapter through Dawn, or says why there is none. */
import { execFile } from 'node:child_process';
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { RunError } from '../../../errors.js';
import type { Adapter } from '../gpu/driver.js';

const REQUEST = { powerPreference: 'high-performance' } as const;
const SOFTWARE_NAMES = /swiftshader|llvmpipe|lavapipe|basic render/i;
const PROBE_TIMEOUT_MS = 30_000;

const PROBE = `
  let answer;
  try {
    globalThis.dawn = (await import(process.argv[1])).create([]);
    const info = (await dawn.requestAdapter(${JSON.stringify(REQUEST)}))?.info;
    answer = info ? { name: [info.vendor, info.device, info.description].join(' '), fallback: info.isFallbackAdapter } : {};
  } catch (error) {
    answer = { failure: error.message.split('\\n')[0] };
  }
  process.stdout.write('\\n' + JSON.stringify(answer), () => process.exit());`;

function dawnUrl(): string {
  try {
    return pathToFileURL(createRequire(import.meta.url).resolve('webgpu')).href;
  } catch {
    throw new RunError(
      'The webgpu backend needs the optional package "webgpu". Install it beside gept: npm install webgpu',
    );
  }
}

function remedy(driverMessages: string): string {
  if (process.platform !== 'linux') return 'Update the graphics driver, or use --backend auto.';
  return driverMessages.includes('libvulkan')
    ? "Install the Vulkan loader (libvulkan1 on Debian and Ubuntu) and the GPU's Vulkan driver, or use --backend auto."
    : "If this machine has a GPU, install its Vulkan driver (NVIDIA's own, or mesa-vulkan-drivers); if not, use --backend auto.";
}

/** Asks in a child process, because Dawn and the drivers print their complaints, and a broken driver can crash. */
function probe(): Promise<Adapter> {
  return new Promise((resolve, reject) => {
    const args = ['--input-type=module', '--eval', PROBE, dawnUrl()];
    execFile(process.execPath, args, { timeout: PROBE_TIMEOUT_MS, windowsHide: true }, (error, stdout, stderr) => {
      const refuse = (cause: string): void => reject(new RunError(`${cause} ${remedy(stderr)}`));
      if (error) return refuse(`The graphics driver ${error.killed ? 'hung' : 'crashed'} when WebGPU asked for a GPU.`);
      const { name, fallback, failure } = JSON.parse(stdout.slice(stdout.lastIndexOf('\n') + 1) || '{}');
      if (failure) {
        return reject(new RunError(`The package "webgpu" does not load here (${failure}). Use --backend auto.`));
      }
      if (name === undefined) return refuse('WebGPU found no GPU.');
      resolve({ name: name.trim(), software: fallback === true || SOFTWARE_NAMES.test(name) });
    });
  });
}

let description: Promise<Adapter> | undefined;

export function describeAdapter(): Promise<Adapter> {
  description ??= probe();
  return description;
}

/** Kept for the life of the process: Dawn frees every device's driver when this is collected. */
let dawn: GPU | undefined;

/** A device with WebGPU's default limits, so that what runs on one adapter runs on all. */
export async function requestDevice(): Promise<GPUDevice> {
  const { create }: { create(options: string[]): GPU } = await import(dawnUrl());
  dawn ??= create([]);
  try {
    const adapter = await dawn.requestAdapter(REQUEST);
    if (adapter) return await adapter.requestDevice();
  } catch (error) {
    throw new RunError(`The GPU could not be opened (${(error as Error).message.split('\n')[0]}). ${remedy('')}`);
  }
  throw new RunError(`WebGPU found no GPU. ${remedy('')}`);
}
