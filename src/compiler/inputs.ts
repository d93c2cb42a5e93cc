/** Named arrays that every row of a kernel shares, held in one packed buffer. */

import type { Item } from './define-kernel.js';
import { fields } from './fields.js';
import type { Shape } from './graph/index.js';
import type { Tensor } from './tf.js';

/** A part of a kernel that reads packed buffers of its own, so that their values can change with no new code. */
export interface WithInputs {
  /** The first contents of each buffer, by name. */
  readonly inputs: Readonly<Record<string, Float64Array>>;
}

export function packedInput<Name extends string>(
  buffer: string,
  shapes: Record<Name, Shape>,
  values: Record<NoInfer<Name>, number | ArrayLike<number>>,
): WithInputs & { read(item: Item): Record<Name, Tensor> } {
  const layout = fields(shapes);
  return {
    inputs: { [buffer]: layout.packValues(values) },
    read: (item) => layout.unpack(item.readPacked(buffer, 0, [layout.size])),
  };
}
