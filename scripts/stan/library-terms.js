/** One Stan program with a term for each of the library's distributions and functions. The data says which term counts. */

const lines = (text) =>
  text
    .split(/[;\n]/)
    .map((line) => line.trim())
    .filter(Boolean);

/** Each has a density and both distribution functions. */
const WITH_TAILS = lines(`
  normal(a | b, s); std_normal(a); student_t(a | s, b, t); cauchy(a | b, s); double_exponential(a | b, s)
  logistic(a | b, s); gumbel(a | b, s); skew_normal(a | b, s, 2 * v[1]); exp_mod_normal(a | b, s, t)
  skew_double_exponential(a | b, s, p); lognormal(s | a, t); exponential(s | t); gamma(s | t, u); inv_gamma(s | t, u)
  chi_square(s | t); inv_chi_square(s | t); scaled_inv_chi_square(s | t, u); weibull(s | t, u); frechet(s | t, u)
  rayleigh(s | t); pareto(s + t | t, u); pareto_type_2(a + s | a, t, u); beta(p | s, t); beta_proportion(p | q, s)
  uniform(a | a - s, a + t); von_mises(a | 2 * b, s); von_mises(a | a + b / 9, 60 * s)
  bernoulli(0 | p); binomial(k | 9, p); beta_binomial(k | 9, s, t); poisson(k | s); neg_binomial(k | s, t)
  neg_binomial_2(k | s, t); discrete_range(k | -2, 9)`);

const DISCRETE = /^(bernoulli|binomial|beta_binomial|poisson|neg_binomial|discrete_range)/;

const DENSITIES = lines(`
  loglogistic_lpdf(s | t, u); loglogistic_cdf(s | t, u); wiener_lpdf(s + p | t, p, q, a); wiener_lpdf(p + s / 20 | t + 1, p, q, a)
  gamma_lpdf(s * 40 | 45 * t, u); beta_lpdf(p | 200 * s, 150 * t); neg_binomial_2_lpmf(k | s, 300 * t)
  bernoulli_logit_lpmf(seen | B * v); binomial_logit_lpmf(k | 9, v); poisson_log_lpmf(k | v)
  neg_binomial_2_log_lpmf(k | v, s); beta_neg_binomial_lpmf(k | s, t, u); hypergeometric_lpmf(2 | 5, 7, 6)
  categorical_lpmf(k | shares); categorical_logit_lpmf(k | v); ordered_logistic_lpmf(grade | B * v, c)
  ordered_probit_lpmf(grade | B * v, c); multinomial_lpmf(k | shares); multinomial_logit_lpmf(k | v)
  dirichlet_multinomial_lpmf(k | exp(v)); normal_id_glm_lpdf(B * w | B, a, v, s); bernoulli_logit_glm_lpmf(seen | B, a, v)
  binomial_logit_glm_lpmf(grade | 9, B, a, v); poisson_log_glm_lpmf(grade | B, B * w, v)
  neg_binomial_2_log_glm_lpmf(grade | B, a, v, s); ordered_logistic_glm_lpmf(grade | B, v, c)
  categorical_logit_glm_lpmf(k | B[1:3], v, A); dirichlet_lpdf(shares | exp(v)); dirichlet_lpdf(shares | [1, 2, 0.5]')
  multi_normal_lpdf({v, c} | w, S); multi_normal_lpdf(v | w, A * A' + S); multi_normal_cholesky_lpdf(v | {w, c}, F)
  multi_normal_prec_lpdf({v, c} | w, S); multi_student_t_lpdf({v, c} | s, w, S); multi_student_t_cholesky_lpdf(v | s, w, F)
  multi_gp_lpdf(B | S, exp(B * v)); multi_gp_cholesky_lpdf(B | F, exp(B * v))
  lkj_corr_lpdf(R | s); lkj_corr_cholesky_lpdf(L | s); lkj_corr_cholesky_lpdf(L | 2); wishart_lpdf(S | s + 2, R)
  wishart_cholesky_lpdf(F | s + 2, L); inv_wishart_lpdf(S | s + 2, R); inv_wishart_cholesky_lpdf(F | s + 2, L)`);

const OF_ONE_NUMBER = {
  a: `abs exp expm1 exp2 sin cos tan atan sinh cosh tanh asinh erf erfc square cbrt inv inv_square inv_logit inv_cloglog
    log_inv_logit log1m_inv_logit log1p_exp Phi Phi_approx tgamma lgamma digamma trigamma floor ceil round trunc step int_step`,
  s: 'sqrt inv_sqrt log log2 log10 log1p lambert_w0',
  p: 'log1m logit asin acos atanh inv_Phi std_normal_qf',
};

