"""gept.sample, against the built command."""

import itertools
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import gept
from gept import _command, _sample

SHORT = {"seed": 1, "scans": 40, "set": {"warmup": 0}}
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def closure(on_call=lambda p: None):
    centre = np.array([[1.0, 2.0], [3.0, 4.0]])

    def log_likelihood(p):
        on_call(p)
        return -50 * ((p["A"] - centre) ** 2).sum()

    parameters = {"=a b": gept.uniform(5, 6), "A": gept.normal(0, 10, shape=[2, 2])}
    return gept.Target(parameters=parameters, log_likelihood=log_likelihood)


@pytest.fixture(scope="module")
def whole():
    calls = []
    return gept.sample(closure(lambda _: calls.append(1)), threads=1, **SHORT), len(calls)


def test_one_thread_runs_in_this_process_and_gives_arrays(whole):
    run, calls = whole
    assert run.summary["evaluations"] == {"density": calls, "gradient": 0}
    assert {name: values.shape for name, values in run.draws.items()} == {"=a b": (160,), "A": (160, 2, 2)}
    for row in run.summary["parameters"]:
        assert run.draws[row["name"]].mean() == pytest.approx(row["mean"])
    assert run.draws["A"].mean(axis=0).round().tolist() == [[1, 2], [3, 4]]


def test_arviz_has_a_chain_for_each_copy(whole):
    run, _ = whole
    posterior = run.to_arviz().posterior
    assert posterior["A"].shape == (4, 40, 2, 2)
    assert np.array_equal(posterior["A"][1], run.draws["A"][40:80])


@pytest.mark.parametrize("forks", [True, False])
def test_other_processes_give_the_same_draws(whole, forks, monkeypatch, tmp_path, capfd):
    monkeypatch.setattr(_sample, "can_fork", lambda: forks)
    run = gept.sample(closure(lambda _: (tmp_path / str(os.getpid())).touch()), threads=2, **SHORT)
    assert np.array_equal(run.draws["A"], whole[0].draws["A"])
    assert str(os.getpid()) not in os.listdir(tmp_path)
    assert "evaluations" in capfd.readouterr().err


def test_an_interrupt_saves_the_run_on_a_platform_without_fork_or_unix_sockets(whole, monkeypatch, tmp_path):
    monkeypatch.delattr("socket.AF_UNIX")
    monkeypatch.setattr(_sample, "can_fork", lambda: False)
    countdown = itertools.count(whole[1] - 100, -1)
    target = closure(lambda _: next(countdown) or signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        gept.sample(target, out=tmp_path / "run", **SHORT)
    calls = []
    run = gept.resume(tmp_path / "run", closure(calls.append))
    assert np.array_equal(run.draws["A"], whole[0].draws["A"])
    assert 100 <= len(calls) < whole[1]


def test_failures_become_exceptions():
    with pytest.raises(gept.RunError, match=r"(?s)log_likelihood failed at =a b = 5.*test_sample.py.*KeyError: 'B'"):
        gept.sample(closure(lambda p: p["B"]), **SHORT)
    with pytest.raises(gept.InputError, match="unknown option '--sead"):
        gept.sample(closure(), sead=1)


def test_a_missing_command_is_explained(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(gept.RunError, match="npm install"):
        gept.sample(closure())


def test_options_become_flags():
    options = {"max_seconds": 2.5, "force": True, "thin": None, "fix": {"w": np.array([0.5, 0.5])}, "set": {"a": False}}
    assert list(_command.flags_for(options)) == ["--max-seconds=2.5", "--force", "--fix=w=0.5,0.5", "--set=a=false"]


def test_nothing_outlives_a_program_that_is_killed(tmp_path):
    program = """
import os, gept
def hang(x):
    print(os.getpid(), flush=True)
    sum(range(10**15))
gept.sample(gept.Target(dim=1, log_density=hang), threads=2, out="run")"""
    environment = {**os.environ, "PYTHONPATH": str(Path(gept.__file__).parents[1]), "TMPDIR": str(tmp_path)}
    with subprocess.Popen(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, stdout=subprocess.PIPE
    ) as caller:
        caller.stdout.readline()
        children = subprocess.check_output(["pgrep", "-P", str(caller.pid)], text=True).split()
        caller.kill()

    def running():
        states = subprocess.run(["ps", "-o", "stat=", "-p", ",".join(children)], capture_output=True, text=True).stdout
        return [state for state in states.split() if not state.startswith("Z")]

    assert len(children) == 2
    deadline = time.monotonic() + 30
    while running():
        assert time.monotonic() < deadline
        time.sleep(0.1)
