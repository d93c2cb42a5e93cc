"""The Python in the manual, run as a user would run it."""

import json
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
    script = examples("docs/python.md")[0]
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
    Path("model.py").write_text(examples("docs/python.md")[1])
    Path("y.json").write_text(json.dumps({"y": [2.0] * 100}))
    x = gept.sample("model.py", data="y.json", seed=1, scans=100, threads=1, set={"warmup": 0.1}).draws["x"]
    assert abs((x[:, 0] + x[:, 1] ** 2).mean() - 2) < 0.1
    assert sorted(os.listdir()) == ["model.py", "y.json"]
