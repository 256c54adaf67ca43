"""Grids of heavy-tailed laws and of Sobol points."""

import numpy as np
import pytest
from scipy import stats

from qnest import Expectation, Gaussian, LimitError, NestedProblem
from qnest.applications import loss_probability
from qnest.model.discretise import discretise
from qnest.model.distributions import Resolution


def mean_of(inner):
    return NestedProblem(stats.norm(), inner, lambda x, y: y, lambda x, z: z, 1.0)


@pytest.mark.parametrize("problem", [mean_of(stats.cauchy()), Expectation(stats.cauchy()).nested])
def test_tails_that_cancel_by_symmetry_are_refused(problem):
    with pytest.raises(LimitError, match="too heavy to have a mean"):
        discretise(problem, 0.05)


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (mean_of(stats.t(1.5, 2)), 2.0),
        (mean_of(stats.lognorm(4, scale=np.exp(-8))), 1.0),
        (Expectation(stats.norm(), lambda x: 1e4 * (x > 3.4)).nested, 1e4 * stats.norm.sf(3.4)),
        (loss_probability(stats.cauchy(), stats.norm(), np.add, 1.0), 0.25),
    ],
)
def test_heavy_or_rare_tails_that_have_a_mean_are_gridded(problem, value):
    assert discretise(problem, 0.05).value() == pytest.approx(value, abs=0.01)


def test_sobol_grids_sum_cubics_exactly():
    points, weights = Gaussian(19).nodes(Resolution(), range(3))
    cubic = (1 + points[..., 0] - 2 * points[..., 7]) ** 2 * (3 + points[..., 18])
    np.testing.assert_allclose((weights * cubic).sum(axis=1), 18)
