"""Classical MLMC against NumPy doing nothing but its draws and phi, and its memory as epsilon falls.

python experiments/speed_mlmc.py
"""

import resource
import time

import numpy as np

import qnest
from qnest.problems.builtin import call_on_call

BLOCK = 2**14


def bare(problem, result):
    """Seconds to draw the run's X and Y from NumPy's default generator and evaluate phi, in cache-sized blocks."""
    rng, (width,), scale = np.random.default_rng(0), problem.outer.args, problem.outer.kwds["scale"]
    shapes = [(level.samples, level.inner_size) for level in result.levels]
    pilots = (
        result.cost.outer - sum(count for count, _ in shapes),
        result.cost.inner - sum(n * k for n, k in shapes),
    )
    start = time.perf_counter()
    for count, size in [*shapes, (pilots[0], max(1, pilots[1] // pilots[0]))]:
        step = max(1, BLOCK // size)
        for done in range(0, count, step):
            rows = min(step, count - done)
            problem.phi(
                scale * np.exp(width * rng.standard_normal((rows, 1))), rng.standard_normal((rows, size))
            )
    return time.perf_counter() - start


if __name__ == "__main__":
    problem = call_on_call()
    qnest.estimate(problem, "mlmc", 0.3, seed=0)
    print("| epsilon | queries | mlmc | NumPy alone | ratio | peak memory |\n|---|---|---|---|---|---|")
    for epsilon, repeats in ((0.03, 30), (0.01, 10), (0.003, 3)):
        pairs = []
        for _ in range(repeats):
            start = time.perf_counter()
            result = qnest.estimate(problem, "mlmc", epsilon, seed=0)
            pairs.append((time.perf_counter() - start, bare(problem, result)))
        ours, theirs = np.min(pairs, axis=0)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        times = f"{ours:.3g} s | {theirs:.3g} s | {ours / theirs:.2f}"
        print(f"| {epsilon} | {result.cost.queries:.2g} | {times} | {peak:.0f} MB |")
