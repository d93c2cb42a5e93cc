/** Named arrays that every row of a kernel shares, held in one packed buffer. */
import { fields, type Item, type Shape, type Tensor } from '../tensor/index.js';
import type { WithInputs } from './path.js';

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
