// Decompositions and Kalman's filter in Stan programs, against identities.
import { expect, test } from 'vitest';
import { finiteDifferences, gradientAt } from '../support.js';
import { expectSameDensity, pointOf, reportAt, targetOf } from './support.js';

test.each([
  ['tall', 'A', 4, 2],
  ['wide', "A'", 2, 4],
  ['singular', '[[1, 0, 0], [0, 1, 0], [-1, -1, 0]] * A[1, 1]', 3, 3],
])('the full QR decomposition of a %s matrix', async (_, matrix, rows, columns) => {
  const target = await targetOf(`parameters { matrix[4, 2] A; }
    transformed parameters {
      matrix[${rows}, ${rows}] Q = qr_Q(${matrix});
      matrix[${rows}, ${columns}] R = qr_R(${matrix});
    }
    model { target += sum(exp(Q)) + sum(sin(R)); }
    generated quantities {
      real error = max(abs(Q * R - (${matrix}))) + max(abs(Q' * Q - identity_matrix(rows(Q)))) + abs(R[2, 1]);
      real least = min(diagonal(R));
    }`);
  const x = pointOf(target);
  const { error, least } = reportAt(target, x);
  expect(error).toBeLessThan(1e-14);
  expect(least).toBeGreaterThanOrEqual(0);
  expect(gradientAt(target.logDensity, x)).toEqual(
    finiteDifferences(target.logDensity, x).map((g) => expect.closeTo(g, 6)),
  );
});

test('eigenvalues that differ only by rounding do not spoil the gradient', async () => {
  const [spectral, direct] = await Promise.all(
    ["sum(square(eigenvectors_sym(K)' * y) ./ (eigenvalues_sym(K) + 1))", "y' * (add_diag(K, 1) \\ y)"].map((term) =>
      targetOf(`transformed data { array[20] real t = linspaced_array(20, 0, 1); vector[20] y = sin(99 * to_vector(t)); }
        parameters { real<lower=0> a; real<lower=0> b; }
        model { matrix[20, 20] K = gp_exp_quad_cov(t, a, b); target += ${term}; }`),
    ),
  );
  expectSameDensity(spectral, direct);
});

test.each(['v', 'diag_matrix(v)'])('gaussian_dlm_obs with the noise %s is the joint normal density', async (noise) => {
  const withModel = (body) =>
    targetOf(`transformed data { matrix[2, 2] y = [[0.3, -1], [2, 0.5]]; }
      parameters { matrix[3, 2] F; matrix[3, 3] G; vector<lower=0>[2] v; cov_matrix[3] W; vector[3] m; cov_matrix[3] C; }
      model { ${body} }`);
  const oracle = await withModel(`matrix[3, 3] first = G * C * G' + W;
    matrix[2, 2] between = F' * G * first * F;
    to_vector(y) ~ multi_normal(
      append_row(F' * G * m, F' * G * G * m),
      append_row(
        append_col(add_diag(F' * first * F, v), between'),
        append_col(between, add_diag(F' * (G * first * G' + W) * F, v))));`);
  expectSameDensity(await withModel(`y ~ gaussian_dlm_obs(F, G, ${noise}, W, m, C);`), oracle);
});
