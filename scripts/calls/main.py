"""Counts the calls that gept, nautilus and dynesty make for one ESS, and the CPU time that each takes of its own.

Each runs with its defaults on one thread, and is given batches if it takes them. ESS is Kish's for the nested samplers, and
for gept the least bulk or tail ESS. Where nautilus overshoots, the others are asked for as much. Results are added to a file,
from which the table is made, so samplers can be run apart. It needs scipy, nautilus-sampler and dynesty.
"""

from __future__ import annotations

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import argparse
import json
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any, Callable

import numpy as np
from problems import PROBLEMS, Array, Problem

sys.path.insert(0, str(Path(__file__).parents[2] / "python/src"))

Result = dict[str, Any]


def run_nautilus(problem: Problem, ess: int, seed: int) -> Result:
    from nautilus import Sampler

    sampler = Sampler(problem.prior_transform, problem.log_likelihood, n_dim=problem.dim, vectorized=True, seed=seed)
    sampler.run(n_eff=ess)
    return {"ess": sampler.n_eff, "log_z": sampler.log_z, "error": sampler.n_eff**-0.5}


def run_dynesty(problem: Problem, ess: int, seed: int) -> Result:
    from dynesty import DynamicNestedSampler

    sampler = DynamicNestedSampler(
        lambda x: problem.log_likelihood(x[None])[0],
        lambda u: problem.prior_transform(u[None])[0],
        problem.dim,
        rstate=np.random.default_rng(seed),
    )
    sampler.run_nested(n_effective=ess, print_progress=False)
    return {"ess": sampler.n_effective, "log_z": sampler.results.logz[-1], "error": sampler.results.logzerr[-1]}


def run_gept(problem: Problem, ess: int, seed: int) -> Result:
    import gept

    functions = {"prior_transform": problem.prior_transform, "log_likelihood": problem.log_likelihood}
    summary = gept.sample(
        gept.Target(dim=problem.dim, **functions, vectorized=True), ess=ess, seed=seed, threads=1
    ).summary
    return {
        "ess": min(row[key] for row in summary["parameters"] for key in ("essBulk", "essTail")),
        "log_z": summary["logZ"]["estimate"],
        "error": summary["logZ"]["standardError"],
        "warnings": [warning["code"] for warning in summary["warnings"]],
    }


SAMPLERS = {"nautilus": run_nautilus, "dynesty": run_dynesty, "gept": run_gept}


def measure(sampler: str, problem: Problem, ess: int, seed: int) -> Result:
    points, seconds = {"prior_transform": 0, "log_likelihood": 0}, [0.0]

    def metered(name: str) -> Callable[[Array], Array]:
        def call(rows: Array) -> Array:
            began = time.process_time()
            result = getattr(problem, name)(rows)
            seconds[0] += time.process_time() - began
            points[name] += len(rows)
            return result

        return call

    # This process's time, and that of the children that it has waited for.
    began = sum(os.times()[:4])
    result = SAMPLERS[sampler](replace(problem, **{name: metered(name) for name in points}), ess, seed)
    own_seconds = sum(os.times()[:4]) - began - seconds[0]
    return {**result, "calls": points["log_likelihood"], "own_seconds": own_seconds, "truth": problem.log_z}


def show(results: dict[tuple[str, str], Result]) -> None:
    print(f"{'problem':13} {'sampler':9} {'calls':>10} {'ESS':>7} {'log Z - truth':>16} {'own CPU':>9}  warnings")
    for key in [(problem, sampler) for problem in PROBLEMS for sampler in SAMPLERS if (problem, sampler) in results]:
        row = results[key]
        error = f"{row['log_z'] - row['truth']:+.3f} ± {row['error']:.3f}"
        figures = f"{row['calls']:10,} {row['ess']:7,.0f} {error:>16} {row['own_seconds']:7.1f} s"
        print(f"{key[0]:13} {key[1]:9} {figures}  {' '.join(row.get('warnings', []))}")
    for peer in ("nautilus", "dynesty"):
        both = [problem for problem in PROBLEMS if {(problem, "gept"), (problem, peer)} <= results.keys()]
        for figure in ("calls", "own_seconds") if both else ():
            ratios = [results[problem, "gept"][figure] / results[problem, peer][figure] for problem in both]
            mean = np.exp(np.log(ratios).mean())
            print(f"gept / {peer}, {figure}, on {len(both)}: geometric mean {mean:.2f}, worst {max(ratios):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samplers", nargs="*", choices=SAMPLERS, default=list(SAMPLERS))
    parser.add_argument("--problems", nargs="*", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--ess", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=1001)
    parser.add_argument("--results", type=Path, default=Path("runs/calls.jsonl"))
    options = parser.parse_args()
    options.results.parent.mkdir(parents=True, exist_ok=True)
    options.results.touch()
    setting = {"asked": options.ess, "seed": options.seed}

    def latest() -> dict[tuple[str, str], Result]:
        rows = map(json.loads, options.results.read_text().splitlines())
        return {(row["problem"], row["sampler"]): row for row in rows if setting.items() <= row.items()}

    for name in options.problems if options.samplers else ():
        problem = PROBLEMS[name](options.seed)
        for sampler in options.samplers:
            reached = latest().get((name, "nautilus"), {}).get("ess", 0) if sampler != "nautilus" else 0
            result = measure(sampler, problem, max(options.ess, round(reached)), options.seed)
            with options.results.open("a") as file:
                print(json.dumps({"problem": name, "sampler": sampler, **setting, **result}), file=file)
    show(latest())


if __name__ == "__main__":
    main()
