"""Calls a target's functions at rows of numbers, and checks what they return."""

from __future__ import annotations

import math
import mmap
import os
import tempfile
import traceback
from collections.abc import Mapping, Sequence
from typing import Any, Callable

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError
from ._target import Target

Array = NDArray[np.float64]
Shape = tuple[int, ...]

_PACKAGE = os.path.dirname(__file__)
_MOST_NOTED = 254
#: These come from a slip in the code, and not from a point that is out of range.
_SLIPS = (AttributeError, ImportError, LookupError, NameError, TypeError)


class Failure(Exception):
    """A message for the user. The command puts the point of the last call between `before` and any `after`."""

    def __init__(self, before: str, after: str | None = None, *, is_input_error: bool) -> None:
        self.message = {"before": before, "after": after, "isInputError": is_input_error}


def users_traceback(error: BaseException) -> str:
    """The traceback from the first frame that is not this package's or the import system's."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_code.co_filename.startswith((_PACKAGE, "<frozen")):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


class LastCall:
    """A mapped file with the latest call's count of points, whether they are in the cube, and the first of them."""

    def __init__(self) -> None:
        file, self.path = tempfile.mkstemp(prefix="gept-call-")
        os.write(file, bytes(8 * (2 + _MOST_NOTED)))
        self._record = np.frombuffer(mmap.mmap(file, 0), np.float64)
        os.close(file)

    def note(self, points: Array, is_in_cube: bool) -> None:
        first = (points if points.ndim == 1 else points[0])[:_MOST_NOTED]
        self._record[0] = 1 if points.ndim == 1 else len(points)
        self._record[1] = is_in_cube
        self._record[2 : 2 + len(first)] = first


def _numbers(name: str, result: object, shape: Shape) -> Array:
    """`result` as numbers of this shape. Axes of length 1 may be added or left out."""
    try:
        array = np.asarray(result)
    except ValueError:
        array = np.asarray(None)
    is_numeric = array.dtype.kind in "fiu"
    if is_numeric and (array.shape == shape or [n for n in array.shape if n != 1] == [n for n in shape if n != 1]):
        return array.astype(np.float64, copy=False).reshape(shape)
    wanted = f"an array of shape {shape}" if shape else "one number"
    if not is_numeric:
        found = repr(result)[:80]
        remedy = "check that it has a return statement" if result is None else "return real numbers"
    else:
        found = f"an array of shape {array.shape}" if array.shape else "one number"
        remedy = "check the axes, of which the first is that of the points only if vectorized=True"
    raise Failure(f"{name} must return {wanted}, but returned {found} at ", f"; {remedy}.", is_input_error=True)


class Calls:
    """Each method takes one point or, if the target is vectorized, rows of them."""

    def __init__(self, target: Target, variables: Sequence[Mapping[str, Any]], last_call: LastCall) -> None:
        self._target = target
        self._last_call = last_call
        self._name = "log_density" if target.form == "density" else "log_likelihood"
        self._slots: list[tuple[str, slice, Shape]] = []
        self.width = target.dim
        for variable in variables if target.form == "parameters" else []:
            first, shape = self.width, tuple(variable["shape"])
            self.width += math.prod(shape)
            self._slots.append((variable["name"], slice(first, self.width), shape))

    def _call(self, name: str, points: Array) -> Any:
        self._last_call.note(points, name == "prior_transform")
        # The function may change its argument.
        own = points.copy()
        batch = own.shape[:-1]
        # [()] makes a number of an array with no axes.
        named = {key: own[..., place].reshape(batch + shape)[()] for key, place, shape in self._slots}
        try:
            return getattr(self._target, name)(named or own)
        except InputError as error:
            raise Failure(f"In {name}: {error}", is_input_error=True) from None
        except (Exception, SystemExit) as error:
            may_be_zero = name == self._name and not isinstance(error, _SLIPS)
            advice = "\nIf the density is 0 there, catch the error and return -inf." if may_be_zero else ""
            raise Failure(f"{name} failed at ", f":\n{users_traceback(error)}{advice}", is_input_error=False) from None

    def transform(self, points: Array) -> Array:
        return _numbers("prior_transform", self._call("prior_transform", points), points.shape)

    def density(self, points: Array) -> Array | float:
        result = self._call(self._name, self.transform(points) if self._target.form == "cube" else points)
        if isinstance(result, float) and points.ndim == 1:
            return result
        return _numbers(self._name, result, points.shape[:-1])

    def gradient(self, points: Array) -> Array:
        result, batch = self._call("gradient", points), points.shape[:-1]
        if not self._slots:
            return _numbers("gradient", result, points.shape)
        if not isinstance(result, Mapping) or any(name not in result for name, _, _ in self._slots):
            raise Failure("gradient must return a dict with an entry for each parameter.", is_input_error=True)
        parts = [_numbers(f"gradient, for {name},", result[name], batch + shape) for name, _, shape in self._slots]
        return np.concatenate([part.reshape(*batch, -1) for part in parts], axis=-1)

    def at_rows(self, function: Callable[[Array], Array | float], rows: Array) -> Array:
        if not self._target.vectorized:
            return np.array([function(row) for row in rows])
        try:
            return np.asarray(function(rows))
        except Failure as failure:
            if failure.message["isInputError"] or len(rows) == 1:
                raise
            of_batch = failure
        # The points are tried singly, so that the message names the one at fault. Inside the handler, Python would
        # put the batch's traceback before that point's.
        for k in range(len(rows)):
            function(rows[k : k + 1])
        self._last_call.note(rows, self._target.form == "cube")
        raise of_batch
