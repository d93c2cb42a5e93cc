/** stanc3 prints no positions, so the line of each statement is found by walking the source in step with its tree. */
import type { SourceLine } from './tree.js';

/** The text with comments and strings blanked out, and every line where it was. */
export const withoutComments = (text: string): string =>
  text.replace(/\/\/.*|\/\*[\s\S]*?\*\/|"[^"\n]*"/g, (part) => part.replace(/[^\n]/g, ' '));

export class Cursor {
  private readonly tokens: { text: string; line: number }[];
  private next = 0;

  constructor(lines: readonly SourceLine[]) {
    this.tokens = withoutComments(lines.map(({ text }) => text).join('\n'))
      .split('\n')
      .flatMap((code, line) => Array.from(code.matchAll(/\w+|\S/g), ([text]) => ({ text, line })));
  }

  /** Of the next token. */
  get line(): number {
    return this.tokens[this.next]?.line ?? 0;
  }

  /** Moves past the next such token that is not inside parentheses. */
  pass(token: string): void {
    for (let depth = 0; this.next < this.tokens.length; ) {
      const { text } = this.tokens[this.next++];
      depth += Number(text === '(') - Number(text === ')');
      if (text === token && depth === 0) return;
    }
  }
}
