"""Records densities, distribution functions and special functions far into their tails, by mpmath.

    python3 scripts/record-library.py > test/fixtures/library.json

A distribution's row has its arguments, a value, and the logs of its density and its two tails there. A function's row
has its arguments and its value.
"""

import json
from collections.abc import Callable

from mpmath import mp, mpf

mp.dps = 40

Formula = Callable[..., mpf]


def tails(density: Formula, low: mpf, high: mpf, *args: mpf) -> tuple[mpf, mpf]:
    """By quadrature, in pieces that grow away from the value. The quadrature's tolerance is absolute, so it is scaled."""
    *given, x = args
    peak = density(*args)

    def area(end: mpf) -> mpf:
        steps = [x + mp.sign(end - x) * mpf(2) ** k for k in range(-12, 9) if 2**k < abs(end - x)]
        return abs(mp.quad(lambda t: density(*given, t) / peak, [x, *steps, end])) * peak

    return area(low), area(high)


def by_quadrature(density: Formula, low: mpf = -mp.inf, high: mpf = mp.inf) -> Formula:
    return lambda *args: (density(*args), *tails(density, low, high, *args))


def by_hazard(hazard: Formula, falls: bool = False) -> Formula:
    """Where one tail is exp(-hazard): the upper, or the lower if the hazard falls."""

    def formulas(*args: mpf) -> tuple[mpf, ...]:
        *given, x = args
        h, slope = hazard(*args), mp.diff(lambda t: hazard(*given, t), x, h=(abs(x) or 1) * mpf(10) ** -14)
        both = (-mp.expm1(-h), mp.exp(-h))
        return (abs(slope) * mp.exp(-h), *(both[::-1] if falls else both))

    return formulas


def inverse_gamma(a: mpf, b: mpf, x: mpf) -> tuple[mpf, ...]:
    lower, upper = mp.gammainc(a, b / x, regularized=True), mp.gammainc(a, 0, b / x, regularized=True)
    return (b**a / mp.gamma(a) * x ** (-a - 1) * mp.exp(-b / x), lower, upper)


def beta_binomial(n: mpf, a: mpf, b: mpf, k: mpf) -> tuple[mpf, ...]:
    masses = [mp.binomial(n, j) * mp.beta(j + a, n - j + b) / mp.beta(a, b) for j in range(int(n) + 1)]
    return (masses[int(k)], sum(masses[: int(k) + 1]), sum(masses[int(k) + 1 :]))


def smeared(mean: mpf, sd: mpf, rate: mpf, x: mpf) -> mpf:
    return rate * mp.exp(rate * (mean - x) + (rate * sd) ** 2 / 2) * mp.ncdf((x - mean) / sd - rate * sd)


DISTRIBUTIONS: dict[str, tuple[Formula, list[list[float]]]] = {
    "logistic": (by_hazard(lambda m, s, x: mp.log1p(mp.exp((x - m) / s))), [[1, 2, -150], [1, 2, 0], [1, 2, 400]]),
    "gumbel": (by_hazard(lambda m, s, x: mp.exp((m - x) / s), True), [[1, 2, -11], [1, 2, 0], [1, 2, 400]]),
    "doubleExponential": (by_quadrature(lambda m, s, x: mp.exp(-abs(x - m) / s) / s / 2), [[1, 2, -3], [1, 2, 129]]),
    "skewNormal": (
        by_quadrature(lambda m, s, a, x: 2 * mp.npdf(x, m, s) * mp.ncdf(a * (x - m) / s)),
        [[0, 1, 5, -6], [0, 1, 5, -0.39], [0, 1, 5, -0.41], [0, 1, 5, 0], [0, 1, -0.5, -7], [0, 1, 3, 40], [0, 1, 0.02, -30]],
    ),
    "expModNormal": (by_quadrature(smeared), [[0, 1, 2, -8], [0, 1, 2, 1], [0, 1, 2, 300], [0, 1, 20, 0.5]]),
    "vonMises": (
        by_quadrature(lambda m, k, x: mp.exp(k * mp.cos(x - m)) / (2 * mp.pi * mp.besseli(0, k)), -mp.pi, mp.pi),
        [[0, 0.001, 1], [2.5, 3, -3], [2.5, 3, 1], [0, 29, -2], [0.5, 31, 0.625], [0, 5000, 0.25], [-1, 400, -1.03125]],
    ),
    "weibull": (by_hazard(lambda a, s, x: (x / s) ** a), [[1.5, 2, 1e-30], [0.5, 2, 3], [3, 2, 50]]),
    "rayleigh": (by_hazard(lambda s, x: (x / s) ** 2 / 2), [[2, 1e-12], [2, 3], [2, 90]]),
    "frechet": (by_hazard(lambda a, s, x: (x / s) ** -a, True), [[1.5, 2, 0.01], [1.5, 2, 1e25]]),
    "loglogistic": (by_hazard(lambda s, a, x: mp.log1p((x / s) ** a)), [[2, 3, 1e-20], [2, 3, 1e20]]),
    "pareto": (by_hazard(lambda low, a, x: a * mp.log(x / low)), [[2, 3, 2.0009765625], [2, 3, 1e20]]),
    "paretoType2": (by_hazard(lambda m, s, a, x: a * mp.log1p((x - m) / s)), [[0, 2, 3, 1e-15], [-1, 2, 3, 1e20]]),
    "invGamma": (inverse_gamma, [[3, 2, 0.001], [3, 2, 1], [3, 2, 1e15], [900, 800, 1]]),
    "logUniform": (by_quadrature(lambda a, b, x: 1 / x / mp.log(b / a), mpf(0.5), mpf(20)), [[0.5, 20, 3]]),
    "betaBinomial": (beta_binomial, [[40, 2, 3, 0], [40, 0.5, 300, 38]]),
}

