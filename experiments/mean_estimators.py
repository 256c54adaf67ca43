"""Queries and coverage of the mean estimators on the exact backend.

python experiments/mean_estimators.py
"""

import math

import numpy as np
from scipy import stats

import qnest
from qnest.model.composite import Expectation
from qnest.model.discretise import discretise

RATIOS = (1e3, 1e4, 1e5, 1e6)


def coin(p):
    return qnest.Discrete([0, 1], [1 - p, p])


def measure(variable, truth, epsilon, runs, **options):
    """Each run's queries times epsilon, and the share of runs within epsilon."""
    results = [
        qnest.estimate_mean(variable, epsilon, backend="exact", seed=s, **options) for s in range(runs)
    ]
    within = np.mean([abs(result.value - truth) <= epsilon for result in results])
    return np.array([result.cost.queries for result in results]) * epsilon, within


def bounded():
    amplitudes = np.linspace(0, 1, 41)
    print("| estimator | epsilon | mean | dearest amplitude | dearest run | coverage | worst coverage |")
    print("|---|---|---|---|---|---|---|")
    for name, epsilon, runs, options in (
        ("`amplitude`", 1e-3, 1000, {"method": "amplitude"}),
        ("`amplitude`", 1e-6, 1000, {"method": "amplitude"}),
        ("`iterative`", 1e-3, 100, {"method": "iterative"}),
        ('`amplitude`, `window="flat"`', 1e-3, 100, {"window": "flat"}),
    ):
        costs, within = map(
            np.array, zip(*(measure(coin(a), a, epsilon, runs, **options) for a in amplitudes), strict=True)
        )
        print(
            f"| {name} | {epsilon:g} | {costs.mean():.2f} | {costs.mean(axis=1).max():.2f} | {costs.max():.2f} "
            f"| {within.mean():.1%} | {within.min():.1%} of {runs} |"
        )


def walk_cells(law, runs, delta, method="kothari-odonnell", ratios=RATIOS):
    """(mean queries in sigma / epsilon, coverage) at each ratio. A continuous law is gridded once for all runs."""
    for ratio in ratios:
        if isinstance(law, float):
            variable, truth, sigma, used = coin(law), law, math.sqrt(law * (1 - law)), 0.0
        else:
            truth, sigma = law.mean(), law.std()
            grid = discretise(Expectation(law).nested, sigma / ratio)
            variable, used = qnest.Discrete(grid.phi[:, 0], grid.p), grid.error
        epsilon = sigma / ratio - used
        costs, within = measure(variable, truth, epsilon, runs, method=method, sigma=sigma, delta=delta)
        yield costs.mean() / epsilon / ratio, within


def walk():
    families = {
        "normal": [stats.norm()],
        "lognormal, shape 0.5 and 1": [stats.lognorm(0.5), stats.lognorm(1)],
        "Pareto 2.5 and Student t 3": [stats.pareto(2.5), stats.t(3)],
        "rare events, p = 1e-2 to 1e-8": [10 ** (-half / 2) for half in range(4, 17)],
    }
    print("\n| laws | delta | mean | dearest case | coverage | worst coverage |\n|---|---|---|---|---|---|")
    for delta, runs, ratios in ((0.05, 400, RATIOS), (0.001, 3000, RATIOS[:1])):
        for name, laws in families.items():
            costs, within = np.array(
                [cell for law in laws for cell in walk_cells(law, runs, delta, ratios=ratios)]
            ).T
            print(
                f"| {name} | {delta} | {costs.mean():.1f} | {costs.max():.1f} | {within.mean():.2%} "
                f"| {within.min():.2%} of {runs} |"
            )
    ((cost, within),) = walk_cells(stats.norm(), 20, 0.05, "montanaro", RATIOS[:1])
    print(
        f"\nmontanaro on the normal law at sigma / epsilon = 1e3: {cost:,.0f} sigma / epsilon, coverage {within:.0%}"
    )


if __name__ == "__main__":
    bounded()
    walk()
