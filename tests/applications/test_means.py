"""Functions of a mean, and the best of several means."""

import json

import numpy as np
import pytest
from binomial import most_misses
from scipy import stats

import qnest
from qnest import Discrete, InputError
from qnest.applications import correlation, function_of_mean, maximum_of_means, standard_deviation
from qnest.model.grid import steepest_slope

PAIRS = Discrete([[100.0, 1.0], [102.0, 0.0], [105.0, 4.0]], [0.5, 0.25, 0.25])
COVARIANCE = np.cov(PAIRS.values.T, aweights=PAIRS.probabilities, bias=True)


@pytest.mark.parametrize(
    "declared", [{}, {"mean_range": (100, 103)}, {"mean_range": (100, 103), "floor": 1.5}]
)
def test_standard_deviation_does_not_depend_on_true_declarations(declared):
    problem = standard_deviation(PAIRS, lambda y: y[..., 0], **declared)
    assert problem.table.value() == pytest.approx(COVARIANCE[0, 0] ** 0.5)
    assert (problem.lipschitz is None) == (len(declared) < 2)


def test_correlation_with_a_declaration_for_each_variable():
    problem = correlation(PAIRS, mean_range=[(100, 103), (1, 2)], floor=[1.5, 1])
    assert problem.table.value() == pytest.approx(COVARIANCE[0, 1] / np.sqrt(np.diag(COVARIANCE).prod()))


@pytest.mark.parametrize(("build", "components"), [(standard_deviation, 2), (correlation, 5)])
def test_derived_lipschitz_constants_hold_and_are_nearly_met(build, components):
    problem, rng = build(PAIRS, mean_range=(-3, 3), floor=2.0), np.random.default_rng(0)
    z = rng.uniform(-4, 4, (200_000, components))
    near = z + 1e-4 * rng.standard_normal(z.shape)
    slope = steepest_slope(z, near, problem.g(None, z), problem.g(None, near))
    assert 0.5 * problem.lipschitz < slope <= problem.lipschitz


def test_correlation_with_nothing_declared():
    problem = correlation(stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]]))
    result = qnest.estimate(problem, "q-nestexpect", 0.05, 1e-3, backend="exact", seed=0)
    assert result.value == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: function_of_mean(stats.norm(-1), np.log, 1.0), "a log or a root"),
        (lambda: standard_deviation(PAIRS), "needs one variable"),
        (lambda: correlation(stats.norm()), "needs two variables"),
        (lambda: standard_deviation(stats.norm(), mean_range=(1, 0)), "must be below"),
        (lambda: correlation(PAIRS, floor=[1, 1, 1]), "once for each"),
        (lambda: standard_deviation(stats.norm(), floor=0), "floor"),
        (lambda: maximum_of_means(PAIRS, []), "at least one"),
        (lambda: maximum_of_means(PAIRS, np.sin), "list or a dict"),
    ],
)
def test_bad_input(build, cause):
    with pytest.raises(InputError, match=cause):
        qnest.estimate(build(), "mlmc", 0.1, seed=0)


def test_argmax_and_the_saving_from_screening():
    problem = maximum_of_means(
        stats.norm(), {"far": lambda y: y - 3, "best": lambda y: y + 1, "near": lambda y: y}
    )
    result = qnest.estimate(problem, "mlmc", 0.01, seed=0)
    assert (result.details["argmax"], result.details["rivals"]) == ("best", [])
    one = qnest.estimate(qnest.Expectation(stats.norm()), "mlmc", 0.01, seed=0)
    assert result.cost.queries < 1.5 * one.cost.queries
    json.dumps(result.to_dict())


def test_tied_means_do_not_push_the_maximum_up():
    problem = maximum_of_means(stats.norm(), [lambda y: y] * 12)
    results = [qnest.estimate(problem, "mlmc", 0.05, seed=seed) for seed in range(30)]
    assert sum(abs(result.value) > 0.05 for result in results) <= most_misses(30)
    assert any("cannot tell it from" in note for note in results[0].notes)
