/** Numbers and names as they are shown to a reader. Numbers that are not finite may come back from JSON as null. */

import type { Estimate } from '../diagnostics/results.js';
import { clamp } from '../numbers.js';

type Figure = number | null | undefined;

export const missing = '-';

export const isKnown = (x: Figure): x is number => Number.isFinite(x);

/** Spells out characters that would move the cursor, recolour the terminal or reorder the line. */
export const harmless = (text: string): string =>
  text.replace(
    /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu,
    (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );

const magnitude = (x: number) => Math.floor(Math.log10(Math.abs(x)));

/** `x` down to the digit worth 10^`place`. */
function toPlace(x: number, place: number): string {
  if (Math.abs(x) < 10 ** place / 2) return (0).toFixed(place < -6 ? 0 : Math.max(-place, 0));
  if (Math.abs(x) >= 1e7 || (Math.abs(x) < 1e-3 && place < -6)) {
    return x.toExponential(clamp(magnitude(x) - place, 0, 15)).replace('e+', 'e');
  }
  return x.toFixed(clamp(-place, 0, 18));
}

export function significant(x: Figure, digits = 3): string {
  if (!isKnown(x)) return missing;
  return x === 0 ? '0' : toPlace(x, magnitude(Number(x.toPrecision(digits))) - digits + 1);
}

/** `x` down to the place of the last of `digits` significant digits of `scale`, such as its sd. */
export function toScale(x: Figure, scale: Figure, digits = 3): string {
  if (!isKnown(x)) return missing;
  return isKnown(scale) && scale > 0
    ? toPlace(x, magnitude(Number(scale.toPrecision(digits))) - digits + 1)
    : plain(x, 6);
}

export const count = (x: Figure): string =>
  isKnown(x) ? String(Math.round(x)).replace(/\B(?=(\d{3})+$)/g, ',') : missing;

export const counted = (x: number, noun: string, plural = `${noun}s`): string =>
  `${count(x)} ${x === 1 ? noun : plural}`;

/** A number of unknown meaning: whole ones in full, others to a few digits. */
export const plain = (x: Figure, digits = 4): string =>
  isKnown(x) && Number.isSafeInteger(x) ? String(x) : significant(x, digits);

export function withError({ estimate, standardError }: Estimate): string {
  const shown = toScale(estimate, standardError, 2);
  return isKnown(standardError) ? `${shown} ± ${significant(standardError, 2)}` : shown;
}

export function duration(seconds: number): string {
  const whole = Math.round(seconds);
  if (whole < 60) return `${seconds < 9.95 && seconds !== whole ? seconds.toFixed(1) : whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  const minutes = Math.round(whole / 60);
  return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

const wide =
  /[\p{Script=Han}\p{Script=Hiragana}\p{Script=Katakana}\p{Script=Hangul}\p{Emoji_Presentation}\uff01-\uff60]/gu;

/** The terminal columns that `text` takes. */
export const widthOf = (text: string): number =>
  [...text.replace(/\p{M}/gu, '')].length + (text.match(wide)?.length ?? 0);

/** Cuts the middle out of `text` to fit `width`, since names differ most at their ends. */
export function shorten(text: string, width: number): string {
  if (widthOf(text) <= width) return text;
  const letters = [...text];
  for (let kept = Math.min(letters.length, width) - 1; ; kept--) {
    const cut = `${letters.slice(0, Math.ceil(kept / 2)).join('')}…${letters.slice(letters.length - (kept >> 1)).join('')}`;
    if (kept <= 0 || widthOf(cut) <= width) return cut;
  }
}
