"""Problems in the unit-cube form, which all three samplers are given alike. Each function takes rows of points."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, logsumexp, ndtri
from scipy.stats import norm, special_ortho_group

Array = NDArray[np.float64]
TAU = 2 * np.pi
VELOCITIES = Path(__file__).parents[3] / "shared/data/rv/rvs_0001.txt"


@dataclass(frozen=True)
class Problem:
    dim: int
    prior_transform: Callable[[Array], Array]
    log_likelihood: Callable[[Array], Array]
    log_z: float


def eggbox() -> Problem:
    """Feroz, Hobson and Bridges (2009), with their log Z."""
    return Problem(2, lambda u: 5 * TAU * u, lambda x: (2 + np.cos(x / 2).prod(axis=1)) ** 5, 235.856)


def line() -> Problem:
    """A faint spectral line on a sloping continuum: level, slope, height, centre, log width and log noise."""
    waves = np.linspace(0, 1, 100)

    def profile(centre: Array, log_width: Array) -> Array:
        return np.exp(-0.5 * ((waves - centre) / np.exp(log_width)) ** 2)

    flux = 1 + 0.5 * waves + 1.2 * profile(np.array(0.62), np.log(0.015)) + np.random.default_rng(0).normal(0, 0.2, 100)

    def prior_transform(u: Array) -> Array:
        return np.hstack([u[:, :4] * [20, 20, 10, 1] - [10, 10, 0, 0], ndtri(u[:, 4:]) - [3.5, 1]])

    def log_likelihood(x: Array) -> Array:
        level, slope, height, centre, log_width, log_noise = x.T[:, :, None]
        return norm.logpdf(flux, level + slope * waves + height * profile(centre, log_width), np.exp(log_noise)).sum(1)

    # The three linear parameters are integrated exactly, and the rest on a grid about the line.
    centres, widths, noises = np.linspace(0.59, 0.65, 61), np.linspace(-5.5, -3, 51), np.linspace(-2.2, -1, 41)
    terms = []
    for centre in centres:
        for width in widths:
            design = np.column_stack([np.ones(100), waves, profile(centre, width)])
            inverse = np.linalg.inv(design.T @ design)
            best = inverse @ design.T @ flux
            fit = norm.logpdf((flux - design @ best)[:, None], 0, np.exp(noises)).sum(0)
            volume = 3 * noises + np.linalg.slogdet(TAU * inverse)[1] / 2 - np.log(20 * 20 * 10)
            is_positive = log_ndtr(best[2] / np.sqrt(inverse[2, 2]) / np.exp(noises))
            terms.append(fit + volume + is_positive - (width + 3.5) ** 2 / 2 - (noises + 1) ** 2 / 2 - np.log(TAU))
    cell = np.prod([axis[1] - axis[0] for axis in (centres, widths, noises)])
    return Problem(6, prior_transform, log_likelihood, float(logsumexp(terms) + np.log(cell)))


def planets(count: int) -> Problem:
    """The evidence challenge of Nelson et al. (2020): an offset, jitter, and for each planet P, K, e, omega and M."""
    times, velocities, errors = np.loadtxt(VELOCITIES).T
    gaps = times[:, None] - times
    activity = 3 * np.exp(-0.5 * (np.sin(np.pi * gaps / 20) ** 2 / 0.25 + gaps**2 / 2500))
    variances, axes = np.linalg.eigh(activity + np.diag(errors**2))

    def prior_transform(u: Array) -> Array:
        x = TAU * u
        x[:, 0], x[:, 1] = 2000 * u[:, 0] - 1000, 100 ** u[:, 1] - 1
        x[:, 2::5], x[:, 3::5] = 1.25 * 8000 ** u[:, 2::5], 1000 ** u[:, 3::5] - 1
        x[:, 4::5] = 0.2 * np.sqrt(-2 * np.log1p(u[:, 4::5] * np.expm1(-12.5)))
        return x

    def log_likelihood(x: Array) -> Array:
        period, amplitude, e, omega, phase = (x[:, 2 + k :: 5, None] for k in range(5))
        mean = TAU * (times - times.mean()) / period + phase
        anomaly = mean + 0.85 * e * np.sign(np.sin(mean))
        for _ in range(5):
            anomaly -= (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
        cos, sin = np.cos(anomaly), np.sin(anomaly)
        along, across = (cos - e) / (1 - e * cos) + e, np.sqrt(1 - e**2) * sin / (1 - e * cos)
        residuals = velocities - x[:, :1] - (amplitude * (along * np.cos(omega) - across * np.sin(omega))).sum(axis=1)
        total = variances + x[:, 1:2] ** 2
        return -0.5 * ((residuals @ axes) ** 2 / total + np.log(TAU * total)).sum(axis=1)

    # log10 Z, by importance sampling.
    return Problem(2 + 5 * count, prior_transform, log_likelihood, {1: -193.68, 2: -173.193}[count] * np.log(10))


def mixture(dim: int, modes: int, bend: float, seed: int) -> Problem:
    """Gaussians that are shifted, turned, scaled and bent at random, well inside a box. A bend keeps the volume."""
    random = np.random.default_rng([seed, dim, modes])
    centres, scales = random.uniform(-4, 4, (modes, 1, dim)), np.exp(random.uniform(-2.5, -0.7, (modes, 1, dim)))
    turns = np.array([special_ortho_group.rvs(dim, random_state=random) for _ in range(modes)])
    log_heights = np.log(random.dirichlet(np.full(modes, 4)))[:, None] - np.log(scales * np.sqrt(TAU)).sum(axis=2)

    def log_likelihood(x: Array) -> Array:
        z = (x - centres) @ turns / scales
        z[..., 1] -= bend * (z[..., 0] ** 2 - 1)
        return np.logaddexp.reduce(log_heights - 0.5 * (z**2).sum(axis=2))

    return Problem(dim, lambda u: 20 * u - 10, log_likelihood, -dim * np.log(20))


#: From the seed, which only the generated ones use. The cheapest are first.
PROBLEMS: dict[str, Callable[[int], Problem]] = {
    "eggbox": lambda _: eggbox(),
    "gaussians-4": lambda seed: mixture(4, 3, 0, seed),
    "line": lambda _: line(),
    "planet": lambda _: planets(1),
    "bananas-8": lambda seed: mixture(8, 2, 0.5, seed),
    "two-planets": lambda _: planets(2),
    "gaussians-16": lambda seed: mixture(16, 2, 0, seed),
    "banana-30": lambda seed: mixture(30, 1, 0.5, seed),
}
