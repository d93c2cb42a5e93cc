"""Runs the command on a target, and reads back what it wrote."""

from __future__ import annotations

import contextlib
import importlib.util
import os
import shutil
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any, Union

from ._command import Command, flags_for
from ._errors import InputError
from ._hosting import Host, can_fork
from ._run import Run, load_run
from ._target import Target

Location = Union[str, "os.PathLike[str]"]

_FROM_CALLER = str(Path(__file__).with_name("from_caller.py"))


def _pickled(target: Target, scratch: Path) -> dict[str, str]:
    """The environment in which the command's own workers can load the target, or nothing if it cannot be sent."""
    if not importlib.util.find_spec("cloudpickle"):
        warnings.warn("Without cloudpickle, this process alone evaluates the target; pip install it.", stacklevel=4)
        return {}
    import cloudpickle

    try:
        (scratch / "target").write_bytes(cloudpickle.dumps(target))
    except Exception as error:
        warnings.warn(f"This process alone evaluates the target, which cannot be sent ({error}).", stacklevel=4)
        return {}
    paths = os.pathsep.join(map(os.path.abspath, sys.path))
    return {"GEPT_PYTHON_PICKLE": str(scratch / "target"), "PYTHON": sys.executable, "PYTHONPATH": paths}


def _run(arguments: list[str], target: object, options: dict[str, Any], folder: Location) -> Run:
    if "GEPT_PYTHON_LOADING" in os.environ:
        raise InputError('gept is already running this file; put gept.sample under if __name__ == "__main__":.')
    with contextlib.ExitStack() as stack:
        host, environment = None, {}
        if isinstance(target, Target):
            scratch, threads = Path(stack.enter_context(tempfile.TemporaryDirectory())), options.get("threads")
            if threads not in (None, 1) and not can_fork():
                environment = _pickled(target, scratch)
            if not environment:
                host = stack.enter_context(Host(target, scratch, forks=threads != 1 and can_fork()))
        command = Command([*arguments, *flags_for(options)], host.environment if host else environment)
        try:
            if host:
                host.attend(command)
            command.finish()
        except BaseException:
            command.interrupt()
            command.end()
            if Path(folder, "checkpoint").exists():
                print(f"To go on: gept.resume({os.fspath(folder)!r}, target)", file=sys.stderr)
            raise
    run = load_run(folder)
    for warning in run.summary["warnings"]:
        warnings.warn(warning["message"], RuntimeWarning, stacklevel=3)
    return run


def _file_of(target: Target | Location) -> str:
    if not isinstance(target, (Target, str, os.PathLike)):
        raise InputError(f"The target must be a gept.Target, or the path of a target file, but is {target!r}.")
    return _FROM_CALLER if isinstance(target, Target) else os.fspath(target)


def sample(target: Target | Location, *, out: Location | None = None, **options: Any) -> Run:
    """Tunes, samples and summarises. `target` may also be the path of a target file, or a built-in's name.

    The options are those of `gept sample`, in snake case: `seed=1, ess=1000, max_seconds=60, fix={"mu": 0}`. Without
    `out`, the run's folder is kept only if the run is interrupted or fails.
    """
    file = _file_of(target)
    folder = Path(out if out is not None else tempfile.mkdtemp(prefix="gept-run-"))
    try:
        return _run(["sample", file, f"--out={folder}"], target, options, folder)
    finally:
        if out is None and ((folder / "summary.json").exists() or not (folder / "checkpoint").exists()):
            shutil.rmtree(folder, ignore_errors=True)


def resume(folder: Location, target: Target | Location | None = None, **options: Any) -> Run:
    """Finishes an interrupted run, or extends one with `scans` or `ess`. A `Target` must be given again, unchanged."""
    moved = [] if target is None else [f"--target={_file_of(target)}"]
    return _run(["resume", os.fspath(folder), *moved], target, options, folder)
