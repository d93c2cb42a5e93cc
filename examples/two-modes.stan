// A mixture whose components have different widths. The narrow one may take either cluster, so there are two modes.
//   gept sample examples/two-modes.stan --data examples/data/two-modes.json
data {
  int<lower=0> N;
  vector[N] y;
}
parameters {
  vector[2] mu;
}
model {
  mu ~ normal(0, 5);
  for (n in 1:N) {
    target += log_mix(0.5, normal_lpdf(y[n] | mu[1], 0.8), normal_lpdf(y[n] | mu[2], 1));
  }
}
generated quantities {
  int narrow_is_left = mu[1] < mu[2];
  real y_new = bernoulli_rng(0.5) ? normal_rng(mu[1], 0.8) : normal_rng(mu[2], 1);
}
