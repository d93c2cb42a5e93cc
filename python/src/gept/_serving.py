"""Answers the command's questions about a target. The other end of the pipe is src/io/python/channel.ts."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import math
import os
import struct
import subprocess
import time
from typing import Any, BinaryIO, Callable

import numpy as np

from ._calls import Calls, Failure, LastCall
from ._target import Target

PROTOCOL = 1
_HEADER = struct.Struct("<II")
_SECONDS = struct.Struct("<d")
_LOAD, _SHAPES, _DENSITY, _GRADIENT, _TRANSFORM = range(5)
_NUMBERS, _JSON, _FAILURE = range(3)

#: From the command's request, the target and the digests of its files.
Loader = Callable[[dict[str, Any]], tuple[Target, list[str]]]


def _plain(value: Any) -> Any:
    """JSON has no infinity or NaN, so such a number goes as {"$number": text}."""
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return {"$number": json.dumps(value)} if isinstance(value, float) and not math.isfinite(value) else value


def _from_json(payload: bytes) -> Any:
    return json.loads(payload, object_hook=lambda item: float(item["$number"]) if "$number" in item else item)


def serve(reader: BinaryIO, write: Callable[[bytes], object], load: Loader, *, is_alone: bool = False) -> None:
    """Returns when the command closes the pipe."""

    def answer(kind: int, payload: bytes) -> None:
        write(_HEADER.pack(kind, len(payload)) + payload)

    def answer_json(kind: int, value: object) -> None:
        answer(kind, json.dumps(_plain(value)).encode())

    with contextlib.suppress(ConnectionError):
        while len(header := reader.read(_HEADER.size)) == _HEADER.size:
            kind, length = _HEADER.unpack(header)
            if len(payload := reader.read(length)) < length:
                return
            try:
                if kind == _LOAD:
                    target, digests = load(_from_json(payload))
                    last_call = LastCall()
                    answer_json(_JSON, _description(target, digests, last_call, is_alone))
                elif kind == _SHAPES:
                    calls = Calls(target, _from_json(payload), last_call)
                    functions = {_DENSITY: calls.density, _GRADIENT: calls.gradient, _TRANSFORM: calls.transform}
                    answer_json(_JSON, {})
                else:
                    began = time.perf_counter()
                    found = calls.at_rows(functions[kind], np.frombuffer(payload, "<f8").reshape(-1, calls.width))
                    answer(_NUMBERS, _SECONDS.pack(time.perf_counter() - began) + found.tobytes())
            except Failure as failure:
                answer_json(_FAILURE, failure.message)


def _description(target: Target, digests: list[str], last_call: LastCall, is_alone: bool) -> dict[str, Any]:
    return {
        "protocol": PROTOCOL,
        "form": target.form,
        "dim": target.dim,
        "parameters": target.parameters,
        "vectorized": target.vectorized,
        "hasGradient": target.gradient is not None,
        "digests": digests,
        "isAlone": is_alone,
        "lastCall": last_call.path,
    }


def die_with(lifeline: int) -> None:
    """Has this process and its children killed once the other end of the pipe `lifeline` is closed.

    A shell does the waiting, since a thread could not act while a call that has hung holds the interpreter.
    """
    if os.name != "posix":
        return
    if os.getpgrp() != os.getpid():
        os.setsid()
    quiet = subprocess.DEVNULL
    subprocess.Popen(["/bin/sh", "-c", "read -r line; kill -s KILL 0"], stdin=lifeline, stdout=quiet, stderr=quiet)
