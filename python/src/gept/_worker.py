"""The process that the command starts to evaluate a `.py` target."""

from __future__ import annotations

import codecs
import hashlib
import importlib.util
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

from ._calls import Failure, users_traceback
from ._errors import InputError
from ._serving import die_with, serve
from ._target import Target

_PIPE = 3


class _Data(dict[str, Any]):
    """The fields of --data. One that is missing, or could not be read, is an error that says why."""

    def __init__(self, fields: dict[str, Any], faults: dict[str, str], aliases: dict[str, str]) -> None:
        super().__init__({name: _arrays(value) for name, value in fields.items() if name not in faults})
        self._faults, self._aliases = faults, aliases

    def __missing__(self, name: str) -> Any:
        if name in self._aliases:
            return self[self._aliases[name]]
        raise InputError(self._faults.get(name, f"The data have no {name}; they have {', '.join(self)}."))


def _arrays(value: Any) -> Any:
    """A list becomes an array, unless it is ragged."""
    if isinstance(value, dict):
        return {name: _arrays(item) for name, item in value.items()}
    try:
        return np.array(value) if isinstance(value, list) else value
    except ValueError:
        return [_arrays(item) for item in value]


def _target_in(file: Path, request: dict[str, Any]) -> object:
    name = file.stem if file.stem not in sys.modules else "gept_target"
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    source = file.read_bytes()
    is_wide = source.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Compiled afresh, since a cached copy can miss a change that was made within a second.
    exec(compile(source.decode("utf-16") if is_wide else source, file, "exec", dont_inherit=True), vars(module))
    target = getattr(module, "target", None)
    if callable(target) and "data" not in request:
        raise InputError("its target is a function of the data, but none was given; name a file with --data.")
    if not callable(target) and "data" in request:
        raise InputError("it takes no data; leave out --data, or write def target(data): return gept.Target(...).")
    if not callable(target):
        return target
    data = request["data"]
    return target(_Data(data, request["faults"], request["aliases"]) if isinstance(data, dict) else _arrays(data))


def _digests(file: Path) -> list[str]:
    """Of the file, and of the user's own modules that it has imported from its folder."""
    paths = {file}
    for name, module in list(sys.modules.items()):
        path = Path(str(getattr(module, "__dict__", {}).get("__file__")))
        top = file.parent / name.partition(".")[0]
        if path.suffix == ".py" and (path.with_suffix("") == top or top in path.parents) and top.name != "gept":
            paths.add(path)
    return sorted(hashlib.sha256(path.read_bytes()).hexdigest() for path in paths)


def _load(file: Path, request: dict[str, Any]) -> tuple[Target, list[str]]:
    os.environ["GEPT_PYTHON_LOADING"] = str(file)
    try:
        target = _target_in(file, request)
    except InputError as error:
        raise Failure(f"In {file.name}: {error}", is_input_error=True) from None
    except (Exception, SystemExit) as error:
        raise Failure(
            f"{file.name} failed in {sys.executable}:\n{users_traceback(error)}", is_input_error=True
        ) from None
    finally:
        del os.environ["GEPT_PYTHON_LOADING"]
    if not isinstance(target, Target):
        remedy = f"{file.name} must give a target, as in target = gept.Target(...), but its target is {target!r}."
        raise Failure(remedy, is_input_error=True)
    # The file of a run from gept.sample is not the user's, and must not tie the run to this release.
    return target, [] if "GEPT_PYTHON_PICKLE" in os.environ else _digests(file)


def _write(message: bytes) -> None:
    while message:
        message = message[os.write(_PIPE, message) :]


def main(path: str) -> None:
    file = Path(path)
    die_with(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.set_inheritable(_PIPE, False)
    # As if the file had been run as a script, except for its __name__.
    sys.argv = [path]
    sys.path[:] = [str(file.parent), *filter(None, sys.path)]
    with open(_PIPE, "rb", closefd=False) as reader:
        serve(reader, _write, lambda request: _load(file, request))
