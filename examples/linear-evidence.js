// The evidence of a linear model with its weights integrated out, for variable-selection.js and latent-features.js.

function dot(a, b) {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

/** log p(responses) when each response is Σ weight·column + noise, with normal(0, scale) weights of its own. */
export function logEvidence(columns, responses, scale, noise) {
  // The Cholesky factor of XᵀX + (noise/scale)²·I, row by row, with the forward solve for each response beside it.
  const factor = [];
  const solved = responses.map(() => []);
  let logDeterminant = 0;
  for (const column of columns) {
    const row = [];
    for (const [j, above] of factor.entries()) row.push((dot(column, columns[j]) - dot(row, above)) / above[j]);
    const pivot = Math.sqrt(dot(column, column) + (noise / scale) ** 2 - dot(row, row));
    for (const [r, y] of responses.entries()) solved[r].push((dot(column, y) - dot(row, solved[r])) / pivot);
    factor.push([...row, pivot]);
    logDeterminant += Math.log((pivot * scale) / noise);
  }
  const logConstant = logDeterminant + responses[0].length * Math.log(noise * Math.sqrt(2 * Math.PI));
  return responses.reduce(
    (sum, y, r) => sum - logConstant - (dot(y, y) - dot(solved[r], solved[r])) / (2 * noise ** 2),
    0,
  );
}
