"""Records the library's functions and densities of vectors and matrices, by NumPy and SciPy.

    python3 scripts/record-library-arrays.py > test/fixtures/library-arrays.json

Each case has Stan's name, its arguments and its result.
"""

import itertools
import json
from typing import Any

import numpy as np
from scipy import integrate, linalg, special, stats

random = np.random.default_rng(1)
A, B, v, w = (random.normal(size=shape).round(2) for shape in [(3, 3), (4, 3), 3, 3])
F, G = (np.tril(random.uniform(0.3, 1.5, size=(3, 3))).round(2) for _ in range(2))
S, T = F @ F.T, G @ G.T
p, k, cuts, weights = np.array([0.2, 0.5, 0.3]), np.array([3, 0, 2]), np.array([-1, 0.5, 2]), np.array([0.5, 1, 2, 3])
R = S / np.sqrt(np.outer(np.diag(S), np.diag(S)))
L = np.linalg.cholesky(R)
gaps = np.abs(v[:, None] - v)
Q, U = linalg.qr(B, mode="economic")
signs = np.sign(np.diag(U))
Gamma = special.softmax(A, axis=1)


def path_weight(z: tuple[int, ...]) -> float:
    return p[z[0]] * Gamma[z[:-1], z[1:]].prod() * np.exp(B[range(4), z].sum())


def lkj(eta: float) -> float:
    """For order 3: the determinant, integrated over r23 in closed form, and then over each of the other two."""
    volume = special.beta(0.5, eta) * integrate.quad(lambda r: (1 - r * r) ** (eta - 0.5), -1, 1, epsabs=1e-14)[0] ** 2
    return (eta - 1) * np.log(linalg.det(R)) - np.log(volume)


def wiener(t: float, a: float, delay: float, bias: float, drift: float) -> float:
    n, u = np.arange(1, 2000), t - delay
    series = (n * np.exp(-((n * np.pi / a) ** 2) * u / 2) * np.sin(n * np.pi * (1 - bias))).sum()
    return np.log(np.pi / a**2 * series) + drift * a * (1 - bias) - drift**2 * u / 2


def ordinal(law: Any, y: list[int]) -> Any:
    return np.log(np.diff(law.cdf(np.r_[-np.inf, cuts, np.inf] - (B @ v)[:, None]))[range(4), np.array(y) - 1])


