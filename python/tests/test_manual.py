"""The Python in the manual, run as a user would run it."""

import os
import re
import subprocess
import sys
from pathlib import Path

import gept

CHECKOUT = Path(__file__).parents[2]


def examples(page):
    return re.findall(r"```python\n(import [^\n]*gept.*?)```", (CHECKOUT / page).read_text(encoding="utf-8"), re.S)


def test_the_first_script_works_in_a_fresh_environment(tmp_path):
    script = examples("docs/tutorials/python.md")[0]
    assert len(script.splitlines()) <= 10
    assert all(example == script for example in examples("README.md"))
    # numpy, corner and setuptools are this Python's own, so that nothing is downloaded.
    subprocess.run([sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", tmp_path], check=True)
    python = tmp_path / "bin" / "python"
    install = ["install", "--quiet", "--no-index", "--no-build-isolation", CHECKOUT / "python"]
    subprocess.run([python, "-m", "pip", *install], check=True)
    printed = subprocess.check_output([python, "-W", "error::RuntimeWarning", "-c", script], cwd=tmp_path, text=True)
    assert "standardError" in printed
    assert (tmp_path / "corner.png").stat().st_size > 10_000


def test_the_target_file_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text(examples("docs/tutorials/python.md")[1])
    Path("line.csv").write_text("t,y\n" + "".join(f"{t},{2 - t}\n" for t in range(-20, 21)))
    x = gept.sample("model.py", data="line.csv", seed=1, threads=1).draws["x"]
    assert x.mean(axis=0).round().tolist() == [2, -1]
    assert sorted(os.listdir()) == ["line.csv", "model.py"]
