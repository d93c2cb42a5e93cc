"""Flow-GePT training on the unscaled GMM-2 at the paper's sizes, in PyTorch: the speed to beat.

    python3 flow_torch.py ITERATIONS [reference|scouted] [forward|reverse|symmetric]

`scouted` starts the target chains at exact draws, standing in for a warm-up that found every mode. Mode
coverage is then judged on a new run from the reference with the flows frozen. Prints one JSON line.
"""
import json
import pathlib
import sys
import time

import torch

iterations, start, divergence = int(sys.argv[1]), *(sys.argv[2:] + ["reference", "forward"][len(sys.argv) - 2 :])
torch.set_num_threads(1)
torch.set_flush_denormal(True)
torch.manual_seed(0)
means = torch.tensor([float(x) for x in pathlib.Path(__file__).with_name("gmm40.txt").read_text().split()]).view(40, 2)
PAIRS, COPIES, LAYERS, WIDTH, SCALE_BOUND = 5, 1000, 20, 16, 3
beta = torch.linspace(0, 1, PAIRS + 1)[:, None]
shapes = [(1, WIDTH, 1), (1, WIDTH, 0.5), (WIDTH, WIDTH, 0.25), (1, WIDTH, 0), (WIDTH, 2, 0), (1, 2, 0)]
layers = [[(sd * torch.randn(PAIRS, a, b)).requires_grad_() for a, b, sd in shapes] for _ in range(LAYERS)]


def mode_scores(x):
    return x @ means.T - 0.5 * (means * means).sum(1)


def log_path(x, b):
    return b * torch.logsumexp(mode_scores(x), -1) - 0.5 * (x * x).sum(-1)


def flow(x, pairs, inverse):
    halves, log_det = list(x.unbind(-1)), 0
    for index in reversed(range(LAYERS)) if inverse else range(LAYERS):
        w1, b1, w2, b2, w3, b3 = (weight[pairs] for weight in layers[index])
        hidden = torch.baddbmm(b2, (halves[index % 2][..., None] * w1 + b1).relu(), w2).relu()
        scale, shift = torch.baddbmm(b3, hidden, w3).unbind(-1)
        scale, moved = SCALE_BOUND * (scale / SCALE_BOUND).tanh(), 1 - index % 2
        halves[moved] = (halves[moved] - shift) * (-scale).exp() if inverse else halves[moved] * scale.exp() + shift
        log_det = log_det + (-scale if inverse else scale)
    return torch.stack(halves, -1), log_det


def transport(x, pairs):
    low, high, b_low, b_high = x[:-1][pairs], x[1:][pairs], beta[:-1][pairs], beta[1:][pairs]
    (up, up_det), (down, down_det) = flow(low, pairs, False), flow(high, pairs, True)
    gain = log_path(up, b_high) + up_det - log_path(low, b_low)
    return up, gain, down, log_path(high, b_high) - down_det - log_path(down, b_low)


@torch.no_grad()
def scan(x, t):
    def drifted(y):
        return 0.5 * (y + beta[..., None] * (mode_scores(y).softmax(-1) @ means))

    noise = torch.randn_like(x)
    y = drifted(x) + noise
    ratio = log_path(y, beta) - log_path(x, beta) + 0.5 * (noise**2 - (x - drifted(y)) ** 2).sum(-1)
    x = torch.where((torch.rand_like(ratio).log() < ratio)[..., None], y, x)
    x[0] = torch.randn(COPIES, 2)
    pairs = slice(t % 2, None, 2)
    up, gain, down, loss = transport(x, pairs)
    accept = (torch.rand_like(gain).log() < gain - loss)[..., None]
    x[:-1][pairs], x[1:][pairs] = torch.where(accept, down, x[:-1][pairs]), torch.where(accept, up, x[1:][pairs])
    return x


state = torch.randn(PAIRS + 1, COPIES, 2)
if start == "scouted":
    state[-1] += means[torch.randint(40, (COPIES,))]
weights = [weight for layer in layers for weight in layer]
optimiser = torch.optim.Adam(weights, 1e-3)
began = time.perf_counter()
for iteration in range(iterations):
    for t in range(5):
        state = scan(state, 5 * iteration + t)
    _, gain, _, loss = transport(state, slice(None))
    rejection = 1 - (gain - loss).clamp(max=0).exp().mean(1)
    kl = {"forward": loss, "reverse": -gain, "symmetric": (loss - gain) / 2}[divergence]
    optimiser.zero_grad()
    (kl.mean(1) + rejection / (1 - rejection + 1e-4)).sum().backward()
    if torch.nn.utils.clip_grad_norm_(weights, 1).isfinite():
        optimiser.step()
rate = iterations / (time.perf_counter() - began)

state = torch.randn(PAIRS + 1, COPIES, 2)
for t in range(min(iterations, 1000)):
    state = scan(state, t)
shares = torch.bincount(mode_scores(state[-1]).argmax(-1), minlength=40) / COPIES
print(json.dumps({
    "iterationsPerSecond": round(rate, 2),
    "rejection": [round(r, 2) for r in rejection.tolist()],
    "modesFound": int((shares > 0).sum()),
    "totalVariation": round(0.5 * (shares - 1 / 40).abs().sum().item(), 3),
}))
