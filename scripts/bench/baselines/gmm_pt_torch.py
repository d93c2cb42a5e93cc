"""Linear-PT on GMM-d as a careful PyTorch user would batch it: the peer to measure against.

    python3 gmm_pt_torch.py DIM CHAINS COPIES SCANS [THREADS]    (Debian: python3-torch)

The same work a scan as gmm_pt.c, on a fixed geometric schedule. Prints one JSON line.
"""
import json
import pathlib
import sys
import time

import torch

dim, chains, copies, scans = map(int, sys.argv[1:5])
torch.set_num_threads(int(sys.argv[5]) if len(sys.argv) > 5 else 1)
torch.set_flush_denormal(True)
means = torch.zeros(40, dim)
means[:, :2] = torch.tensor([float(x) for x in pathlib.Path(__file__).with_name("gmm40.txt").read_text().split()]).view(40, 2) / 40
beta = ((1600 ** torch.linspace(0, 1, chains) - 1) / 1599)[:, None]
STEP = 0.03


def log_ratio(x):
    """log target - log reference; the square is expanded so that the work is a matrix product."""
    square = (x * x).sum(-1)
    return torch.logsumexp(1600 * (x @ means.T) - 800 * (means * means).sum(1), -1) - 799.5 * square


def value_and_gradient(x):
    x = x.detach().requires_grad_()
    value = beta * log_ratio(x) - 0.5 * (x * x).sum(-1)
    return value.detach(), torch.autograd.grad(value.sum(), x)[0]


def scan(x, t):
    value, gradient = value_and_gradient(x)
    for _ in range(5):
        p = torch.randn_like(x)
        energy, y, g = value - 0.5 * (p * p).sum(-1), x, gradient
        for _ in range(2):
            p = p + 0.5 * STEP * g
            y = y + STEP * p
            proposed, g = value_and_gradient(y)
            p = p + 0.5 * STEP * g
        accept = torch.rand_like(value).log() < proposed - 0.5 * (p * p).sum(-1) - energy
        x, gradient = torch.where(accept[..., None], y, x), torch.where(accept[..., None], g, gradient)
        value = torch.where(accept, proposed, value)
    x[0] = torch.randn(copies, dim)
    ratio = log_ratio(x)
    low = torch.arange(t % 2, chains - 1, 2)
    accept = torch.rand(len(low), copies).log() < (beta[low + 1] - beta[low]) * (ratio[low] - ratio[low + 1])
    x[low], x[low + 1] = torch.where(accept[..., None], x[low + 1], x[low]), torch.where(accept[..., None], x[low], x[low + 1])
    return x


state = torch.randn(chains, copies, dim)
for t in range(20):
    state = scan(state, t)
began = time.perf_counter()
for t in range(scans):
    state = scan(state, t)
print(json.dumps({"copyScansPerSecond": round(scans * copies / (time.perf_counter() - began))}))
