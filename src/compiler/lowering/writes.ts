/** Turns a kernel's writes into outputs, leaving out the parts of a record that it only copies back. */
import type { Node } from '../graph/node.js';
import { sizeOf, stridesOf } from '../graph/shape.js';
import type { Write } from '../kernel-graph.js';
import { affine } from './indices.js';
import { extentOf, type Piece, piecesOf, wholePiece } from './pieces.js';
import type { Output } from './plan.js';
import type { Region } from './region.js';

/** Whether a piece is the very stretch of the record that it would overwrite. */
function isUnchanged({ node, offset, strides }: Piece, write: Write): boolean {
  const dense = stridesOf(node.shape);
  if (node.shape.some((length, axis) => length > 1 && strides[axis] !== dense[axis])) return false;
  let start = 0;
  let source: Node = node;
  while (source.op === 'reshape' || (source.op === 'slice' && source.shape.length === 1 && source.steps[0] === 1)) {
    if (source.op === 'slice') start += source.starts[0];
    source = source.inputs[0];
  }
  if (source.op !== 'read' || source.buffer !== write.buffer || source.inputs[0] !== write.record) return false;
  return start === offset && sizeOf(source.shape) === sizeOf(write.value.shape);
}

/** The outputs are late, and must be emitted in order: two writes may turn out to name one record. */
export function writeOutputs(region: Region, writes: readonly Write[]): Output[] {
  const { on } = region;
  const changed: { buffer: string; extent: [number, number] }[] = [];
  return writes.flatMap((write) => {
    const { buffer, record, value, when } = write;
    const earlier = changed.filter((other) => other.buffer === buffer);
    const pieces = piecesOf(wholePiece(value)).filter((piece) => {
      const [first, last] = extentOf(piece);
      return !isUnchanged(piece, write) || earlier.some(({ extent }) => extent[0] <= last && first <= extent[1]);
    });
    changed.push(...pieces.map((piece) => ({ buffer, extent: extentOf(piece) })));
    const stores = pieces.map(
      ({ node, offset, strides }): Output => ({
        node,
        late: true,
        put(at, element) {
          const wanted = on.instruction('not', [on.instruction('equal', [region.scalar(when), on.literal(0)])]);
          on.effect({
            kind: 'storeRecord',
            address: region.address(buffer, 'planar', value, record),
            element: affine(offset, at, strides),
            value: element,
            when: on.instruction('and', [on.define({ kind: 'active' }), wanted]),
          });
        },
      }),
    );
    return [...[record, when].map((node) => ({ node, put: () => {} })), ...stores];
  });
}
