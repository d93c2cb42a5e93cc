/** Notes each call of a black box as it begins, so that its point can be named if the call hangs or kills its thread. */
import { callsIn, TALLY_LENGTH } from '../../engines/black-box/tally.js';
import { LONGEST_DESCRIPTION } from '../../targets/black-box/custom.js';
import type { BlackBoxTarget, ModelState, Vector } from '../../targets/black-box/target.js';

/** A batch does not tell which of its points is at fault. */
export const inBatch = ({ isBatched }: BlackBoxTarget, point: string): string =>
  isBatched ? `${point}, or another point of its batch` : point;

/** Where each number lies in a worker's record, after its tally. The point is a vector, or a custom state's description. */
const [LENGTH, MODEL, POINT] = [0, 1, 2].map((i) => TALLY_LENGTH + i);

/** A worker's latest call, in memory that the main thread can read however busy or dead the worker is. */
export class LastCall {
  private state: unknown;

  constructor(
    private readonly target: BlackBoxTarget,
    readonly memory = new Float64Array(new SharedArrayBuffer(8 * (POINT + (target.dim || LONGEST_DESCRIPTION)))),
  ) {}

  readonly note = (state: unknown): void => {
    const { memory, target } = this;
    if (state === this.state) return;
    this.state = state;
    if (target.form === 'custom') {
      const text = target.describe(state);
      memory[LENGTH] = text.length;
      for (let i = 0; i < text.length; i++) memory[POINT + i] = text.charCodeAt(i);
      return;
    }
    const x = target.form === 'models' ? (state as ModelState).x : (state as Vector);
    memory[LENGTH] = x.length;
    memory[MODEL] = target.form === 'models' ? (state as ModelState).model : 0;
    for (let i = 0; i < x.length; i++) memory[POINT + i] = x[i];
  };

  get calls(): number {
    return callsIn(this.memory);
  }

  describe(): string {
    const { memory, target } = this;
    const x = [...memory.subarray(POINT, POINT + memory[LENGTH])];
    if (target.form === 'custom') return String.fromCharCode(...x);
    return target.form === 'models'
      ? target.describe({ model: memory[MODEL], x })
      : inBatch(target, target.describe(x));
  }
}
