"""The exact backend's speed: against Aer, on further seeds, and as the accuracy or the table grows.

python experiments/speed_exact.py
"""

import itertools
import resource
import statistics
import time
from functools import partial

import numpy as np

import qnest
from qnest.problems.builtin import call_on_call


def timed(problem, epsilon, seed=0, method="q-nestexpect", **options):
    start = time.perf_counter()
    result = qnest.estimate(problem, method, epsilon, seed=seed, **{"backend": "exact"} | options)
    return time.perf_counter() - start, result


def cold(build, epsilon, **options):
    """The median time of a first run on a new problem, the compiled kernels being loaded."""
    return statistics.median(timed(build(), epsilon, seed, **options)[0] for seed in range(3))


def table(rows, columns, seed=0):
    rng = np.random.default_rng(seed)
    inner, phi = rng.dirichlet(np.ones(columns), rows), rng.random((rows, columns))
    return qnest.NestedProblem.from_tables(
        np.full(rows, 1 / rows), inner, phi, lambda x, z: np.maximum(z - 0.5, 0), 1
    )


def coins():
    bias = np.array([0.5, 0.3, 0.8, 0.6])
    inner = np.stack([1 - bias, bias], axis=1)
    return qnest.NestedProblem.from_tables(
        [0.1, 0.2, 0.3, 0.4], inner, [[0, 1]] * 4, lambda x, z: np.maximum(z - 0.5, 0), 1
    )


def further_seeds():
    problem = call_on_call()
    first, result = timed(problem, 1e-4)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"call-on-call at 1e-4: {result.value:.6f} in {first:.2f} s (the process's first run), peak {peak:.0f} MB"
    )
    further = statistics.median(timed(problem, 1e-4, seed)[0] for seed in range(1, 42))
    warm = cold(call_on_call, 1e-4)
    print(f"a further seed: {further * 1e3:.1f} ms, 1/{first / further:.0f} of that")
    print(f"a first run once the kernels are loaded: {warm:.2f} s, {warm / further:.0f} times a further seed")


def against_aer():
    """The same call on both backends. Aer takes the iterative estimator, so the exact backend is given it too."""
    for method, epsilon in (("q-nestexpect", 0.03), ("qa-mlmc", 0.03), ("q-nestexpect", 0.005)):
        timed(coins(), 0.1, method=method, backend="aer")
        slow = cold(coins, epsilon, method=method, backend="aer")
        fast = cold(coins, epsilon, method=method, mean="iterative")
        print(
            f"4 x 2 table, {method} at {epsilon}: aer {slow:.2f} s, exact {fast * 1e3:.1f} ms, {slow / fast:.0f}x"
        )


def ratios(times):
    return ", ".join(f"{later / earlier:.1f}x" for earlier, later in itertools.pairwise(times))


def growth():
    print(
        "ten times the accuracy, from 1e-2:",
        ratios([cold(call_on_call, 10.0**-power) for power in (2, 3, 4, 5)]),
    )
    for method in ("q-nestexpect", "qa-mlmc"):
        times = [cold(partial(table, rows, 20), 1e-3, method=method) for rows in (500, 5_000, 50_000)]
        print(f"ten times the table, from 500 x 20, {method}:", ratios(times))


if __name__ == "__main__":
    further_seeds()
    against_aer()
    growth()
