/** Lagged products of many series at once, through their summed power spectrum. */

/** A discrete Fourier transform of one size, a power of two, that leaves its result in bit-reversed order. */
class Transform {
  readonly re: Float64Array;
  readonly im: Float64Array;
  /** cos and −sin of πj/h are at h + j, so that each stage reads its factors consecutively. */
  private readonly cos: Float64Array;
  private readonly sin: Float64Array;

  constructor(readonly size: number) {
    [this.re, this.im, this.cos, this.sin] = Array.from({ length: 4 }, () => new Float64Array(size));
    for (let h = 1; h < size; h *= 2) {
      for (let j = 0; j < h; j++) {
        this.cos[h + j] = Math.cos((Math.PI * j) / h);
        this.sin[h + j] = -Math.sin((Math.PI * j) / h);
      }
    }
  }

  /** Decimation in frequency, two stages to a pass. */
  run(): void {
    const { re, im, cos, sin, size } = this;
    let span = size;
    for (; span >= 4; span >>= 2) {
      const quarter = span >> 2;
      for (let start = 0; start < size; start += span) {
        for (let j = 0; j < quarter; j++) {
          const a = (start + j) | 0;
          const b = (a + quarter) | 0;
          const c = (b + quarter) | 0;
          const d = (c + quarter) | 0;
          const evenRe = re[a] + re[c];
          const evenIm = im[a] + im[c];
          const oddRe = re[b] + re[d];
          const oddIm = im[b] + im[d];
          const gapRe = re[a] - re[c];
          const gapIm = im[a] - im[c];
          const turnedRe = im[b] - im[d];
          const turnedIm = re[d] - re[b];
          const cos1 = cos[2 * quarter + j];
          const sin1 = sin[2 * quarter + j];
          const cos2 = cos[quarter + j];
          const sin2 = sin[quarter + j];
          const cos3 = cos1 * cos2 - sin1 * sin2;
          const sin3 = cos1 * sin2 + sin1 * cos2;
          re[a] = evenRe + oddRe;
          im[a] = evenIm + oddIm;
          re[b] = (evenRe - oddRe) * cos2 - (evenIm - oddIm) * sin2;
          im[b] = (evenRe - oddRe) * sin2 + (evenIm - oddIm) * cos2;
          re[c] = (gapRe + turnedRe) * cos1 - (gapIm + turnedIm) * sin1;
          im[c] = (gapRe + turnedRe) * sin1 + (gapIm + turnedIm) * cos1;
          re[d] = (gapRe - turnedRe) * cos3 - (gapIm - turnedIm) * sin3;
          im[d] = (gapRe - turnedRe) * sin3 + (gapIm - turnedIm) * cos3;
        }
      }
    }
    for (let a = 0; span === 2 && a < size; a += 2) {
      const gapRe = re[a] - re[a + 1];
      const gapIm = im[a] - im[a + 1];
      re[a] += re[a + 1];
      im[a] += im[a + 1];
      re[a + 1] = gapRe;
      im[a + 1] = gapIm;
    }
  }
}

function bitReversed(index: number, size: number): number {
  let reversed = 0;
  for (let bit = 1; bit < size; bit *= 2) reversed = 2 * reversed + (index & bit ? 1 : 0);
  return reversed;
}

// Successive columns ask for the same size, and its factors cost more than a transform does.
let latest: WeakRef<Transform> | undefined;

/** Σ x[t]·x[t + lag], summed over the series of `length` that lie end to end in `values`, for at least `lags` lags. */
export function laggedProducts(values: Float64Array, length: number, lags: number): Float64Array {
  const size = 2 ** Math.ceil(Math.log2(length + Math.min(lags, length)));
  const kept = latest?.deref();
  const transform = kept?.size === size ? kept : new Transform(size);
  latest = new WeakRef(transform);
  const { re, im } = transform;
  const power = new Float64Array(size);
  // Two series share a transform: their cross terms are odd in frequency, and drop out of the real part below.
  for (let start = 0; start < values.length; start += 2 * length) {
    re.fill(0).set(values.subarray(start, start + length));
    im.fill(0).set(values.subarray(start + length, start + 2 * length));
    transform.run();
    for (let i = 0; i < size; i++) power[i] += re[i] * re[i] + im[i] * im[i];
  }
  for (let i = 0; i < size; i++) re[bitReversed(i, size)] = power[i];
  im.fill(0);
  transform.run();
  return power.subarray(0, Math.min(length, size - length)).map((_, lag) => re[bitReversed(lag, size)] / size);
}