const FUNCTIONS = lines(`
  acosh(1 + s); inv_erfc(2 * p); log1m_exp(-s); std_normal_log_qf(-s); lambert_wm1(-p / e()); lambert_w0(-p / e()); pow(s, a); hypot(a, b)
  atan2(a, b); fdim(a + 2, b); fmax(a, b); fmin(a, b); fmod(7 * a, s); fma(a, b, s); ldexp(a, 3); lmultiply(a, s)
  log_sum_exp(a, b); log_diff_exp(a + s, a); log_mix(p, a, b); log_inv_logit_diff(a + s, a); binary_log_loss(1, p)
  owens_t(a, b); owens_t(3 * a, 4 * s); lmgamma(3, s + 1); beta(s, t); lbeta(s, 40 * t); lchoose(s + t, t); choose(9, 4) * a
  log_rising_factorial(s, t); log_falling_factorial(s + t, t); rising_factorial(s, 3); falling_factorial(s + 3, 3)
  gamma_p(s, t); gamma_q(s, t); inc_beta(s, t, p); bessel_first_kind(2, 9 * a); bessel_second_kind(1, 3 * s)
  modified_bessel_first_kind(1, 3 * a); modified_bessel_second_kind(2, s); log_modified_bessel_first_kind(s, t)
  log_modified_bessel_first_kind(3, 30 + 9 * t); pi() + sqrt2() + log2() + log10() + machine_precision()
  sum(A); prod(v); mean(A); variance(v); sd(B); max(A); min(v); log_sum_exp(A); log_mix(shares, v); log_mix(shares, {v, w})
  norm1(v); norm2(v); distance(v, w); squared_distance(v, w); dot_product(v, w); dot_self(v); quad_form(A, v)
  quad_form_sym(S, v); trace(A); trace_quad_form(A, B'); trace_gen_quad_form(S, A, F); determinant(A); log_determinant(A)
  log_determinant(S); log_determinant_spd(S + R); hmm_marginal(B', transition(A), shares)`);

/** Vectors and matrices. Those whose signs are free are squared. */
const ARRAYS = lines(`
  softmax(v); log_softmax(v); cumulative_sum(v); sort_asc(v); sort_desc(v); v[sort_indices_asc(w)]; v[sort_indices_desc(w)]
  rows_dot_product(A, S); rows_dot_self(B); columns_dot_product(A, S); columns_dot_self(B); tcrossprod(B); crossprod(B)
  multiply_lower_tri_self_transpose(A); quad_form(A, B'); quad_form_sym(S, B'); quad_form_diag(A, v); diagonal(B)
  diag_matrix(v); diag_pre_multiply(v, A); diag_post_multiply(B, v); add_diag(B, a); add_diag(B, v); add_diag(B', v)
  symmetrize_from_lower_tri(A); cholesky_decompose(S + R); cholesky_decompose(S); chol2inv(F); inverse(A); inverse(S)
  inverse_spd(S + R); mdivide_left(A, v); mdivide_left(A, B'); mdivide_right(v', A); mdivide_right(B, A)
  mdivide_left_spd(S, B'); mdivide_right_spd(v', S); mdivide_left_tri_low(F, v); mdivide_right_tri_low(B, F)
  mdivide_right_tri_low(v', F); matrix_power(A, 5); matrix_exp(3 * A); matrix_exp_multiply(A, B')
  scale_matrix_exp_multiply(a, A, B'); eigenvalues_sym(A + A'); square(eigenvectors_sym(tcrossprod(B) + 1))
  square(eigenvectors_sym(S)); qr_thin_Q(B); qr_thin_R(B); qr_thin_R(B'); singular_values(B); square(svd_U(B))
  square(svd_V(B')); generalized_inverse(B)
  gp_exp_quad_cov(to_array_1d(v), s, t); gp_exp_quad_cov({v, w}, {c, v}, s, {t, u, p}); gp_exponential_cov({v, w, c}, s, t)
  gp_matern32_cov({0.5, 1, 3}, s, t); gp_matern32_cov({v, w}, s, {t, u, p}); gp_matern52_cov(to_array_1d(v), to_array_1d(w), s, t)
  gp_periodic_cov({0.5, 1, 3}, s, t, u); gp_dot_prod_cov({v, w}, s)`);

export const TERMS = [
  ...WITH_TAILS.flatMap((call) =>
    [DISCRETE.test(call) ? 'lpmf' : 'lpdf', 'lcdf', 'lccdf'].map((form) => call.replace('(', `_${form}(`)),
  ),
  ...DENSITIES,
  ...Object.entries(OF_ONE_NUMBER).flatMap(([x, names]) => names.split(/\s+/).map((name) => `${name}(${x})`)),
  ...FUNCTIONS,
  ...ARRAYS.map((array) => `score(to_vector(${array}))`),
];

export const dataFor = (term) => ({
  which: TERMS.indexOf(term) + 1,
  k: [3, 1, 2],
  seen: [0, 1, 1, 0],
  grade: [4, 1, 2, 3],
});

export const PROGRAM = `functions {
  real score(vector x) { return dot_product(x, linspaced_vector(rows(x), 0.5, 2)); }
  matrix transition(matrix A) { return diag_pre_multiply(1 ./ (exp(A) * rep_vector(1, 3)), exp(A)); }
}
data { int which; array[3] int k; array[4] int seen; array[4] int grade; }
parameters {
  real a, b;
  real<lower=0> s, t, u;
  real<lower=0, upper=1> p, q;
  vector[3] v, w;
  simplex[3] shares;
  ordered[3] c;
  cov_matrix[3] S;
  corr_matrix[3] R;
  cholesky_factor_cov[3] F;
  cholesky_factor_corr[3] L;
  matrix[3, 3] A;
  matrix[4, 3] B;
}
model {
${TERMS.map((term, i) => `  if (which == ${i + 1}) target += ${term};`).join('\n')}
}
`;

/** The number of its unconstrained coordinates, and the seeds of the points at which it is compared. */
export const DIM = 57;
export const SEEDS = [1, 2, 3];
