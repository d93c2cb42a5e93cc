/** A device buffer as a tensor, kept in the arrangement that the last kernel wanted. */
import { type Tensor, tf } from '../../tf.js';
import type { DeviceBuffer } from '../device.js';

export class TensorBuffer implements DeviceBuffer {
  /** Either flat, or a planar buffer as [records + 1, size]. The extra record takes the writes that are switched off. */
  private tensor: Tensor;
  /** In the second arrangement, what lies past the last whole record. */
  private tail?: Tensor;

  constructor(
    readonly length: number,
    private readonly onDispose: (buffer: TensorBuffer) => void,
  ) {
    this.tensor = tf.keep(tf.zeros([length]));
  }

  write(values: ArrayLike<number>, offset = 0): void {
    const end = offset + values.length;
    if (end > this.length)
      throw new RangeError(`${values.length} values at ${offset} overrun a buffer of ${this.length}.`);
    tf.tidy(() => {
      const written = tf.tensor1d(Float32Array.from(values));
      const before = offset > 0 ? [this.flat().slice(0, offset)] : [];
      const after = end < this.length ? [this.flat().slice(end)] : [];
      this.become(tf.concat([...before, written, ...after]));
    });
  }

  async read(): Promise<Float64Array> {
    return Float64Array.from(this.flat().dataSync());
  }

  dispose(): void {
    this.tensor.dispose();
    this.tail?.dispose();
    this.onDispose(this);
  }

  flat(): Tensor {
    if (this.tensor.rank === 1) return this.tensor;
    tf.tidy(() => {
      const planes = this.tensor
        .slice(0, this.tensor.shape[0] - 1)
        .transpose()
        .flatten();
      this.become(this.tail ? planes.concat(this.tail) : planes);
    });
    return this.tensor;
  }

  /** The planar records of this size, one in each row, and then the extra one. */
  records(size: number): Tensor {
    if (this.tensor.shape[1] === size) return this.tensor;
    tf.tidy(() => {
      const [flat, used] = [this.flat(), this.length - (this.length % size)];
      const records = flat.slice(0, used).reshape([size, -1]).transpose();
      this.become(records.concat(tf.zeros([1, size])), used < this.length ? flat.slice(used) : undefined);
    });
    return this.tensor;
  }

  /** Replaces entries of the present arrangement, at int32 `places` along its first axis. */
  update(places: Tensor, values: Tensor): void {
    const updated = tf.tensorScatterUpdate(this.tensor, places.reshape([-1, 1]), values);
    this.become(updated, this.tail?.clone());
  }

  private become(tensor: Tensor, tail?: Tensor): void {
    this.tensor.dispose();
    this.tail?.dispose();
    this.tensor = tf.keep(tensor);
    this.tail = tail && tf.keep(tail);
  }
}
