/** Reads the S-expressions in which stanc3 prints its trees. */

export type Item = string | Item[];

export function parseSExpression(text: string): Item[] {
  const open: Item[][] = [[]];
  for (const [token] of text.matchAll(/[()]|"(?:[^"\\]|\\.)*"|[^\s()"]+/gs)) {
    const item = token === ')' ? open.pop() : token;
    if (token === '(') open.push([]);
    else open[open.length - 1].push(item as Item);
  }
  return open[0][0] as Item[];
}

/** The value in a list of (name value) pairs. */
export const field = (record: Item, name: string): Item =>
  ((record as Item[]).find((pair) => Array.isArray(pair) && pair[0] === name) as Item[])[1];

/** A constructor's name and arguments, whether it is printed bare or in a list. */
export const variant = (item: Item): [string, ...Item[]] => (Array.isArray(item) ? item : [item]) as [string];

/** The text of a string in a Stan program. Bytes outside ASCII are printed as decimal escapes. */
export function textOf(atom: string): string {
  const bytes = atom
    .slice(3, -3)
    .replace(/\\\n\s*/g, '')
    .replace(/\\(\d{3}|.)/g, (_, code) => (code.length === 3 ? String.fromCharCode(Number(code)) : code));
  return new TextDecoder().decode(Uint8Array.from(bytes, (byte) => byte.charCodeAt(0)));
}
