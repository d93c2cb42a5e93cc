// Zhang, Potapchik, Doucet, Dau and Syed, "Generalised Parallel Tempering", Table 3.

export const DIMENSIONS = [2, 10, 50];
export const CHAINS = [10, 30, 60];

/** Each with its sub-steps, if it runs on a diffusion path, and its round-trip rates: by dimension, then by chains. */
export const METHODS = {
  'Linear-PT': { rates: [0.117, 0.131, 0.139, 0.0066, 0.0189, 0.0259, 0, 0.00212, 0.0039] },
  'Diff-PT': { steps: 0, rates: [0.106, 0.121, 0.127, 0.00678, 0.0183, 0.0263, 0, 0.00216, 0.00406] },
  '1-Diff-GePT': { steps: 1, rates: [0.11, 0.117, 0.117, 0.016, 0.036, 0.0395, 0, 0.00956, 0.0146] },
  '2-Diff-GePT': { steps: 2, rates: [0.133, 0.138, 0.132, 0.023, 0.0504, 0.0492, 0.0018, 0.017, 0.0214] },
  '5-Diff-GePT': { steps: 5, rates: [0.166, 0.159, 0.154, 0.0553, 0.0713, 0.0504, 0.0098, 0.0265, 0.0276] },
};

export const publishedRate = (method, dim, chains) =>
  METHODS[method].rates[DIMENSIONS.indexOf(dim) * CHAINS.length + CHAINS.indexOf(chains)];

/** The paper's cost of a scan, by which Table 1 divides Table 3. */
export const evaluations = (method) => 2 + (METHODS[method].steps ?? 0);
