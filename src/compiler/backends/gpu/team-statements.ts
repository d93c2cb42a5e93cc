/** Prints the marks of a stage that teams run. The code also expects `team` and `member` to be defined. */
import { range } from '../../graph/shape.js';
import { FOLDS } from '../../lowering/nests.js';
import type { Statement } from '../../lowering/program.js';
import type { Language } from './language.js';
import { type Fold, isStore, type Loop, type Marked } from './marks.js';
import { type Product, productIn, TILE_DEPTH } from './products.js';
import type { ShapedStage } from './shapes.js';
import { foldWidth } from './spaces.js';
import { type Access, index, indexName, name, StatementPrinter } from './statements.js';

export class TeamPrinter extends StatementPrinter {
  /** Whether the statements at hand are run by some members only. */
  private divided = false;

  constructor(
    protected readonly stage: ShapedStage,
    language: Language,
    access: Access,
  ) {
    super(stage.body, language, access);
  }

  protected override print(s: Marked): string[] {
    const folds = (s.folds ?? []).flatMap((fold) => this.fold(fold));
    return [...(s.waits ? [this.language.barrier] : []), ...[this.marked(s)].flat(), ...folds];
  }

  private marked(s: Marked): string | string[] {
    if (s.kind === 'index' && s.agreed) return this.agreed(s);
    if (s.kind === 'loop' && s.by) {
      this.divided = true;
      const lines = s.by === 'team' ? this.dealt(s) : ['if (member == 0) {', super.print(s), '}'].flat();
      this.divided = false;
      return lines;
    }
    if (s.kind === 'loop' && s.stepWaits) return [super.print(s)].flat().toSpliced(-1, 0, this.language.barrier);
    return isStore(s) && !this.divided && s.space !== 'own' ? `if (member == 0) { ${super.print(s)} }` : super.print(s);
  }

  private dealt(loop: Loop): string[] {
    if (loop.tiled) return this.product(loop, productIn(loop) as Product);
    // The leader alone keeps what the totals held before.
    const resets = (loop.folds ?? []).map(({ variable, reducer }) => {
      const identity = this.language.literal(FOLDS[reducer as keyof typeof FOLDS].identity);
      return `if (member > 0) { ${name(variable)} = ${identity}; }`;
    });
    return [...resets, ...this.loop(loop, 'member', this.stage.members)];
  }

  /** Teams are interleaved, as their threads are. */
  private slot(array: string, at: string | number): string {
    return `${array}[(${at}) * ${this.stage.teams} + team]`;
  }

  /** Every member adds the same numbers in the same order. The next fold's barriers keep it from overtaking this one. */
  private fold({ variable, reducer }: Fold): string[] {
    const { barrier, constant, toWord, fromWord, instruction } = this.language;
    const { members } = this.stage;
    const [total, width] = [name(variable), foldWidth(members)];
    const put = (array: string): string => `${this.slot(array, 'member')} = ${toWord('real', total)};`;
    const take = (array: string, at: string | number): string => fromWord('real', this.slot(array, at));
    if (reducer === 'leader') {
      return [`if (member == 0) { ${put('parts')} }`, barrier, `${total} = ${take('parts', 0)};`, barrier];
    }
    const combined = {
      sum: instruction('add', [total, 'term'], 0),
      peak: instruction('max', ['term', total], 0),
      max: instruction(
        'select',
        [`(${instruction('isNaN', ['term'], 0)})`, 'term', `(${instruction('max', ['term', total], 0)})`],
        0,
      ),
    }[reducer];
    const include = (array: string): string =>
      `{ ${constant('real', 'term', take(array, 'other'))} ${total} = ${combined}; }`;
    return [
      put('parts'),
      barrier,
      `if (member < ${width}) { ${this.loopHead('other', `member + ${width}`, members, width)} ${include('parts')} ${put('subtotals')} }`,
      barrier,
      `${total} = ${take('subtotals', 0)};`,
      `${this.loopHead('other', 1, width)} ${include('subtotals')}`,
    ];
  }

  private agreed(s: Extract<Statement, { kind: 'index' }>): string | string[] {
    const { barrier, constant, toWord, fromWord, uniform } = this.language;
    const { teams } = this.stage;
    if (teams === 1 && !uniform) return super.print(s);
    const counts = range(teams).map((team) => `counts[${team}]`);
    const steps = counts.map((word) => this.clamped(fromWord('real', uniform?.(word) ?? word), s.limit));
    const largest = steps.reduce((a, b) => `max(${a}, ${b})`);
    const put = `if (member == 0) { counts[team] = ${toWord('real', name(s.from))}; }`;
    return [put, barrier, constant('int', indexName(s.id), largest), barrier];
  }

  /**
   * Each member has one output at a time. The whole workgroup fetches a tile of the matrix, along whichever axis lies
   * together in memory, and then all its teams take their terms from that.
   */
  private product(outputs: Loop, { before, terms, after, matrix }: Product): string[] {
    const { barrier, constant, toWord, fromWord } = this.language;
    const { teams, members } = this.stage;
    const [n, m] = [outputs.count.offset, terms.count.offset];
    const [width, depth] = [Math.min(n, members), Math.min(m, TILE_DEPTH)];
    const word = (output: string, term: string): string => `matrixTile[(${term}) * ${members + 1} + ${output}]`;
    const alongTerms = Math.abs(matrix.down) < Math.abs(matrix.across);
    const [across, down] = alongTerms ? [`cell / ${depth}`, `cell % ${depth}`] : [`cell % ${width}`, `cell / ${width}`];
    const source = `${index(matrix.start)} + (firstOutput + ${across}) * ${matrix.across} + (firstTerm + ${down}) * ${matrix.down}`;
    const [term, hasOutput] = [indexName(terms.id), `firstOutput + member < ${n}`];
    return [
      `${this.loopHead('firstOutput', 0, n, members)} {`,
      constant('int', indexName(outputs.id), `min(firstOutput + member, ${n - 1})`),
      ...this.all(before),
      `${this.loopHead('firstTerm', 0, m, depth)} {`,
      `${this.loopHead('cell', 'thread', width * depth, teams * members)} {`,
      `if (firstOutput + ${across} < ${n} && firstTerm + ${down} < ${m}) {`,
      `${this.load('fetched', matrix.buffer, source)} ${word(across, down)} = ${toWord('real', 'fetched')};`,
      '} }',
      barrier,
      `if (${hasOutput}) { ${this.loopHead(term, 'firstTerm', `min(firstTerm + ${depth}, ${m})`)} {`,
      constant('real', name(matrix.value), fromWord('real', word('member', `${term} - firstTerm`))),
      ...this.all(terms.body.filter((s) => !('id' in s) || s.id !== matrix.value)),
      '} }',
      barrier,
      '}',
      ...this.block(`if (${hasOutput})`, after),
      '}',
    ];
  }
}
