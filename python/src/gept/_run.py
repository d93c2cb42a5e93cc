"""Reads a run's folder."""

from __future__ import annotations

import csv
import json
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ._calls import Array
from ._errors import InputError


class _Draws(dict[str, Array]):
    """One element can be had by its name in the summary too, such as "x[1]", which counts from 1."""

    def __missing__(self, key: str) -> Array:
        name, place = _split(key)
        if not place or name not in self or min(place) < 1:
            raise KeyError(key)
        return np.asarray(np.moveaxis(self[name], 0, -1)[tuple(i - 1 for i in place)])


@dataclass(frozen=True, repr=False)
class Run:
    """`summary` is the run's summary.json. `draws` has an array for each parameter, with a row for each draw.

    The copies follow one another in those rows. Only methods with weighted draws give `weights`.
    """

    summary: dict[str, Any]
    draws: dict[str, Array]
    weights: Array | None = None

    def __repr__(self) -> str:
        shapes = ", ".join(f"{name}: {values.shape}" for name, values in self.draws.items())
        return f"<gept.Run with draws of {shapes}, and log Z {self.summary['logZ']}>"

    def to_arviz(self) -> Any:
        """The draws as ArviZ's own data, in which each copy is a chain."""
        if self.weights is not None:
            raise InputError("ArviZ would ignore the weights of these draws; resample run.draws by run.weights.")
        import arviz

        copies = self.summary["copies"]
        posterior = {name: values.reshape(copies, -1, *values.shape[1:]) for name, values in self.draws.items()}
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=posterior)
        return arviz.from_dict({"posterior": posterior})


def _split(element: str) -> tuple[str, list[int]]:
    name, _, subscript = element.partition("[")
    return name, [int(i) for i in subscript.rstrip("]").split(",") if i]


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Reads a finished run, whether Python or the command made it."""
    summary_file = Path(folder, "summary.json")
    if not summary_file.exists():
        raise InputError(f"{folder} holds no finished run; check the path, or finish it with gept.resume.")
    summary = json.loads(summary_file.read_text(encoding="utf-8"))
    with open(Path(folder, "draws.csv"), encoding="utf-8", newline="") as file:
        header = next(csv.reader(file))
        table = np.loadtxt(file, delimiter=",", ndmin=2)
    # The header's names may be escaped for spreadsheets. A variable's last element gives its shape.
    elements = [row["name"] for row in summary["parameters"]]
    first = len(header) - len(elements)
    weights = table[:, header.index("weight")] if "weight" in header[:first] else None
    draws = _Draws()
    for name, shape in dict(map(_split, elements)).items():
        draws[name] = table[:, first : first + math.prod(shape)].reshape(-1, *shape).copy()
        first += math.prod(shape)
    return Run(summary, draws, weights)
