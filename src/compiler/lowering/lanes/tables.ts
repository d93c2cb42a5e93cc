/**
 * Lays a table of constants out afresh, in the order in which a nest of loops reads it, with each vector in one piece. A
 * design matrix X then serves both X·β and Xᵀ·r from one copy, with its rows in the lanes.
 */
import { affine } from '../indices.js';
import type { SharedMemory } from '../memory.js';
import type { Index, IndexVariable, Statement } from '../program.js';
import { allStatements } from '../statements.js';
import { coefficientOf, stepsOf } from './loops.js';

interface Axis {
  readonly id: IndexVariable;
  /** In the old table. */
  readonly stride: number;
  readonly length: number;
}

export class Tables {
  private readonly steps = new Map<IndexVariable, number | undefined>();
  private readonly starts = new Map<string, number>();
  private constants?: Float64Array;
  private readonly oldLength: number;

  constructor(
    body: readonly Statement[],
    private readonly memory: SharedMemory,
    private readonly lanes: number,
  ) {
    for (const each of allStatements(body)) if (each.kind === 'loop') this.steps.set(each.id, stepsOf(each));
    this.oldLength = memory.length;
  }

  /** A load of constants, placed by loops of known length alone, whose lanes lie apart. Windows that overlap are left. */
  canRearrange(load: Statement, counter: IndexVariable): boolean {
    if (load.kind !== 'loadShared' || load.buffer !== this.memory.constantsBuffer) return false;
    const size = load.at.terms.reduce((product, [id]) => product * (this.steps.get(id) ?? Infinity), 1);
    return size <= this.oldLength && ![0, 1].includes(coefficientOf(load.at, counter));
  }

  /** Where the vector of `at` starts in the new table, with `counter` counting vectors and no longer steps. */
  rearranged(at: Index, counter: IndexVariable): Index {
    const { lanes } = this;
    const [step, steps] = [coefficientOf(at, counter), this.steps.get(counter) as number];
    const axes = at.terms
      .map(([id, stride]): Axis => {
        if (id === counter) return { id, stride: stride * lanes, length: Math.ceil(steps / lanes) };
        return { id, stride, length: this.steps.get(id) as number };
      })
      .sort((a, b) => Math.abs(a.stride) - Math.abs(b.stride));
    let size = lanes;
    const terms = axes.map(({ id, length }) => {
      size *= length;
      return [id, size / length] as const;
    });
    const key = `${at.offset} ${step} ${steps} ${axes.map(({ id, stride, length }) => [id === counter, stride, length])}`;
    if (!this.starts.has(key)) {
      this.constants ??= this.memory.constants();
      const { constants } = this;
      const table = new Float64Array(size);
      let next = 0;
      const fill = (depth: number, from: number, left: number): void => {
        if (depth < 0) {
          for (let lane = 0; lane < Math.min(lanes, left); lane++) table[next + lane] = constants[from + lane * step];
          next += lanes;
          return;
        }
        const { id, stride, length } = axes[depth];
        for (let i = 0; i < length; i++) fill(depth - 1, from + i * stride, id === counter ? steps - i * lanes : left);
      };
      fill(axes.length - 1, at.offset, lanes);
      this.starts.set(key, this.memory.append(table, lanes));
    }
    return affine(this.starts.get(key) as number, [{ offset: 0, terms }], [1]);
  }
}
