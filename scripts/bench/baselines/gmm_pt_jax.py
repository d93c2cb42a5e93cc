"""Linear-PT on GMM-d as a careful JAX user would write it: one jitted loop over all scans.

    taskset -c 0 python gmm_pt_jax.py DIM CHAINS COPIES SCANS    (conda-forge: jax, jaxlib)

The same work a scan as gmm_pt.c, on a fixed geometric schedule. Compiling is left out. Prints one JSON line.
"""
import json
import pathlib
import sys
import time

import jax
import jax.numpy as jnp

dim, chains, copies, scans = map(int, sys.argv[1:5])
plane = jnp.array([float(x) for x in pathlib.Path(__file__).with_name("gmm40.txt").read_text().split()]).reshape(40, 2) / 40
means = jnp.zeros((40, dim)).at[:, :2].set(plane)
beta = ((1600 ** jnp.linspace(0, 1, chains) - 1) / 1599)[:, None]
levels = jnp.arange(chains)
STEP = 0.03
State = tuple[jax.Array, jax.Array, jax.Array]


def log_ratio(x: jax.Array) -> jax.Array:
    """log target - log reference; the square is expanded so that the work is a matrix product."""
    return jax.nn.logsumexp(1600 * (x @ means.T) - 800 * (means * means).sum(1), -1) - 799.5 * (x * x).sum(-1)


def value_and_gradient(x: jax.Array) -> tuple[jax.Array, jax.Array]:
    value, pull = jax.vjp(lambda x: beta * log_ratio(x) - 0.5 * (x * x).sum(-1), x)
    return value, pull(jnp.ones_like(value))[0]


def move(state: State, key: jax.Array) -> tuple[State, None]:
    x, value, gradient = state
    momentum_key, accept_key = jax.random.split(key)
    p = jax.random.normal(momentum_key, x.shape)
    energy, y, g = value - 0.5 * (p * p).sum(-1), x, gradient
    for _ in range(2):
        p = p + 0.5 * STEP * g
        y = y + STEP * p
        proposed, g = value_and_gradient(y)
        p = p + 0.5 * STEP * g
    accept = jnp.log(jax.random.uniform(accept_key, value.shape)) < proposed - 0.5 * (p * p).sum(-1) - energy
    moves = accept[..., None]
    return (jnp.where(moves, y, x), jnp.where(accept, proposed, value), jnp.where(moves, g, gradient)), None


def scan(x: jax.Array, t: jax.Array) -> tuple[jax.Array, None]:
    move_key, refresh_key, swap_key = jax.random.split(jax.random.fold_in(jax.random.key(1), t), 3)
    (x, _, _), _ = jax.lax.scan(move, (x, *value_and_gradient(x)), jax.random.split(move_key, 5))
    x = x.at[0].set(jax.random.normal(refresh_key, (copies, dim)))
    ratio = log_ratio(x)
    partner = jnp.clip(jnp.where((levels + t) % 2 == 0, levels + 1, levels - 1), 0, chains - 1)
    shared = jax.random.uniform(swap_key, ratio.shape)[jnp.minimum(levels, partner)]
    accept = jnp.log(shared) < (beta[partner] - beta) * (ratio - ratio[partner])
    return jnp.where(accept[..., None], x[partner], x), None


run = jax.jit(lambda x: jax.lax.scan(scan, x, jnp.arange(scans))[0])
state = jax.random.normal(jax.random.key(0), (chains, copies, dim))
compiled = run.lower(state).compile()
began = time.process_time()
compiled(state).block_until_ready()
print(json.dumps({"copyScansPerCpuSecond": round(scans * copies / (time.process_time() - began))}))
