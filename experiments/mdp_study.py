"""Rerun the d = 20, M = 7 study of Meunier, Reisinger and Zhang. It resumes where it stopped.

    python experiments/mdp_study.py [--out DIR] [--minutes 60] [--jobs N]

The points run in order of importance, and none starts once the stored runs have used the CPU minutes.
experiments/mdp_tables.py prints the tables and draws the plots.
"""

import argparse
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

from qnest import mdp, study

OUT = Path("qnest-out/mdp-study")
DISCOUNTS = (0.4, 0.5, 0.6)
RUNS = 20
K2, K4, K6 = "MLMCb K=2", "MLMCb K=4", "MLMCb K=6"
SLOW, FAST, STABLE = "MLMCu r=0.6", "MLMCu r=0.646", "stable K=2 r=0.6"
CURVES = {
    K2: {"method": "mlmcb", "inner": 2},
    K4: {"method": "mlmcb", "inner": 4},
    K6: {"method": "mlmcb", "inner": 6},
    SLOW: {"method": "mlmcu", "r": 0.6},
    FAST: {"method": "mlmcu", "r": 1 - 2**-1.5},
    STABLE: {"method": "mlmc-stable", "inner": 2, "r": 0.6},
}

# (discounts, curves, levels, M, runs)
STAGES = [
    (DISCOUNTS, CURVES, (1, 2, 3, 4), 7, RUNS),
    ((0.6,), (STABLE, FAST), (5,), 7, RUNS),
    ((0.6,), (STABLE, FAST, SLOW), (4, 5, 6), 3, RUNS),
    (DISCOUNTS, (K2,), (5, 6), 7, RUNS),
    (DISCOUNTS, (K2, K6), (4,), 7, 100),
    ((0.6,), (SLOW,), (5,), 7, RUNS),
    (DISCOUNTS, (K4,), (5,), 7, RUNS),
    (DISCOUNTS[::-1], (K6,), (6,), 7, 1),
    (DISCOUNTS[::-1], (K6, FAST, STABLE, SLOW), (5,), 7, RUNS),
]


def timed(problem, sizes, seed):
    begun = time.process_time()
    result = mdp.estimate_q(problem, **sizes, seed=seed, max_queries=None)
    return replace(result, details={**result.details, "cpu_seconds": time.process_time() - begun})


def folder(out, discount, outer):
    return out / f"gamma-{discount}-M-{outer}"


def stored(out):
    """Every stored result, by (discount, M, curve, level)."""
    found = {}
    for discount, outer in sorted({(discount, stage[3]) for stage in STAGES for discount in stage[0]}):
        if (folder(out, discount, outer) / "runs.jsonl").exists():
            for run in study.load(folder(out, discount, outer)).runs:
                key = discount, outer, run.method, run.result.details["level"]
                found.setdefault(key, []).append(run.result)
    return found


def minutes_used(out):
    return sum(result.details["cpu_seconds"] for results in stored(out).values() for result in results) / 60


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=OUT)
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    for discounts, curves, levels, outer, runs in STAGES:
        for curve in curves:
            for discount in discounts:
                if (used := minutes_used(options.out)) >= options.minutes:
                    return print(f"stopped after {used:.1f} CPU minutes; raise --minutes to go on")
                print(f"{used:5.1f} min: gamma {discount}, {curve}, M {outer}, levels {levels}", flush=True)
                problem = mdp.lq(discount=discount)
                jobs = [
                    study.Job(
                        partial(timed, problem, CURVES[curve] | {"level": level, "outer": outer}),
                        curve,
                        f"level {level}",
                        reference=problem.reference_q(),
                    )
                    for level in levels
                ]
                out, name = folder(options.out, discount, outer), f"lq, gamma {discount}, M {outer}"
                study.sweep(jobs, out, name=name, runs=runs, workers=options.jobs)
    print(f"done in {minutes_used(options.out):.1f} CPU minutes")


if __name__ == "__main__":
    main()
