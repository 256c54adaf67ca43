"""The value of information, and information gain."""

import math

import numpy as np
import pytest
from scipy import stats

import qnest
from qnest import Discrete, Gaussian, InputError
from qnest.applications import evpi, evppi, information_gain, split_normal
from qnest.applications.joint import Joint
from qnest.model.discretise import discretise
from qnest.model.distributions import Resolution
from qnest.problems import load

COIN = Discrete([0.0, 1.0], [0.25, 0.75])


def summed(problem, epsilon):
    """A Sum's value on its grids, and the error that they report."""
    grids = [(w, discretise(getattr(term, "nested", term), epsilon)) for w, term in problem.terms]
    return sum(w * grid.value() for w, grid in grids), sum(grid.error for _, grid in grids)


@pytest.mark.parametrize(
    ("outer", "inner", "product", "finite"),
    [
        (COIN, Discrete([1.0, 3.0], [0.5, 0.5]), 1.5, True),
        (COIN, lambda x: Discrete([x, 2.0], [0.5, 0.5]), 1.125, True),
        (COIN, lambda x: stats.bernoulli(x / 2), 0.375, True),
        (COIN, lambda x: stats.poisson(1 + x), 1.5, False),
        (COIN, lambda x: stats.norm(2 * x), 1.5, False),
        (stats.uniform(), lambda x: stats.bernoulli(x), 1 / 3, False),
        (stats.norm(1), lambda x: stats.norm(x), 2.0, False),
    ],
)
def test_joint_law_keeps_the_dependence(outer, inner, product, finite):
    joint = Joint(outer, inner)
    assert isinstance(joint.law, Discrete) == finite
    points, weights = joint.law.nodes(Resolution(1, 6.0), range(0))
    assert weights[0] @ np.multiply(*joint.split(points))[:, 0] == pytest.approx(product, abs=1e-5)
    drawn = np.multiply(*joint.split(joint.law.sample(np.random.default_rng(0), (100, 200))))
    assert drawn.mean() == pytest.approx(product, abs=4 * drawn.std() / math.sqrt(drawn.size))


def test_finite_model_with_three_decisions():
    others = Discrete([-1.0, 1.0], [0.5, 0.5])
    # Knowing x pays 2 or 3, and the best blind choice pays 2.25.
    problem = evppi(COIN, others, lambda x, y: [2 - x + y, 3 * x - y, 1])
    assert summed(problem, 1e-3)[0] == pytest.approx(0.25 * 2 + 0.75 * 3 - 2.25)
    stacked = evppi(COIN, others, lambda x, y: np.stack([2 - x + y, 3 * x - y, 1 + 0 * y], axis=-1))
    for method in ("mlmc", "q-nestexpect"):
        result = qnest.estimate(stacked, method, 0.05, 1e-3, backend="exact", seed=0)
        assert result.value == pytest.approx(0.5, abs=0.05)


def test_evpi_of_three_independent_normals():
    problem = evpi(Gaussian(3), lambda y: y)
    assert summed(problem, 0.02)[0] == pytest.approx(1.5 / math.sqrt(math.pi), abs=0.004)


@pytest.mark.parametrize(("name", "epsilon"), [("evppi-bkoc", 2.5), ("evpi-bkoc", 40.0)])
def test_sobol_grids_err_about_as_much_as_they_report(name, epsilon):
    entry = load(name)
    value, error = summed(entry.problem, epsilon)
    assert abs(value - entry.reference) <= 2 * error <= 0.4 * epsilon


def test_split_normal_restores_the_whole_law():
    mean, factor = np.array([1.0, -2.0, 3.0, 0.5]), np.random.default_rng(0).normal(size=(4, 4))
    joint = Joint(*split_normal(mean, factor @ factor.T, [2, 0]))
    x, y = (part[:, 0] for part in joint.split(joint.nodes(Resolution(), range(0))[0]))
    np.testing.assert_allclose(x, y[:, [2, 0]], atol=1e-9)
    np.testing.assert_allclose(y.mean(axis=0), mean, atol=1e-9)
    np.testing.assert_allclose(np.cov(y.T, bias=True), factor @ factor.T, atol=1e-9)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: evppi(COIN, COIN, lambda x, y: [x + y]), "at least 2 decisions"),
        (lambda: evppi(COIN, COIN, lambda x, y: x + y), "for each decision"),
        (lambda: evppi(COIN, COIN, 3), "benefits must be a function"),
        (lambda: split_normal([0, 0], np.eye(2), [0, 1]), "use evpi"),
        (lambda: split_normal([0, 0], np.eye(2), [2]), "from 0 to 1"),
        (lambda: split_normal([0, 0], [[1, 2], [2, 1]], [0]), "positive definite"),
        (lambda: split_normal([0, 0], [[1, 0.5], [0, 1]], [0]), "symmetric"),
        (lambda: information_gain(COIN, lambda t: stats.bernoulli(t / 2), floor=0), "floor"),
        (lambda: information_gain(COIN, lambda t: stats.bernoulli(t / 2), floor=0.5), "floor = 0.5 is false"),
        (lambda: information_gain(COIN, lambda t: COIN), "log_likelihood is needed"),
        (lambda: information_gain(COIN, lambda t: COIN, lambda y, t: np.log(y + 0 * t)), "a mean of 0"),
        (
            lambda: information_gain(stats.norm(), lambda t: stats.norm(t), lambda y, t: -1e4 - (y - t) ** 2),
            "add a constant",
        ),
        (lambda: information_gain(Gaussian(2), lambda t: Gaussian(2), lambda y, t: y - t), "sum over"),
    ],
)
def test_bad_models(build, cause):
    with pytest.raises(InputError, match=cause):
        qnest.estimate(build(), "mlmc", 0.1, seed=0)


def test_floor_is_derived_where_a_likelihood_is_zero():
    """The data reveal theta, so the gain is its entropy."""
    problem = information_gain(COIN, lambda t: stats.bernoulli(t))
    assert problem.lipschitz == pytest.approx(4)
    assert problem.reference == pytest.approx(stats.entropy([0.25, 0.75]))
    result = qnest.estimate(problem, "q-nestexpect", 0.01, 1e-3, backend="exact", seed=0)
    assert result.value == pytest.approx(problem.reference, abs=0.01)


@pytest.mark.parametrize(
    ("prior", "observe", "gain"),
    [
        (stats.norm(), lambda t: stats.norm(t), math.log(2) / 2),
        (stats.norm(), lambda t: [stats.norm(t), stats.norm(t)], math.log(3) / 2),
        (stats.uniform(), lambda t: stats.bernoulli(t), math.log(2) - 0.5),
    ],
)
def test_likelihood_from_scipy_and_no_floor(prior, observe, gain):
    result = qnest.estimate(information_gain(prior, observe), "q-nestexpect", 0.02, 1e-3, "exact", seed=0)
    assert result.value == pytest.approx(gain, abs=0.02)
    assert any("not Lipschitz" in note for note in result.notes)


def test_a_constant_in_the_log_likelihood_changes_nothing():
    plain, shifted = (
        information_gain(stats.norm(), lambda t: stats.norm(t), lambda y, t, c=c: c - (y - t) ** 2 / 2)
        for c in (0, -200)
    )
    assert discretise(shifted, 0.05).value() == pytest.approx(discretise(plain, 0.05).value())
