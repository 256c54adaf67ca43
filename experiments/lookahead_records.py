"""What the look-ahead experiments share: where they store runs, and a measurement as a storable result."""

import argparse
import math
import time
from pathlib import Path

from qnest import Result

IMAGES = Path(__file__).resolve().parent.parent / "docs" / "img"


def arguments(description, name, runs):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--out", type=Path, default=Path("qnest-out", name), help="runs here are not repeated"
    )
    parser.add_argument("--runs", type=int, default=runs)
    parser.add_argument("--jobs", type=int, default=1)
    return parser.parse_args()


def recorded(measure, *given, **keywords):
    """A sweep's `run` for a function that returns (value, cost, details). Its CPU time joins the details."""

    def run(seed):
        start = time.process_time()
        value, cost, details = measure(*given, seed=seed, **keywords)
        return Result(
            value=float(value),
            interval=(-math.inf, math.inf),
            epsilon=math.inf,
            delta=1.0,
            status="converged",
            levels=(),
            cost=cost,
            method=measure.__name__,
            backend="classical",
            guarantee="none",
            seed=seed,
            details=details | {"cpu_seconds": time.process_time() - start},
        )

    return run


def results(study, method, label):
    return [run.result for run in study.runs if (run.method, run.label) == (method, label)]