FUNCTIONS: dict[str, tuple[Formula, list[list[float]]]] = {
    "inv_Phi": (lambda p: mp.findroot(lambda z: mp.log(mp.ncdf(z) / p), 0), [[1e-30], [0.001], [0.4375], [0.9990234375]]),
    "std_normal_log_qf": (lambda u: mp.findroot(lambda z: mp.log(mp.ncdf(z)) - u, -mp.sqrt(-2 * u)), [[-900], [-4e4], [-1e7]]),
    "digamma": (mp.digamma, [[1e-6], [7.5], [1e9], [-2.25]]),
    "trigamma": (lambda x: mp.psi(1, x), [[1e-3], [7.5], [1e9], [-2.25]]),
    "lbeta": (lambda a, b: mp.log(mp.beta(a, b)), [[1e-8, 3], [2.5, 1e12], [4e5, 3e5]]),
    "lchoose": (lambda n, k: mp.log(mp.binomial(n, k)), [[1e7, 2], [1e5, 4e4]]),
    "log_modified_bessel_first_kind": (
        lambda v, x: mp.log(mp.besseli(v, x)),
        [[0, 0.01], [0, 29.5], [0, 30.5], [0, 1e6], [2.5, 1e-9], [21, 21], [22, 21], [400, 3]],
    ),
    "modified_bessel_second_kind": (mp.besselk, [[0, 1e-5], [1, 0.5], [9, 0.125], [2, 60]]),
    "bessel_first_kind": (mp.besselj, [[0, 1], [3, -20], [1, 95]]),
    "bessel_second_kind": (mp.bessely, [[0, 0.001], [3, 2], [1, 95]]),
    "owens_t": (
        lambda h, a: mp.npdf(h) * mp.quad(lambda t: mp.npdf(h * t) / (1 + t * t), mp.linspace(0, a, 200)),
        [[0, 0.5], [0.25, -30], [9, 0.875], [-5, 2]],
    ),
    "lambert_w0": (mp.lambertw, [[-0.3671875], [-0.25], [1e-9], [3], [1e30]]),
    "lambert_wm1": (lambda x: mp.lambertw(x, -1), [[-0.3671875], [-0.25], [-1e-30]]),
}


def logs(density: mpf, lower: mpf, upper: mpf) -> list[float]:
    both = [mp.log(lower), mp.log1p(-lower)] if lower < upper else [mp.log1p(-upper), mp.log(upper)]
    return [float(value) for value in (mp.log(density), *both)]


def table(formulas: dict[str, tuple[Formula, list[list[float]]]], results: Callable[[mpf], list[float]]) -> str:
    rows = {name: [row + results(f(*map(mpf, row))) for row in given] for name, (f, given) in formulas.items()}
    return ",\n".join(f'"{name}": {json.dumps(each)}' for name, each in rows.items())


print('{"distributions": {', table(DISTRIBUTIONS, lambda found: logs(*found)), "},", sep="\n")
print('"functions": {', table(FUNCTIONS, lambda value: [float(mp.re(value))]), "}}", sep="\n")
