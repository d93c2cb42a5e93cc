/** Checks that the architectures in stored models share. */
import { z } from 'zod';

export const networkSize = { layers: z.int().min(1).max(200), width: z.int().min(1).max(1024) };

/** Whether these are one or more of the coordinates 0 to dim − 1, in order. */
export const areCoordinates = (indices: readonly number[], dim: number): boolean =>
  indices.length > 0 && indices.every((index, i) => index > (indices[i - 1] ?? -1) && index < dim);
