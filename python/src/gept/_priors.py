"""Priors and supports. Each only names the command's function of the same name, which checks and evaluates it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Union

import numpy as np
from numpy.typing import ArrayLike

from ._errors import InputError

Shape = Union[int, Sequence[int], None]


@dataclass(frozen=True)
class Prior:
    """A call of one of the command's priors, as plain data."""

    prior: str
    arguments: list[Any]


def _prior(name: str, arguments: Sequence[Prior | ArrayLike], shape: Shape = None) -> Prior:
    try:
        plain = [given if isinstance(given, Prior) else np.asarray(given, dtype=float).tolist() for given in arguments]
    except (TypeError, ValueError) as error:
        raise InputError(f"A prior's arguments must be numbers or arrays, but these are {arguments!r}.") from error
    options = [] if shape is None else [{"shape": np.atleast_1d(shape).tolist()}]
    return Prior(name, plain + options)


def normal(mean: ArrayLike, sd: ArrayLike, *, shape: Shape = None) -> Prior:
    return _prior("normal", [mean, sd], shape)


def half_normal(sd: ArrayLike, *, shape: Shape = None) -> Prior:
    return _prior("halfNormal", [sd], shape)


def log_normal(mu: ArrayLike, sigma: ArrayLike, *, shape: Shape = None) -> Prior:
    """Its log is normal(mu, sigma)."""
    return _prior("logNormal", [mu, sigma], shape)


def student_t(df: ArrayLike, location: ArrayLike, scale: ArrayLike, *, shape: Shape = None) -> Prior:
    return _prior("studentT", [df, location, scale], shape)


def cauchy(location: ArrayLike, scale: ArrayLike, *, shape: Shape = None) -> Prior:
    return _prior("cauchy", [location, scale], shape)


def half_cauchy(scale: ArrayLike, *, shape: Shape = None) -> Prior:
    return _prior("halfCauchy", [scale], shape)


def exponential(rate: ArrayLike, *, shape: Shape = None) -> Prior:
    return _prior("exponential", [rate], shape)


def gamma(alpha: ArrayLike, rate: ArrayLike, *, shape: Shape = None) -> Prior:
    """alpha is the gamma's own shape, and the mean is alpha / rate."""
    return _prior("gamma", [alpha, rate], shape)


def beta(a: ArrayLike, b: ArrayLike, *, shape: Shape = None) -> Prior:
    return _prior("beta", [a, b], shape)


def uniform(low: ArrayLike, high: ArrayLike, *, shape: Shape = None) -> Prior:
    return _prior("uniform", [low, high], shape)


def log_uniform(low: ArrayLike, high: ArrayLike, *, shape: Shape = None) -> Prior:
    """Its log is uniform between log(low) and log(high)."""
    return _prior("logUniform", [low, high], shape)


def rayleigh(scale: ArrayLike, *, shape: Shape = None) -> Prior:
    return _prior("rayleigh", [scale], shape)


def periodic(low: ArrayLike, high: ArrayLike, *, shape: Shape = None) -> Prior:
    """A uniform prior whose ends are joined."""
    return _prior("periodic", [low, high], shape)


def dirichlet(alpha: ArrayLike, *, shape: Shape = None) -> Prior:
    return _prior("dirichlet", [alpha], shape)


def multivariate_normal(mean: ArrayLike, covariance: ArrayLike, *, shape: Shape = None) -> Prior:
    return _prior("multivariateNormal", [mean, covariance], shape)


def real(*, shape: Shape = None) -> Prior:
    """A flat prior on all numbers."""
    return _prior("real", [], shape)


def positive(*, shape: Shape = None) -> Prior:
    """A flat prior above 0."""
    return _prior("positive", [], shape)


def interval(low: ArrayLike, high: ArrayLike, *, shape: Shape = None) -> Prior:
    """A flat prior between two bounds, which is not normalised."""
    return _prior("interval", [low, high], shape)


def ordered(n: int, *, shape: Shape = None) -> Prior:
    """A flat prior on n increasing numbers."""
    return _prior("ordered", [n], shape)


def simplex(n: int, *, shape: Shape = None) -> Prior:
    """A flat prior on n shares that add up to 1."""
    return _prior("simplex", [n], shape)


def truncated(distribution: Prior, low: ArrayLike, high: ArrayLike) -> Prior:
    """The part of a prior between two bounds, normalised. Either may be infinite."""
    return _prior("truncated", [distribution, low, high])
