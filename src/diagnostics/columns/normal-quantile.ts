/** The inverse of the standard normal distribution function, for rank normalisation. */

// The rational approximations of P. J. Acklam, highest power first. Their relative error is below 1.2e-9.
const centreAbove = [
  -39.69683028665376, 220.9460984245205, -275.9285104469687, 138.357751867269, -30.66479806614716, 2.506628277459239,
];
const centreBelow = [
  -54.47609879822406, 161.5858368580409, -155.6989798598866, 66.80131188771972, -13.28068155288572, 1,
];
const tailAbove = [
  -0.007784894002430293, -0.3223964580411365, -2.400758277161838, -2.549732539343734, 4.374664141464968,
  2.938163982698783,
];
const tailBelow = [0.007784695709041462, 0.3224671290700398, 2.445134137142996, 3.754408661907416, 1];
const TAIL_BEGINS = 0.02425;

function polynomial(coefficients: readonly number[], x: number): number {
  let value = 0;
  for (let i = 0; i < coefficients.length; i++) value = value * x + coefficients[i];
  return value;
}

export function normalQuantile(p: number): number {
  if (p > 0.5) return -normalQuantile(1 - p);
  if (p < TAIL_BEGINS) {
    const depth = Math.sqrt(-2 * Math.log(p));
    return polynomial(tailAbove, depth) / polynomial(tailBelow, depth);
  }
  const offset = p - 0.5;
  return (offset * polynomial(centreAbove, offset * offset)) / polynomial(centreBelow, offset * offset);
}

/** The normal score of a rank, counted from 1, among `size` draws (Blom's offsets). */
export const normalScore = (rank: number, size: number): number => normalQuantile((rank - 3 / 8) / (size + 1 / 4));
