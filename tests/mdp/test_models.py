import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from qnest import InputError, mdp

COSTS = np.array([[0.0, 1.0], [2.0, 0.5]])
SWAP = np.array([[[0.0, 1.0]] * 2, [[1.0, 0.0]] * 2])


def walk(**changes):
    parts = {
        "cost": lambda s, a: np.tanh(s + a) ** 2,
        "transition": lambda s, a, rng: s + a + rng.normal(size=len(s)),
        "sample_actions": lambda n, rng: rng.normal(size=n),
        "discount": 0.5,
        "temperature": 1.0,
    }
    return mdp.MDP(**parts | changes, state=0, action=1)


@pytest.mark.parametrize("discount", [0, 0.5, 0.999999])
@pytest.mark.parametrize("temperature", [1e-6, 1.0, 1e3])
@pytest.mark.parametrize("periodic", [False, True])
def test_soft_value_iteration_solves_the_bellman_equation(discount, temperature, periodic):
    model = mdp.random_finite(discount=discount, temperature=temperature)
    if periodic:
        model = mdp.FiniteMDP(COSTS, SWAP, discount, temperature, [0.3, 0.7])
    q = model.q_table
    soft = -temperature * logsumexp(-q / temperature, axis=1, b=model.measure)
    assert q == pytest.approx(model.costs + discount * model.transitions @ soft, rel=1e-11)


def test_a_huge_temperature_gives_the_value_of_the_reference_policy():
    q = mdp.FiniteMDP(COSTS, SWAP, 0.5, 1e14).q_table
    assert q == pytest.approx(COSTS + 0.5 * SWAP @ np.linalg.solve([[1, -0.5], [-0.5, 1]], [0.5, 1.25]))


def test_finite_sampler_follows_its_rows():
    rows = np.array([[0, 0.2, 0, 0.8, 0], [0.1, 0, 0.3, 0.2, 0.4]])
    model, rng = mdp.FiniteMDP(np.zeros((5, 2)), [rows] * 5, 0.5, 1), np.random.default_rng(0)
    for action, row in enumerate(rows):
        counts = np.bincount(model.transition(np.full(20_000, 4), np.full(20_000, action), rng), minlength=5)
        assert not counts[row == 0].any()
        assert stats.chisquare(counts[row > 0], 20_000 * row[row > 0]).pvalue > 1e-4


def test_states_may_be_matrices_and_change_in_place():
    def transition(states, actions, rng):
        states *= 0.5
        return states

    model = walk(cost=lambda s, a: s.sum(axis=(1, 2)), transition=transition)
    result = mdp.estimate_q(model, np.ones((2, 3)), level=3, outer=2, guess=0, seed=0)
    assert result.value == pytest.approx(6 * (1 + 1 / 4 + 1 / 16))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        *(({"discount": d}, r"discount must lie in \[0, 1\)") for d in (1, -0.1, 2)),
        ({"discount": float("nan")}, "discount must be finite"),
        *(({"temperature": t}, "temperature must be greater than 0") for t in (0, -1)),
        ({"cost": 3}, "cost must be a function"),
        ({"cost_bounds": (2, 1)}, "2 is above 1"),
        ({"cost_bounds": 1}, "must be a pair"),
        ({"cost_bounds": (0, float("nan"))}, "cost_bounds must be finite"),
        ({"cost_bounds": (0, 0.9)}, r"cost returned 0\.9.* outside cost_bounds \(0, 0\.9\)"),
        ({"cost": lambda s, a: np.where(s > 2, np.nan, 0)}, "cost returned NaN at state"),
        ({"cost": lambda s, a: np.full(len(s), np.inf)}, "cost returned an infinite value"),
        ({"cost": lambda s, a: s[:, None]}, "cost returned shape"),
        ({"cost": lambda s, a: None}, "the output of cost must be"),
        ({"transition": lambda s, a, rng: np.where(a < 0, np.nan, s)}, "transition returned NaN at state"),
        ({"transition": lambda s, a, rng: s[:1]}, "transition returned shape"),
        ({"transition": lambda s, a, rng: None}, "the output of transition must be"),
        ({"sample_actions": lambda n, rng: np.full(n, np.nan)}, "sample_actions returned NaN"),
        ({"sample_actions": lambda n, rng: 0.5}, "sample_actions returned shape"),
        ({"sample_actions": lambda n, rng: np.ones((n, 2))}, r"sample_actions draws shape \(2,\)"),
    ],
)
def test_bad_models_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        mdp.estimate_q(walk(**changes), level=2, seed=0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mdp.FiniteMDP(COSTS, SWAP * [1, 0.9], 0.5, 1), "row 0, 0 of transitions must sum to 1"),
        (lambda: mdp.FiniteMDP(COSTS, 2 * SWAP - 0.5, 0.5, 1), "negative probability"),
        (lambda: mdp.FiniteMDP(COSTS, SWAP[0], 0.5, 1), "must have shapes"),
        (lambda: mdp.FiniteMDP(COSTS * np.nan, SWAP, 0.5, 1), "costs contains NaN"),
        (lambda: mdp.FiniteMDP(COSTS, SWAP, 0.5, 1, [1.0]), r"measure must have shape \(2,\)"),
        (lambda: mdp.estimate_q(mdp.random_finite(), 8), "state must be a whole number from 0 to 7"),
        (lambda: mdp.estimate_q(mdp.random_finite(), 0, -1), "action must be a whole number from 0 to 3"),
        (lambda: mdp.estimate_q(mdp.random_finite(), guess=COSTS), r"guess must have shape \(8, 4\)"),
        (lambda: mdp.estimate_q(walk(), guess=lambda s, a: s * np.nan), "guess returned NaN"),
        (lambda: mdp.estimate_q(walk(), guess=[[1], [1, 2]]), "guess must be"),
        (lambda: mdp.estimate_q(walk(), guess=1e200), "rescale the costs"),
        (lambda: mdp.estimate_q(walk(), np.nan), "state contains NaN"),
        (lambda: mdp.estimate_q(mdp.MDP(max, max, max, 0.5, 1)), "no state was given"),
        (lambda: mdp.estimate_q("lq"), "expected a qnest.mdp.MDP"),
        (lambda: mdp.estimate_q(walk(), repeats=0), "repeats must be a whole number"),
        (lambda: mdp.sample_policy(walk(), candidates=1), "candidates must be 2 or more"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
