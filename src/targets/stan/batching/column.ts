/** A growing table with rows of one width. While all its rows are equal it keeps only one. */
export class Column {
  rows = 0;
  isUniform = true;
  private data: Float64Array;

  constructor(readonly width: number) {
    this.data = new Float64Array(width);
  }

  /** Adds a row of one number. */
  push(x: number): void {
    if (this.rows === 0) this.data[0] = x;
    else if (!this.isUniform || !Object.is(x, this.data[0])) this.withRoom(1)[this.rows] = x;
    this.rows++;
  }

  /** Adds `count` rows. `elements` holds them all, or one that is repeated. */
  append(elements: Float64Array, count: number): void {
    const { width } = this;
    const isRepeated = elements.length === width;
    if (isRepeated && this.rows === 0) this.data.set(elements);
    else if (!(isRepeated && this.isUniform && elements.every((x, i) => Object.is(x, this.data[i])))) {
      const data = this.withRoom(count);
      for (let row = 0; row < (isRepeated ? count : 1); row++) data.set(elements, (this.rows + row) * width);
    }
    this.rows += count;
  }

  at(row: number, position = 0): number {
    return this.data[this.isUniform ? position : row * this.width + position];
  }

  /** The one row, or else all of them. */
  get stored(): Float64Array {
    return this.isUniform ? this.data : this.data.subarray(0, this.rows * this.width);
  }

  private withRoom(count: number): Float64Array {
    const { data, rows, width } = this;
    if (!this.isUniform && (rows + count) * width <= data.length) return data;
    this.data = new Float64Array((2 * rows + count) * width);
    if (this.isUniform) for (let i = 0; i < rows * width; i++) this.data[i] = data[i % width];
    else this.data.set(data.subarray(0, rows * width));
    this.isUniform = false;
    return this.data;
  }
}
