"""Evaluates a target that lives in this program: the command connects to it once for each worker that it wants."""

from __future__ import annotations

import contextlib
import json
import os
import secrets
import signal
import socket
import sys
import warnings
from pathlib import Path

from ._command import Command
from ._serving import die_with, serve
from ._target import Target

#: Each runs threads of its own, and would hang in a forked process.
_THREADED_LIBRARIES = ("jax", "tensorflow", "torch")
_POLL_SECONDS = 0.05
_TOKEN_SECONDS = 5


def can_fork() -> bool:
    """macOS has fork, but its system libraries do not survive one."""
    is_safe = sys.platform != "darwin" and not any(name in sys.modules for name in _THREADED_LIBRARIES)
    return hasattr(os, "fork") and is_safe


class Host(contextlib.AbstractContextManager["Host"]):
    """Each worker is a fork of this process or, without `forks`, there is one, which is this process."""

    def __init__(self, target: Target, scratch: Path, forks: bool) -> None:
        self._target, self._forks = target, forks
        self._token = secrets.token_hex(16)
        self._children: list[int] = []
        self._lifeline, self._held_end = os.pipe()
        address: dict[str, object]
        path = str(scratch / "socket")
        # The path of a socket cannot be long.
        if hasattr(socket, "AF_UNIX") and len(os.fsencode(path)) < 100:
            self._listener = socket.socket(socket.AF_UNIX)
            self._listener.bind(path)
            self._listener.listen(socket.SOMAXCONN)
            address = {"path": path}
        else:
            self._listener = socket.create_server(("127.0.0.1", 0), backlog=socket.SOMAXCONN)
            address = dict(zip(["host", "port"], self._listener.getsockname()))
        self._listener.settimeout(_POLL_SECONDS)
        self.environment = {"GEPT_PYTHON_CALLER": json.dumps({**address, "token": self._token})}

    def attend(self, command: Command) -> None:
        """Returns when the command has ended."""
        while command.is_running:
            try:
                connection, _ = self._listener.accept()
            except socket.timeout:
                continue
            with connection:
                if not self._is_command(connection):
                    continue
                if self._forks:
                    self._fork(connection, command)
                else:
                    self._serve(connection)

    def _is_command(self, connection: socket.socket) -> bool:
        connection.settimeout(_TOKEN_SECONDS)
        try:
            return secrets.compare_digest(connection.recv(len(self._token)), self._token.encode())
        except OSError:
            return False
        finally:
            connection.settimeout(None)

    def _serve(self, connection: socket.socket) -> None:
        with connection.makefile("rb") as reader:
            serve(reader, connection.sendall, lambda _: (self._target, []), is_alone=not self._forks)

    def _fork(self, connection: socket.socket, command: Command) -> None:
        with command.printing, warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            sys.stdout.flush()
            child = os.fork()
        if child:
            self._children.append(child)
            return
        try:
            os.close(self._held_end)
            self._listener.close()
            die_with(self._lifeline)
            if reconfigure := getattr(sys.stdout, "reconfigure", None):
                reconfigure(line_buffering=True)
            self._serve(connection)
            sys.stdout.flush()
        finally:
            os._exit(0)

    def __exit__(self, *_: object) -> None:
        self._listener.close()
        os.close(self._lifeline)
        os.close(self._held_end)
        for child in self._children:
            with contextlib.suppress(ChildProcessError, ProcessLookupError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
