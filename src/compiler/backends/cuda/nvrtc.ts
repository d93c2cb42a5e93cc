/** Turns CUDA C into an image that the driver loads, with an NVRTC that suits the card and its driver. */
import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, dirname } from 'node:path';
import { RunError } from '../../../errors.js';
import { cached, lastingCache, temporaryCache } from '../cpu/cache.js';
import { CUDA_OPTIONS } from '../gpu/c-like.js';
import { BuildStopped, runCompiler } from '../native/compiler.js';
import type { Card } from './cards.js';
import { findNvrtc } from './find-nvrtc.js';

export interface Nvrtc {
  readonly path: string;
  /** In the form of a card's `driverVersion` and `architecture`. */
  readonly version: number;
  readonly architectures: readonly number[];
}

/** `target` is `sm_80` for machine code (a cubin), or `compute_80` for PTX, which the driver finishes. */
export interface Toolchain {
  readonly nvrtc: Nvrtc;
  readonly target: string;
}

type Hardware = Pick<Card, 'name' | 'architecture' | 'driverVersion'>;

const majorOf = (version: number): number => Math.floor(version / 1000);
export const versionText = (version: number): string => `${majorOf(version)}.${(version % 1000) / 10}`;

/** See nvrtc-process.ts for the arguments. */
export function runNvrtc(path: string, args: readonly string[] = [], source = ''): Promise<string> {
  // NVRTC loads a second library by name alone, which some wheels leave it no way to find.
  const variable = process.platform === 'win32' ? 'PATH' : 'LD_LIBRARY_PATH';
  const folders = [dirname(path), process.env[variable]].filter(Boolean).join(delimiter);
  const script = createRequire(import.meta.url).resolve('#nvrtc-process');
  return runCompiler([process.execPath, script, path, ...args], source, { [variable]: folders });
}

/**
 * A cubin runs on later cards of its own generation, under any driver of its major version or a later one. PTX runs on
 * all later cards, but only under a driver at least as new as its compiler.
 */
export function targetFor({ version, architectures }: Nvrtc, { architecture, driverVersion }: Hardware) {
  const nearest = Math.max(...architectures.filter((each) => each <= architecture));
  if (nearest < 0 || majorOf(version) > majorOf(driverVersion)) return undefined;
  if (Math.floor(nearest / 10) === Math.floor(architecture / 10)) return `sm_${nearest}`;
  return version <= driverVersion ? `compute_${nearest}` : undefined;
}

const described = new Map<string, Promise<Nvrtc>>();

export function describeNvrtc(path: string): Promise<Nvrtc> {
  const nvrtc = described.get(path) ?? runNvrtc(path).then((text) => ({ path, ...JSON.parse(text) }));
  described.set(path, nvrtc);
  return nvrtc;
}

export async function toolchainFor(card: Hardware): Promise<Toolchain> {
  const obstacles: string[] = [];
  for (const path of findNvrtc()) {
    try {
      const nvrtc = await describeNvrtc(path);
      const target = targetFor(nvrtc, card);
      if (target) return { nvrtc, target };
      obstacles.push(`${path}, version ${versionText(nvrtc.version)}, does not suit it`);
    } catch (error) {
      if (error instanceof BuildStopped) throw error;
      obstacles.push(`${path} does not work: ${(error as Error).message}`);
    }
  }
  // CUDA 13 builds for no card before Turing.
  const major = Math.min(majorOf(card.driverVersion), card.architecture < 75 ? 12 : Number.POSITIVE_INFINITY);
  const wheel = major < 13 ? `nvidia-cuda-nvrtc-cu${major}` : `"nvidia-cuda-nvrtc<${major + 1}"`;
  throw new RunError(
    `No NVRTC was found for the ${card.name}, whose driver is for CUDA ${versionText(card.driverVersion)}` +
      `${obstacles.length > 0 ? ` (${obstacles.join('; ')})` : ''}. Load a CUDA ${major} module, set CUDA_HOME, or run ` +
      `pip install ${wheel}. --backend opencl needs only the driver.`,
  );
}

/** From this version on, NVRTC starts the driver in order to keep a cache of its own, unless told not to. */
const CACHING_VERSION = 12_090;

export const optionsFor = ({ nvrtc, target }: Toolchain): string[] => [
  `--gpu-architecture=${target}`,
  ...CUDA_OPTIONS,
  '--disable-warnings',
  ...(nvrtc.version >= CACHING_VERSION ? ['--no-cache'] : []),
];

const digestOf = (image: Buffer): Buffer => createHash('sha256').update(image).digest();
const DIGEST_BYTES = 32;

/** The driver takes an image without its length, so one that was cut short could crash it. Each file has a digest. */
function imageIn(directory: string, toolchain: Toolchain, source: string): Promise<Buffer> {
  const { nvrtc, target } = toolchain;
  return cached(directory, {
    key: [nvrtc.path, nvrtc.version, ...optionsFor(toolchain), source].join('\n'),
    extension: target.startsWith('sm_') ? '.cubin' : '.ptx',
    async build(path) {
      await runNvrtc(nvrtc.path, [path, ...optionsFor(toolchain)], source);
      const image = readFileSync(path);
      writeFileSync(path, Buffer.concat([image, digestOf(image)]));
    },
    load(path) {
      const file = readFileSync(path);
      const image = file.subarray(0, -DIGEST_BYTES);
      if (!digestOf(image).equals(file.subarray(-DIGEST_BYTES))) throw new Error(`${path} is damaged`);
      return image;
    },
  });
}

/** Cards that are alike ask for the same image at the same time. */
const building = new Map<string, Promise<Buffer>>();

export function imageOf(toolchain: Toolchain, source: string): Promise<Buffer> {
  const key = toolchain.target + source;
  const image =
    building.get(key) ??
    imageIn(lastingCache() ?? temporaryCache(), toolchain, source)
      .catch((error) => {
        // The user's cache may be full.
        if (!/ENOSPC|EDQUOT/.test(error.message)) throw error;
        return imageIn(temporaryCache(), toolchain, source);
      })
      .finally(() => building.delete(key));
  building.set(key, image);
  return image;
}
