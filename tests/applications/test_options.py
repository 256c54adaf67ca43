"""Compound options, and hierarchies of time steps."""

import math

import numpy as np
import pytest
from binomial import most_misses
from scipy import integrate, stats

import qnest
from qnest.applications import compound_option, path_option, sde_hierarchy
from qnest.applications.compound import KINDS
from qnest.model.discretise import discretise


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("outer_strike", [0.0, 7.0, 150.0])
def test_geske_against_quadrature_of_the_inner_price(kind, outer_strike):
    """At strikes 0 and 150 the outer option is, for some kinds, always or never exercised."""
    market = {"rate": 0.04, "dividend": 0.07, "volatility": 0.3}
    problem = compound_option(kind, outer_strike=outer_strike, inner_strike=95, inner_expiry=1.25, **market)

    def paid(score):
        spot = 100 * math.exp((0.04 - 0.07 - 0.045) * 0.5 + 0.3 * math.sqrt(0.5) * score)
        inner = path_option("european", kind.rpartition("-")[2], spot=spot, strike=95, expiry=0.75, **market)
        return max(KINDS[kind][0] * (inner.reference - outer_strike), 0) * math.exp(-0.02 - score**2 / 2)

    value = integrate.quad(paid, -9, 9, limit=200, points=range(-8, 9))[0] / math.sqrt(2 * math.pi)
    assert problem.reference == pytest.approx(value, abs=1e-6)
    assert discretise(problem, 0.1).value() == pytest.approx(value, abs=0.02)


@pytest.mark.parametrize(
    ("spot", "rate", "volatility", "expiry", "price"),
    [(2, 0.02, 0.1, 1, 0.0559860415), (1.9, 0.05, 0.5, 1, 0.1931737903), (2, 0.05, 0.5, 2, 0.3500952190)],
)
def test_asian_reference_against_linetskys_spectral_values(spot, rate, volatility, expiry, price):
    option = path_option("asian", spot=spot, strike=2, rate=rate, volatility=volatility, expiry=expiry)
    assert option.reference == pytest.approx(price, abs=1e-7)


def test_asian_reference_far_from_the_money():
    assert path_option("asian", strike=1e-3).reference == pytest.approx(
        100 * -math.expm1(-0.05) / 0.05, abs=2e-3
    )
    assert path_option("asian", strike=1e4).reference == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("style", "scheme", "beta"),
    [("european", "euler", 1), ("european", "milstein", 2), ("asian", "milstein", 2), ("asian", "exact", 3)],
)
def test_variance_falls_at_the_schemes_rate(style, scheme, beta):
    sample, rng = path_option(style, "call", scheme, volatility=0.5).sample, np.random.default_rng(0)
    early, late = (np.subtract(*sample(level, 10_000, rng)).var() for level in (3, 6))
    assert math.log2(early / late) / 3 == pytest.approx(beta, abs=0.3)


def test_coarse_path_has_the_law_of_the_level_below():
    """The mean of W over [0, 1] has variance 1/3 at every level; one trapezoid would give 1/4."""
    walk = sde_hierarchy(lambda t, s: 0, lambda t, s: 1, lambda end, mean: mean, 0, 1, average=True)
    rng, count = np.random.default_rng(1), 40_000
    fine, coarse = walk.sample(2, count, rng)
    np.testing.assert_allclose(fine, coarse, atol=1e-12)
    for means in (fine, walk.sample(0, count, rng)[0]):
        assert stats.kstest(means, stats.norm(0, 3**-0.5).cdf).pvalue > 1e-4


def test_users_equation_with_time_in_it():
    hierarchy = sde_hierarchy(lambda t, s: t - s, lambda t, s: 0.3, lambda s: s, 2.0, 1.0, steps=2)
    values = [qnest.estimate(hierarchy, "mlmc", 0.02, seed=seed).value for seed in range(20)]
    assert sum(abs(value - 3 / math.e) > 0.02 for value in values) <= most_misses(20)
    assert [hierarchy.cost(level) for level in range(3)] == [2, 4, 8]


def test_a_path_that_leaves_its_domain_is_named():
    root = sde_hierarchy(lambda t, s: 0, lambda t, s: np.sqrt(s), lambda s: s, 0.1, 1.0)
    with pytest.raises(qnest.InputError, match="guard roots and logs"):
        qnest.estimate(root, "mlmc", 0.01, seed=0)
