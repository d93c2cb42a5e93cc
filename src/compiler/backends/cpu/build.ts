/**
 * A kernel's program on one engine. Where compiling is slow, the program is interpreted until that has cost about half of
 * what compiling would. Both give the same bits, so nothing but the time depends on when the change comes.
 */
import type { Program } from '../../lowering/program.js';
import { allStatements } from '../../lowering/statements.js';
import { type CpuBuffer, REAL_BYTES } from './buffer.js';
import type { Code, Engine, Interpreted } from './engine.js';

/** In steps of the interpreter: what it takes to start a compiler, and for it to compile a statement. */
const COMPILING = { start: 2e7, statement: 4e4 };
/** The shares of that cost at which to look in the cache and to compile, and that a run must have to wait for it. */
const SHARES = { lookUp: 1 / 12, compile: 1 / 2, wait: 1 / 4 };

export class Build {
  readonly program: Program;
  readonly tileItems: number;
  /** What a tile leaves for the sums stage. */
  readonly factorBytes: number;
  private isCompiled = false;
  private interpreted?: Interpreted;
  private hasLookedUp = false;
  /** Under way beside the runs. It gives nothing if it fails, and the next run then tries for itself. */
  private compiling?: Promise<Code | undefined>;
  private hasEnded = false;
  /** The device keeps this count. */
  tilesRun = 0;
  private readonly hasLoopsOfUnknownLength: boolean;
  private readonly compilingCost: number;

  /** `constants` holds the program's own. */
  constructor(
    readonly id: number,
    program: Program,
    readonly constants: CpuBuffer,
    readonly engine: Engine,
  ) {
    this.program = { ...program, constants: new Float64Array() };
    this.tileItems = program.lanes === 'items' ? engine.vectorBytes / REAL_BYTES[program.precision] : 1;
    this.factorBytes = engine.vectorBytes * (program.sums?.factors ?? 0);
    this.hasLoopsOfUnknownLength = allStatements(program.rows.body).some(
      (s) => s.kind === 'loop' && s.count.terms.length > 0,
    );
    const statements = allStatements([...program.rows.body, ...(program.sums?.body ?? [])]).length;
    this.compilingCost = COMPILING.start + COMPILING.statement * statements;
  }

  /** For each thread. */
  get scratchBytes(): number {
    const { rows, sums } = this.program;
    return this.engine.vectorBytes * (this.interpreted?.scratch ?? Math.max(rows.scratch, sums?.scratch ?? 0));
  }

  /** Whether a run could take far longer than foreseen, as when a trajectory grows long. */
  get needsWatching(): boolean {
    return this.hasLoopsOfUnknownLength && this.interpreted !== undefined;
  }

  /** If running so many more tiles calls for other code, gives the function that makes it. */
  codeFor(tiles: number): (() => Promise<Code>) | undefined {
    const { engine, program, interpreted } = this;
    if (this.isCompiled) return undefined;
    const stepsSoFar = interpreted?.steps() ?? 0;
    const ahead = tiles * (stepsSoFar > 0 ? stepsSoFar / this.tilesRun : program.cost);
    const steps = stepsSoFar + ahead;
    const { interpreter } = engine;
    const isDue = steps >= SHARES.compile * this.compilingCost;
    if (!interpreter || this.hasEnded || (isDue && ahead >= SHARES.wait * this.compilingCost)) {
      return async () => this.adopt((await this.compiling) ?? (await engine.compile(program)));
    }
    if (isDue) {
      this.compiling ??= engine
        .compile(program)
        .catch(() => undefined)
        .finally(() => {
          this.hasEnded = true;
        });
    }
    const looksUp = !this.hasLookedUp && !isDue && steps >= SHARES.lookUp * this.compilingCost;
    if (interpreted && !looksUp) return undefined;
    this.hasLookedUp ||= looksUp;
    return async () => {
      const found = looksUp && (await interpreter.compiledBefore(program));
      if (found) return this.adopt(found);
      this.interpreted ??= interpreter.load(program);
      return this.interpreted.code;
    };
  }

  private adopt(code: Code): Code {
    this.interpreted = undefined;
    this.isCompiled = true;
    return code;
  }
}