to_factor = np.log(8 * np.prod(np.diag(F) ** [3, 2, 1]))
grades = [4, 1, 2, 3]
gp = sum(stats.multivariate_normal.logpdf(row, cov=S / weight) for row, weight in zip(B, weights))
CASES: list[tuple[str, list[Any], Any]] = [
    ("multi_normal_prec", [B, v, S], stats.multivariate_normal.logpdf(B, v, linalg.inv(S))),
    ("multi_normal_cholesky", [w, v, [F, G]], [stats.multivariate_normal.logpdf(w, v, C) for C in (S, T)]),
    ("multi_student_t", [B, 4.5, v, S], stats.multivariate_t.logpdf(B, v, S, 4.5)),
    ("multi_gp", [B, S, weights], gp),
    ("wishart", [S, 4.5, T], stats.wishart.logpdf(S, 4.5, T)),
    ("inv_wishart", [S, 4.5, T], stats.invwishart.logpdf(S, 4.5, T)),
    ("wishart_cholesky", [F, 4.5, G], stats.wishart.logpdf(S, 4.5, T) + to_factor),
    ("inv_wishart_cholesky", [F, 4.5, G], stats.invwishart.logpdf(S, 4.5, T) + to_factor),
    ("lkj_corr", [R, 2.5], lkj(2.5)),
    ("lkj_corr_cholesky", [L, 2.5], lkj(2.5) + np.log(L[1, 1])),
    ("multinomial_logit", [k, v], stats.multinomial.logpmf(k, 5, special.softmax(v))),
    ("dirichlet_multinomial", [k, 4 * p], stats.dirichlet_multinomial.logpmf(k, 4 * p, 5)),
    ("categorical", [[3, 1], p], np.log(p[[2, 0]])),
    ("categorical_logit_glm", [[3, 1, 2, 2], B, v, A], special.log_softmax(B @ A + v, axis=1)[range(4), [2, 0, 1, 1]]),
    ("ordered_logistic_glm", [grades, B, v, cuts], ordinal(stats.logistic, grades)),
    ("ordered_probit", [grades, B @ v, cuts], ordinal(stats.norm, grades)),
    ("normal_id_glm", [weights, B, 0.5, v, 2], stats.norm.logpdf(weights, B @ v + 0.5, 2)),
    ("bernoulli_logit_glm", [[0, 1, 1, 0], B, 0.5, v], stats.bernoulli.logpmf([0, 1, 1, 0], special.expit(B @ v + 0.5))),
    ("binomial_logit_glm", [grades, 9, B, 0.5, v], stats.binom.logpmf(grades, 9, special.expit(B @ v + 0.5))),
    ("poisson_log_glm", [grades, B, 0.5, v], stats.poisson.logpmf(grades, np.exp(B @ v + 0.5))),
    ("neg_binomial_2_log_glm", [grades, B, 0.5, v, 2], stats.nbinom.logpmf(grades, 2, 2 / (2 + np.exp(B @ v + 0.5)))),
    ("beta_neg_binomial", [k, 2, 3.5, 1.5], stats.betanbinom.logpmf(k, 2, 3.5, 1.5)),
    ("hypergeometric", [k, 5, 7, 6], stats.hypergeom.logpmf(k, 13, 7, 5)),
    ("poisson_binomial", [k, p], np.log([0.03, 0.28, 0.22])),
    ("beta_proportion", [p, 0.3, 5], stats.beta.logpdf(p, 1.5, 3.5)),
    ("chi_square", [p, 3], stats.chi2.logpdf(p, 3)),
    ("inv_chi_square", [p, 3], stats.chi2.logpdf(1 / p, 3) - 2 * np.log(p)),
    ("scaled_inv_chi_square", [p, 3, 2], stats.chi2.logpdf(12 / p, 3) + np.log(12 / p**2)),
    ("skew_double_exponential", [[-1, 2], 0.5, 2, 0.2], stats.laplace_asymmetric.logpdf([-1, 2], 0.5, 0.5, 2.5)),
    ("wiener", [[0.35, 0.8, 3], 1.5, 0.3, 0.4, 0.7], [wiener(t, 1.5, 0.3, 0.4, 0.7) for t in (0.35, 0.8, 3)]),
    ("sd", [B], B.std(ddof=1)),
    ("log_mix", [p, B], special.logsumexp(B, b=p, axis=1).sum()),
    ("sort_desc", [v], np.sort(v)[::-1]),
    ("sort_indices_asc", [w], np.argsort(w) + 1),
    ("quad_form_diag", [A, v], np.diag(v) @ A @ np.diag(v)),
    ("trace_gen_quad_form", [S, A, F], np.trace(S @ F.T @ A @ F)),
    ("add_diag", [B, v], B + np.eye(4, 3) * v),
    ("chol2inv", [F], linalg.inv(S)),
    ("inverse", [A], linalg.inv(A)),
    ("determinant", [A[::-1]], linalg.det(A[::-1])),
    ("determinant", [A], linalg.det(A)),
    ("log_determinant", [A], np.linalg.slogdet(A)[1]),
    ("mdivide_right", [B, A], B @ linalg.inv(A)),
    ("mdivide_right_spd", [v, S], linalg.solve(S, v)),
    ("mdivide_right_tri_low", [B, F], B @ linalg.inv(F)),
    ("scale_matrix_exp_multiply", [3, A, B.T], linalg.expm(3 * A) @ B.T),
    ("eigenvalues_sym", [A + A.T], linalg.eigvalsh(A + A.T)),
    ("qr_thin_Q", [B], Q * signs),
    ("qr_thin_R", [B], U * signs[:, None]),
    ("singular_values", [B.T], linalg.svdvals(B)),
    ("generalized_inverse", [B], linalg.pinv(B)),
    ("hmm_marginal", [B.T, Gamma, p], np.log(sum(map(path_weight, itertools.product(range(3), repeat=4))))),
    ("gp_exp_quad_cov", [B, A, 2, p], 4 * np.exp(-(((B[:, None] - A) / p) ** 2).sum(axis=2) / 2)),
    ("gp_exponential_cov", [v, 2, 3], 4 * np.exp(-gaps / 3)),
    ("gp_matern32_cov", [v, 2, 3**0.5], 4 * (1 + gaps) * np.exp(-gaps)),
    ("gp_matern52_cov", [v, 2, 5**0.5], 4 * (1 + gaps + gaps**2 / 3) * np.exp(-gaps)),
    ("gp_periodic_cov", [v, 2, 3, 1.5], 4 * np.exp(-2 * np.sin(np.pi * gaps / 1.5) ** 2 / 9)),
    ("gp_dot_prod_cov", [B, 2], 4 + B @ B.T),
]

print("[", ",\n".join(json.dumps(case, default=lambda x: x.tolist()) for case in CASES), "]", sep="\n")
