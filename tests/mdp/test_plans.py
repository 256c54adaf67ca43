import math

import numpy as np
import pytest

from qnest import InputError, LimitError, mdp

FINITE = mdp.random_finite()
GAMMA, TAU, SPAN = 0.3, 2.0, np.ptp(FINITE.costs) / 0.7
L = math.exp(SPAN / TAU)


def rate(gamma, product, outer):
    return product + (1 + 2 * product) / math.sqrt(outer) + math.sqrt(gamma) / outer**0.25


@pytest.mark.parametrize(("method", "actions"), [("mlmcb", 2), ("mlmcu", 7), ("mlmc-stable", 6)])
def test_predicted_cost_is_equation_6_1(method, actions):
    counts = [0]
    for n in range(1, 71):
        later = (7 ** (n - k) * (1 + actions * (counts[k] + counts[k - 1] + 1)) for k in range(1, n))
        counts.append(7**n * (actions + 1) + sum(later))
    assert mdp.plan(FINITE, method, level=6).queries == counts[6]
    deep = mdp.plan(FINITE, method, level=70)
    assert deep.queries is None and deep.log10_queries == pytest.approx(math.log10(counts[70]))


def test_theorem_2_1():
    plan, room = mdp.plan(FINITE, "iterative", rmse=0.1), 1 - GAMMA * L
    assert plan.level == math.ceil(math.log(0.1 / (3 * SPAN)) / math.log(GAMMA * L))
    assert plan.outer == math.ceil(9 * GAMMA**2 * SPAN**2 / room**2 / 0.01)
    assert plan.inner == math.ceil(9 * GAMMA**2 * (TAU * (L - 1)) ** 2 / room**2 / 0.01)
    assert plan.contraction == pytest.approx(GAMMA * L) and plan.bound <= 0.1 and not plan.notes
    assert plan.queries > (plan.outer * plan.inner) ** plan.level


def test_theorem_2_3():
    product = GAMMA * L
    root = math.sqrt(GAMMA + 4 * (1 - product) * (1 + 2 * product))
    least = math.ceil(((math.sqrt(GAMMA) + root) / (2 * (1 - product))) ** 4)
    printed, cheapest = (mdp.plan(FINITE, "mlmcb", rmse=0.1, outer=outer) for outer in (least, None))
    for plan in (printed, cheapest):
        shrink, start = rate(GAMMA, product, plan.outer), 1.5 * max(SPAN, 2 * GAMMA * TAU * (L - 1))
        assert plan.level == math.ceil(math.log(0.1 / start) / math.log(shrink))
        assert plan.inner == math.ceil(900 * (GAMMA * TAU * (L - 1) / (1 - shrink)) ** 2)
        assert plan.bound <= 0.15
    assert cheapest.log10_queries < printed.log10_queries
    with pytest.raises(InputError, match=f"at least M0 = {least},"):
        mdp.plan(FINITE, "mlmcb", rmse=0.1, outer=least - 1)


def test_theorem_2_6():
    model = mdp.random_finite(discount=1e-4)
    plan, span = mdp.plan(model, "mlmcu", rmse=1e-3, outer=100), np.ptp(model.q_bounds)
    constant = 3 * 4**6 * (4 / 3) ** 2 * math.exp(6 * span / 2)
    assert plan.contraction == pytest.approx(1e-4 * (1 + math.sqrt(constant * 1.6 / (1.8 - 1.44))))
    assert plan.level == math.ceil(math.log(1e-3 / 1.5 / span) / math.log(rate(1e-4, plan.contraction, 100)))
    assert plan.inner is None and plan.bound <= 1e-3


@pytest.mark.parametrize(("method", "discount"), [("iterative", 0.02), ("mlmcb", 0.02), ("mlmcu", 1e-4)])
def test_a_theorems_sizes_meet_their_error(method, discount):
    model = mdp.random_finite(discount=discount)
    result = mdp.estimate_q(model, method=method, rmse=0.1, repeats=20, seed=0)
    assert np.sqrt(np.mean((np.array(result.details["values"]) - model.reference_q()) ** 2)) <= 0.1
    assert result.guarantee == "proved"
    assert result.epsilon == pytest.approx(result.details["bound"] / math.sqrt(0.05))


@pytest.mark.parametrize("method", ["iterative", "mlmcb", "mlmcu"])
@pytest.mark.parametrize(
    "model", [mdp.lq(), mdp.random_finite(discount=0.6), mdp.random_finite(temperature=1e-9)]
)
def test_a_failed_contraction_is_named(model, method):
    assert "gamma L < 1 fails" in mdp.plan(model, method).notes[0]
    with pytest.raises(InputError, match="gamma L < 1 fails"):
        mdp.plan(model, method, rmse=0.1)


def test_no_discount_needs_one_step():
    model = mdp.random_finite(discount=0)
    result = mdp.estimate_q(model, method="mlmcb", rmse=1e-6)
    assert (result.value, result.epsilon, result.details["level"]) == (model.costs[0, 0], 0, 1)


@pytest.mark.parametrize(
    "sizes",
    [
        {"level": 9},
        {"level": 10**9},
        {"level": 30, "max_queries": None},
        {"outer": 1e300},
        {"repeats": 1000},
        {"level": 1, "repeats": 10**7},
        {"level": 2, "max_queries": 100},
        {"method": "mlmcb", "rmse": 0.01},
        {"method": "mlmcb", "rmse": 1e-300},
        {"method": "iterative", "rmse": 1e-300},
    ],
)
def test_a_run_past_the_limit_is_refused_before_any_draw(sizes):
    def never(*arguments):
        raise AssertionError("the model was called")

    with pytest.raises(LimitError):
        mdp.estimate_q(mdp.MDP(never, never, never, 0.3, 2.0, (0, 1)), 0, 0, **sizes)


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        *(({"r": r}, "r must lie strictly between 1/2 and 3/4") for r in (0.5, 0.75, -1)),
        ({"r": float("nan")}, "r must be finite"),
        ({"method": "mlmcb", "r": 0.6}, "takes no r"),
        ({"method": "mlmcu", "inner": 2}, "takes no inner"),
        ({"method": "mlmc-b"}, "Did you mean 'mlmcb'"),
        ({"level": 0}, "level must be a whole number"),
        ({"outer": 1}, "outer must be a whole number, 2 or more"),
        ({"inner": 1.5}, "inner must be a whole number"),
        ({"rmse": 0.1}, "no theorem covers mlmc-stable"),
        ({"method": "mlmcb", "rmse": 0}, "rmse must be greater than 0"),
        ({"method": "mlmcb", "rmse": 0.1, "level": 2}, "either rmse or"),
    ],
)
def test_bad_sizes_are_named(sizes, message):
    with pytest.raises(InputError, match=message):
        mdp.plan(FINITE, **sizes)
