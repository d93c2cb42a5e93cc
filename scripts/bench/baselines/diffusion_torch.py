"""gept's preconditioned energy model in PyTorch: the training speed and quality to beat.

    python3 diffusion_torch.py DIM TRAINING_STEPS [CHAINS] [SUB_STEPS]

Trains on exact GMM-d draws with one thread, then runs Diff-GePT under the paper's conditions if CHAINS
is given. Prints one JSON line.
"""
import json
import math
import pathlib
import sys
import time

import torch
from torch import nn

dim, steps = map(int, sys.argv[1:3])
torch.set_num_threads(1)
torch.set_flush_denormal(True)
torch.manual_seed(0)
means = torch.zeros(40, dim)
means[:, :2] = torch.tensor([float(x) for x in pathlib.Path(__file__).with_name("gmm40.txt").read_text().split()]).view(40, 2) / 40
BATCH, WIDTH, FREQUENCIES = 512, 64, math.pi * torch.arange(1, 9)


def log_target(x):
    return torch.logsumexp(1600 * (x @ means.T) - 800 * (means * means).sum(1), -1) - 800 * (x * x).sum(-1)


def with_gradient(f, x, keep_graph=False):
    x = x.detach().requires_grad_()
    value = f(x)
    return value.detach(), torch.autograd.grad(value.sum(), x, create_graph=keep_graph)[0]


def mlp(*sizes):
    layers = [part for a, b in zip(sizes, sizes[1:]) for part in (nn.Linear(a, b), nn.SiLU())][:-1]
    nn.init.zeros_(layers[-1].weight), nn.init.zeros_(layers[-1].bias)
    return nn.Sequential(*layers)


pool = means[torch.randint(40, (50_000,))] + torch.randn(50_000, dim) / 40
pool_scores = with_gradient(log_target, pool)[1]
m, V, loc = pool.mean(0), pool.var(0), 1 / pool_scores.square().mean(0)
k = min(loc[(V / loc).argmax()].item(), 0.5)
net, rho = mlp(dim + 16, WIDTH, WIDTH, WIDTH, 1), mlp(16, 32, 1)


def log_path(x, s):
    v = s * k + 1 - s
    angle = v.log() / math.log(k) * FREQUENCIES
    features = torch.cat([angle.sin(), angle.cos()], -1).expand(*x.shape[:-1], 16)
    T, r = s * V + 1 - s, x - s.sqrt() * m
    z = s.sqrt() * V * r / T
    kappa = k * rho(features).exp()
    c = s * kappa / (s * kappa + 1 - s)
    residual = log_target(m + z) + 0.5 * (z * z / V).sum(-1)
    learned = s * (1 - s) / v * net(torch.cat([3 * z / V.sqrt() * (1 - loc / V).clamp(0, 1), features], -1))
    return -0.5 * (r * r / T).sum(-1) + c[..., 0] * residual + learned[..., 0]


def train():
    weights = [*net.parameters(), *rho.parameters()]
    optimiser = torch.optim.Adam(weights, 3e-3)
    decay = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
    for _ in range(steps):
        rows, noise = torch.randint(len(pool), (BATCH,)), torch.randn(BATCH, dim)
        s = (1 - k ** torch.rand(BATCH, 1)) / (1 - k)
        w = s * loc + 1 - s
        goal = (s.sqrt() * loc * pool_scores[rows] - (1 - s).sqrt() * noise) / w
        score = with_gradient(lambda x: log_path(x, s), s.sqrt() * pool[rows] + (1 - s).sqrt() * noise, True)[1]
        optimiser.zero_grad()
        (w * (score - goal) ** 2).sum(-1).mean().backward()
        nn.utils.clip_grad_norm_(weights, 2)
        optimiser.step(), decay.step()


def explore(x, s):
    value, gradient = with_gradient(lambda y: log_path(y, s), x)
    for _ in range(5):
        p = torch.randn_like(x)
        energy, y, g = value - 0.5 * (p * p).sum(-1), x, gradient
        for _ in range(2):
            p = p + 0.015 * g
            y = y + 0.03 * p
            proposed, g = with_gradient(lambda y: log_path(y, s), y)
            p = p + 0.015 * g
        accept = torch.rand_like(value).log() < proposed - 0.5 * (p * p).sum(-1) - energy
        x, gradient = torch.where(accept[..., None], y, x), torch.where(accept[..., None], g, gradient)
        value = torch.where(accept, proposed, value)
    return x


def transport(x, low, high, sub_steps, upward):
    """The transported state and the log weight of its path, read from low to high."""
    kernels, start = 0, log_path(x, low if upward else high).detach()
    for j in range(sub_steps) if upward else reversed(range(sub_steps)):
        a, b = low + (high - low) * j / sub_steps, low + (high - low) * (j + 1) / sub_steps
        keep, variance = (a / b).sqrt(), 1 - a / b
        noise = variance.sqrt() * torch.randn_like(x)
        below = x if upward else keep * x + noise
        mean = keep * below + 2 * (1 - keep) * (below + with_gradient(lambda y: log_path(y, a), below)[1])
        above = mean + noise if upward else x
        kernels = kernels + (((above - mean) ** 2 - (below - keep * above) ** 2) / (2 * variance)).sum(-1)
        x = above if upward else below
    end = log_path(x, high if upward else low).detach()
    return x, kernels + (end - start if upward else start - end)


def run(x, schedule, sub_steps, scans):
    s, rejection = schedule.view(-1, 1, 1), torch.zeros(len(schedule) - 1)
    for t in range(scans):
        x = explore(x, s)
        x[0] = torch.randn_like(x[0])
        low = torch.arange(t % 2, len(x) - 1, 2)
        up, gain = transport(x[low], s[low], s[low + 1], sub_steps, True)
        down, loss = transport(x[low + 1], s[low], s[low + 1], sub_steps, False)
        chance = (gain - loss).clamp(max=0).exp().nan_to_num(0)
        accept = (torch.rand_like(chance) < chance)[..., None]
        x[low], x[low + 1] = torch.where(accept, down, x[low]), torch.where(accept, up, x[low + 1])
        rejection[low] += (1 - chance).mean(1) / (scans / 2)
    return x, rejection + 1e-6


def tune(chains, sub_steps):
    """Rejection rates on an equalised schedule, from states that start at the noised target."""
    schedule = (1 - k ** torch.linspace(0, 1, chains)) / (1 - k)
    schedule[-1] = 1
    for scans in (10, 10, 10, 20, 20, 20, 40, 40, 100):
        s = schedule.view(-1, 1, 1)
        x = s.sqrt() * pool[torch.randint(len(pool), (chains, 32))] + (1 - s).sqrt() * torch.randn(chains, 32, dim)
        rejection = run(x, schedule, sub_steps, scans)[1]
        passed = torch.cat([torch.zeros(1), rejection.cumsum(0)])
        goals = torch.linspace(0, passed[-1], chains)[1:-1]
        j = torch.searchsorted(passed, goals) - 1
        schedule[1:-1] = schedule[j] + (schedule[j + 1] - schedule[j]) * (goals - passed[j]) / rejection[j]
    return rejection


began = time.perf_counter()
train()
result = {"trainingStepsPerSecond": round(steps / (time.perf_counter() - began))}
if len(sys.argv) > 3:
    net.requires_grad_(False), rho.requires_grad_(False)
    r = tune(int(sys.argv[3]), int(sys.argv[4]))
    result |= {"barrier": round(r.sum().item(), 3), "predictedRoundTripRate": round(1 / (2 + 2 * (r / (1 - r)).sum().item()), 4)}
print(json.dumps(result))
