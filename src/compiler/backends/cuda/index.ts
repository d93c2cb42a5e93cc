/** The `cuda` backend: kernels as CUDA C, built by NVRTC and run through NVIDIA's driver, which is called through koffi. */
import { InputError, RunError } from '../../../errors.js';
import type { Precision } from '../device.js';
import type { GpuDevice } from '../gpu/device.js';
import { openGpu } from '../gpu/self-check.js';
import { type Card, listCards } from './cards.js';
import { CudaDriver } from './driver.js';
import { toolchainFor } from './nvrtc.js';

export interface CudaOptions {
  readonly precision: Precision;
  /** A place in `listCards`. */
  readonly device?: number;
}

function cardAt(device: number): Card {
  const cards = listCards();
  if (cards[device]) return cards[device];
  const choices = cards.map(({ name }, i) => `${i} (${name})`).join(', ');
  throw new InputError(`CUDA has no device ${device}. The visible ones are numbered from 0: choose from ${choices}.`);
}

/** What is missing, if the driver, a card or NVRTC is. */
export async function cudaObstacle(device = 0): Promise<RunError | undefined> {
  try {
    await toolchainFor(cardAt(device));
    return undefined;
  } catch (error) {
    if (error instanceof RunError) return error;
    throw error;
  }
}

export async function openCuda({ precision, device = 0 }: CudaOptions): Promise<GpuDevice> {
  const card = cardAt(device);
  return openGpu(new CudaDriver(card, await toolchainFor(card), precision));
}
