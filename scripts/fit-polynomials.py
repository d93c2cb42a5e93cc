"""Derives the polynomials of the elementary functions, by Remez's exchange algorithm on a grid. Needs mpmath.

    python3 scripts/fit-polynomials.py > src/compiler/lowering/elementary-polynomials.ts && npm run format
"""
from itertools import groupby

from mpmath import atan, atanh, cos, erf, erfc, exp, expm1, log, lu_solve, matrix, mp, mpf, pi, polyval, sin, sqrt, tanh

mp.dps = 60
GRID = 300
TOLERANCE = {"f32": 1.5 * 2.0**-24, "f64": 2.0**-53}


def minimax(points, terms):
    """The coefficients that minimise the largest weighted error over (x, value, weight) points, and that error."""
    chosen = [round((k + 0.5) * len(points) / (terms + 1)) for k in range(terms + 1)]
    for _ in range(40):
        rows = [[points[i][0] ** j for j in range(terms)] + [(-1) ** k / points[i][2]] for k, i in enumerate(chosen)]
        coefficients = list(lu_solve(matrix(rows), matrix([points[i][1] for i in chosen])))[:terms]
        errors = [(polyval(coefficients[::-1], x) - value) * weight for x, value, weight in points]
        runs = groupby(range(len(points)), lambda i: errors[i] > 0)
        peaks = [max(run, key=lambda i: abs(errors[i])) for _, run in runs]
        while len(peaks) > terms + 1:
            peaks.pop(0 if abs(errors[peaks[0]]) < abs(errors[peaks[-1]]) else -1)
        if peaks == chosen:
            break
        chosen = peaks
    return coefficients, max(map(abs, errors))


def shortest(low, high, value, weight, tolerance):
    nodes = [(low + high) / mpf(2) - (high - low) * cos(pi * (k + 0.5) / GRID) / 2 for k in range(GRID)]
    points = [(x, value(x), abs(weight(x))) for x in nodes]
    for terms in range(2, 30):
        coefficients, error = minimax(points, terms)
        if error < tolerance:
            return [float(c) for c in coefficients]
    raise ArithmeticError("no polynomial is close enough")


def odd(f, high):
    """f(x) = x + x z P(z) with z = x², to a relative error."""
    return 0, high**2, lambda z: (f(sqrt(z)) / sqrt(z) - 1) / z, lambda z: z * sqrt(z) / f(sqrt(z))


# Name: the meaning, then the interval, the function that P stands for, and the weight of its error.
FITS = {
    "exp": ("exp x = 1 + x·P(x) on [−0.001, log 2]", -0.001, log(2), lambda x: expm1(x) / x, lambda x: x / exp(x)),
    "expm1": ("exp x − 1 = x + x²·P(x) on ±0.7", -0.7, 0.7, lambda x: (expm1(x) - x) / x**2, lambda x: x**2 / expm1(x)),
    "atanhNarrow": ("atanh x = x + x³·P(x²) on ±0.1716", *odd(atanh, 0.1716)),
    "atanhWide": ("atanh x = x + x³·P(x²) on ±⅓", *odd(atanh, 1 / 3)),
    "tanh": ("tanh x = x + x³·P(x²) on ±0.625", *odd(tanh, 0.625)),
    "atan": ("atan x = x + x³·P(x²) on ±1", *odd(atan, 1)),
    "sin": ("sin x = x + x³·P(x²) on ±0.79", *odd(sin, 0.79)),
    "cos": ("cos x = 1 + x²·P(x²) on ±0.79", 0, 0.79**2, lambda z: (cos(sqrt(z)) - 1) / z, lambda z: z / cos(sqrt(z))),
    "erf": ("erf x = x·P(x²) on ±1", 0, 1, lambda z: erf(sqrt(z)) / sqrt(z), lambda z: sqrt(z) / erf(sqrt(z))),
    "logErfc": ("erf x = 1 − exp P(x − 1) on [1, 6]", 0, 5, lambda t: log(erfc(t + 1)), lambda t: 2 * erfc(t + 1) + 1e-9),
}

print("/** Minimax polynomials P, lowest power first. Written by scripts/fit-polynomials.py. */")
print("export const polynomials = {")
for name, (meaning, *fit) in FITS.items():
    print(f"  /** {meaning}. */\n  {name}: {{")
    for precision, tolerance in TOLERANCE.items():
        print(f"    {precision}: {shortest(*fit, tolerance)},")
    print("  },")
print("} as const;")
