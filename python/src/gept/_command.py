"""Finds the `gept` command, runs it, and passes on what it says."""

from __future__ import annotations

import codecs
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping
from importlib import metadata
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import numpy as np

from ._errors import InputError, RunError

#: The command saves and leaves within 5 seconds of an interrupt.
_PATIENCE_SECONDS = 6
_CLEAR_LINE = "\r\x1b[2K"
_BLANK_LINE = "\r" + " " * 79 + "\r"


def _sources() -> Iterator[Path]:
    """Folders that may be gept itself: the one that holds this package, and the one that pip installed it from."""
    yield (Path(__file__) / "../../../..").resolve()
    for installed in metadata.distributions(name="gept"):
        url = urlparse(json.loads(installed.read_text("direct_url.json") or "{}").get("url", ""))
        if url.scheme == "file":
            yield Path(url2pathname(url.path)).parent


def find_command() -> list[str]:
    if named := os.environ.get("GEPT"):
        if not (found := shutil.which(named)):
            raise InputError(f"GEPT is {named}, which is not a program; give the path of the gept command.")
        return [found]
    node = shutil.which("node")
    nearby = [folder / "node_modules" / "gept" for folder in [Path.cwd(), *Path.cwd().parents]]
    for folder in [*_sources(), *nearby] if node else []:
        if (folder / "dist" / "cli" / "main.js").exists():
            return [str(node), str(folder / "dist" / "cli" / "main.js")]
    if found := shutil.which("gept"):
        return [found]
    raise RunError(
        "The gept command was not found. Install Node.js 20 or later, and run `npm install` in gept's folder and then "
        "`npm install --global .`; or set GEPT to the command's path."
    )


def _text(value: object) -> str:
    if isinstance(value, (list, tuple, np.ndarray)):
        return ",".join(map(str, np.ravel(value).tolist()))
    return str(value).lower() if isinstance(value, bool) else str(value)


def flags_for(options: Mapping[str, object]) -> Iterator[str]:
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, Mapping):
            yield from (f"{flag}={key}={_text(item)}" for key, item in value.items())
        elif value is True:
            yield flag
        elif value is not None and value is not False:
            yield f"{flag}={_text(value)}"


class Command:
    """A running command. Its progress and notices go to sys.stderr, and its error becomes an exception."""

    def __init__(self, arguments: list[str], environment: Mapping[str, str]) -> None:
        redraws = sys.stderr.isatty() or "ipykernel" in sys.modules
        self._process = subprocess.Popen(
            [*find_command(), *arguments, "--json"],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            # Otherwise it would hear one Ctrl-C twice if a slow call held this process up, and leave without saving.
            start_new_session="GEPT_PYTHON_CALLER" in environment,
            env={"PYTHON": sys.executable, **os.environ, "GEPT_REDRAW": str(int(redraws)), **environment},
        )
        self._error = ""
        #: Held while printing, so that no process is forked in the middle of that.
        self.printing = threading.Lock()
        self._relay = threading.Thread(target=self._pass_on, daemon=True)
        self._relay.start()

    def _pass_on(self) -> None:
        assert self._process.stderr
        decoder = codecs.getincrementaldecoder("utf-8")("replace")
        with self._process.stderr as stream:
            while chunk := os.read(stream.fileno(), 2**16):
                text = decoder.decode(chunk).replace(_CLEAR_LINE, _BLANK_LINE)
                # What the command says of its own files and of how to resume is not for a caller in Python.
                text = re.sub(r"(?:^|(?<=[\r\n]))(?:Wrote |Interrupted\.).*\n", "", text)
                error = re.search(r"(?:^|(?<=[\r\n]))error: ", text)
                cut = 0 if self._error else error.start() if error else len(text)
                self._error += text[cut:]
                with self.printing:
                    print(text[:cut], end="", file=sys.stderr, flush=True)

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def finish(self) -> None:
        """Waits for the end, and raises whatever went wrong."""
        status = self._process.wait()
        self._relay.join(_PATIENCE_SECONDS)
        if status == 0:
            print(self._error, end="", file=sys.stderr)
        elif status == 130:
            raise KeyboardInterrupt
        else:
            message = self._error.removeprefix("error: ").strip() or f"gept ended with status {status}."
            raise (InputError if status == 2 else RunError)(message)

    def interrupt(self) -> None:
        self._process.send_signal(signal.SIGTERM)

    def end(self) -> None:
        """Gives a command that has been interrupted the time to save its run."""
        try:
            self._process.wait(_PATIENCE_SECONDS)
        except subprocess.TimeoutExpired:
            pass
        finally:
            self._process.kill()
            self._process.wait()
