"""What is sampled."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral
from typing import Any, Callable

from ._errors import InputError
from ._priors import Prior

Function = Callable[[Any], Any]

_FORMS = {
    ("parameters", "log_likelihood"): "parameters",
    ("dim", "prior_transform", "log_likelihood"): "cube",
    ("dim", "log_density"): "density",
}


class Target:
    """A distribution to sample, in one of three forms.

    - `parameters`, a dict of priors, with a `log_likelihood` of a dict of their values.
    - `dim`, with a `prior_transform` from the unit cube to an array, and a `log_likelihood` of that array.
    - `dim`, with a `log_density` of an array.

    `gradient` is that of `log_likelihood` or `log_density`, and has the form of their argument. With `vectorized`,
    every argument and result has a leading axis of points.
    """

    def __init__(
        self,
        *,
        parameters: Mapping[str, Prior] | None = None,
        dim: int | None = None,
        prior_transform: Function | None = None,
        log_likelihood: Function | None = None,
        log_density: Function | None = None,
        gradient: Function | None = None,
        vectorized: bool = False,
    ) -> None:
        functions = {"prior_transform": prior_transform, "log_likelihood": log_likelihood, "log_density": log_density}
        parts = {"parameters": parameters, "dim": dim, **functions}
        given = tuple(name for name, part in parts.items() if part is not None)
        if given not in _FORMS:
            forms = " or ".join(f"({', '.join(names)})" for names in _FORMS)
            raise InputError(f"gept.Target takes {forms}, but was given ({', '.join(given)}).")
        for name, function in {**functions, "gradient": gradient}.items():
            if function is not None and not callable(function):
                raise InputError(f"{name} must be a function, but is {function!r}.")
        if dim is not None and not (isinstance(dim, Integral) and dim > 0):
            raise InputError(f"dim must be a whole number, at least 1, but is {dim!r}.")
        if parameters is not None:
            _check_parameters(parameters)
        if gradient and prior_transform:
            raise InputError("A gradient cannot be carried through prior_transform; name the priors in parameters.")
        self.form = _FORMS[given]
        self.parameters = dict(parameters or {})
        self.dim = int(dim or 0)
        self.prior_transform = prior_transform
        self.log_likelihood = log_likelihood
        self.log_density = log_density
        self.gradient = gradient
        self.vectorized = bool(vectorized)


def _check_parameters(parameters: Mapping[str, Prior]) -> None:
    if not isinstance(parameters, Mapping) or not parameters or not all(isinstance(name, str) for name in parameters):
        raise InputError('parameters must be a dict of priors by name, as in {"mu": gept.normal(0, 1)}.')
    for name, prior in parameters.items():
        if not isinstance(prior, Prior):
            raise InputError(
                f"The prior of {name} must be one of gept's, such as gept.normal(0, 1), but is {prior!r}. "
                "For any other prior, use dim and prior_transform."
            )
