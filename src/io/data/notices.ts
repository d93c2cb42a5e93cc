/** Collects what a reader skipped and guessed, as one line for each kind. */

const LISTED_LINES = 5;

/** The start of a text, in quotes. */
export const excerpt = (text: string): string => JSON.stringify(text.length > 40 ? `${text.slice(0, 39)}…` : text);

export class Notices {
  private readonly guesses: string[] = [];
  private readonly skipped = new Map<string, { lines: number[]; count: number; text: string }>();

  constructor(private readonly file: string) {}

  guess(sentence: string): void {
    this.guesses.push(`${this.file}: ${sentence}.`);
  }

  /** `reason` completes "skipped line 4 as". */
  skip(reason: string, { line, text }: { line: number; text: string }): void {
    const known = this.skipped.get(reason) ?? { lines: [], count: 0, text: text.trim() };
    if (known.count++ < LISTED_LINES) known.lines.push(line);
    this.skipped.set(reason, known);
  }

  get lines(): string[] {
    const skips = [...this.skipped].map(([reason, { lines, count, text }]) => {
      const more = count > lines.length ? ` and ${count - lines.length} more` : '';
      const shown = text === '' ? '' : ` (${count > 1 ? 'the first is ' : ''}${excerpt(text)})`;
      return `${this.file}: skipped line${count > 1 ? 's' : ''} ${lines.join(', ')}${more} as ${reason}${shown}.`;
    });
    return [...skips, ...this.guesses];
  }
}
