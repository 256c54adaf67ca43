"""The exact backend's speed: against Aer, on further seeds, and as the accuracy or the table grows.

python experiments/speed_exact.py
"""

import resource
import statistics
import time

import numpy as np

import qnest
from qnest.backends.exact import ExactBackend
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
    for method, epsilon in (("q-nestexpect", 0.03), ("qa-mlmc", 0.03), ("q-nestexpect", 0.003)):
        timed(coins(), 0.1, method=method, backend="aer")
        seconds, result = timed(coins(), epsilon, method=method, backend="aer")
        # An exact backend under another name gets the plan that Aer got: the same circuits and estimator.
        twin = ExactBackend()
        twin.name, twin.check = "exact twin", qnest.AerBackend().check
        fast, same = min(
            (timed(coins(), epsilon, method=method, backend=twin) for _ in range(3)), key=lambda x: x[0]
        )
        sizes = [[level.inner_size for level in run.levels] for run in (result, same)]
        print(
            f"4 x 2 table, {method} at {epsilon}: aer {seconds:.2f} s, exact {fast * 1e3:.1f} ms, {seconds / fast:.0f}x; levels {sizes}"
        )


def growth():
    times = [cold(call_on_call, epsilon) for epsilon in (1e-2, 1e-3, 1e-4, 1e-5)]
    print(
        "ten times the accuracy, from 1e-2:",
        ", ".join(f"{b / a:.1f}x" for a, b in zip(times, times[1:], strict=False)),
    )
    for method in ("q-nestexpect", "qa-mlmc"):
        times = [
            cold(lambda rows=rows: table(rows, 20), 1e-3, method=method) for rows in (500, 5_000, 50_000)
        ]
        print(
            f"ten times the table, from 500 x 20, {method}:",
            ", ".join(f"{b / a:.1f}x" for a, b in zip(times, times[1:], strict=False)),
        )


if __name__ == "__main__":
    further_seeds()
    against_aer()
    growth()
