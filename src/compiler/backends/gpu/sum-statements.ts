/**
 * Prints the stage that sums over rows. A team has one block of a product, and each member takes its share of the rows,
 * with the block in registers. The members' blocks meet in shared memory, where member k adds up element k.
 */
import type { Marked } from './marks.js';
import { index, name } from './statements.js';
import { TeamPrinter } from './team-statements.js';

/** What says where a sum is stored. */
const PLACING = new Set<Marked['kind']>(['launchIndex', 'quotient', 'within', 'storeLaneSum']);

/** Its rows are padded, to fall in different banks. */
export const blockWords = (totals: number, members: number): number => totals * (members + 1);

export class SumPrinter extends TeamPrinter {
  /** The tasks are gone through twice, so that the one barrier lies outside their branches. */
  private storing = false;
  private element = 0;

  override lines(): string[] {
    const multiplied = super.lines();
    this.storing = true;
    return [...multiplied, this.language.barrier, ...super.lines()];
  }

  private totals(count: number): string {
    const { variable, fromWord } = this.language;
    const { members } = this.stage;
    const term = fromWord('real', `blocks[member * ${members + 1} + other]`);
    const loop = `${this.loopHead('other', 0, members)} { total += ${term}; }`;
    return `${variable('real', 'total', 'Real(0)')} if (member < ${count}) { ${loop} }`;
  }

  protected override print(s: Marked): string[] {
    if (this.storing && !PLACING.has(s.kind)) return [];
    if (s.kind === 'within') {
      this.element = 0;
      const lines = super.print(s);
      return this.storing ? lines.toSpliced(1, 0, this.totals(this.element)) : lines;
    }
    if (s.kind !== 'storeLaneSum') return super.print(s);
    const element = this.element++;
    if (!this.storing) {
      return [
        `blocks[${blockWords(element, this.stage.members)} + member] = ${this.language.toWord('real', name(s.value))};`,
      ];
    }
    // A block of the grid that is not the first of its group adds to what the earlier ones stored.
    const at = index(s.at);
    const added = `if (launch.firstRow > 0) { ${this.load('earlier', s.buffer, at)} total += earlier; }`;
    return [`if (member == ${element}) { ${added} ${this.store(s.buffer, at, 'total')} }`];
  }
}
