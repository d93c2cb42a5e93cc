"""Four of posteriordb's programs in NumPyro, with its defaults: NUTS in float32, 1,000 + 1,000 draws a chain.

Usage: numpyro_jobs.py PROGRAM DATA.json SEED THREADS OUT.csv. The draws are written as CmdStan writes them.
"""

import json
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import random
from numpyro import deterministic, sample
from numpyro.infer import MCMC, NUTS

Data = dict[str, Any]
FLAT = dist.ImproperUniform(dist.constraints.positive, (), ())


def eight_schools_noncentered(data: Data) -> None:
    raw = sample("theta_trans", dist.Normal().expand([data["J"]]))
    theta = deterministic("theta", raw * sample("tau", dist.HalfCauchy(5)) + sample("mu", dist.Normal(0, 5)))
    sample("y", dist.Normal(theta, data["sigma"]), obs=data["y"])


def rats_model(data: Data) -> None:
    alpha, beta = (
        sample(name, dist.Normal(sample(f"mu_{name}", dist.Normal(0, 100)), sample(f"sigma_{name}", FLAT)).expand([data["N"]]))
        for name in ("alpha", "beta")
    )
    rat = data["rat"] - 1
    sample("y", dist.Normal(alpha[rat] + beta[rat] * (data["x"] - data["xbar"]), sample("sigma_y", FLAT)), obs=data["y"])


def irt_2pl(data: Data) -> None:
    theta = sample("theta", dist.Normal(0, sample("sigma_theta", dist.HalfCauchy(2))).expand([data["J"]]))
    a = sample("a", dist.LogNormal(0, sample("sigma_a", dist.HalfCauchy(2))).expand([data["I"]]))
    spread = dist.Normal(sample("mu_b", dist.Normal(0, 5)), sample("sigma_b", dist.HalfCauchy(2)))
    b = sample("b", spread.expand([data["I"]]))
    sample("y", dist.Bernoulli(logits=a[:, None] * (theta - b[:, None])), obs=data["y"])


def radon_variable_intercept_noncentered(data: Data) -> None:
    raw = sample("alpha_raw", dist.Normal().expand([data["J"]]))
    alpha = deterministic("alpha", sample("mu_alpha", dist.Normal(0, 10)) + sample("sigma_alpha", dist.HalfNormal()) * raw)
    mu = alpha[data["county_idx"] - 1] + data["floor_measure"] * sample("beta", dist.Normal(0, 10))
    sample("y", dist.Normal(mu, sample("sigma_y", dist.HalfNormal())), obs=data["log_radon"])


def main(program: str, data_file: str, seed: str, threads: str, out: str) -> None:
    numpyro.set_host_device_count(4 if int(threads) > 1 else 1)
    model: Callable[[Data], None] = globals()[program]
    with open(data_file) as file:
        data = {key: np.array(value) if isinstance(value, list) else value for key, value in json.load(file).items()}
    mcmc = MCMC(NUTS(lambda: model(data)), num_warmup=1000, num_samples=1000, num_chains=4, progress_bar=False)
    mcmc.run(random.key(int(seed)))
    draws = {name: np.asarray(values) for name, values in mcmc.get_samples().items()}
    names = [
        name if values.ndim == 1 else f"{name}.{i + 1}" for name, values in draws.items() for i in range(values[0].size)
    ]
    np.savetxt(out, np.column_stack(list(draws.values())), "%.6g", ",", header=",".join(names), comments="")


if __name__ == "__main__":
    main(*sys.argv[1:])
