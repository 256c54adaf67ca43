import json
import pickle
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from binomial import most_misses
from scipy import stats

from qnest import QnestWarning, Result, mdp, parallel, progress
from qnest.mdp import stability
from qnest.mdp.operators import Operator

FINITE = mdp.random_finite()


def iterate(model, level, q=None):
    q = model.costs / (1 - model.discount) if q is None else q
    for _ in range(level):
        q = model.bellman(q)
    return q


def rmse(model, **sizes):
    values = mdp.estimate_q(model, **sizes, guess=0.0, seed=0).details["values"]
    return np.sqrt(np.mean((np.array(values) - model.reference_q()) ** 2))


@pytest.mark.parametrize("instance", range(3))
@pytest.mark.parametrize(
    ("method", "ladder"),
    [
        ("iterative", [(1, 4, 2), (2, 8, 3), (3, 16, 4)]),
        ("mlmcb", [(1, 7, 2), (2, 7, 3), (4, 6, 3)]),
        ("mlmcu", [(1, 7, None), (2, 7, None), (3, 9, None)]),
        ("mlmc-stable", [(1, 7, 2), (2, 7, 2), (3, 9, 2)]),
    ],
)
def test_estimators_converge_to_soft_value_iteration(method, ladder, instance):
    model = mdp.random_finite(5 + instance, 3 + instance, 0.25, 1.0, instance)
    errors = [
        rmse(model, method=method, level=n, outer=m, inner=k, repeats=runs)
        for (n, m, k), runs in zip(ladder, (200, 50, 6), strict=True)
    ]
    assert errors[0] > errors[1] > errors[2]
    # The start is off by at most beta - alpha, which the steps shrink by gamma each.
    assert errors[2] < 0.25**3 * np.ptp(model.q_bounds)


@pytest.mark.parametrize("method", ["mlmcu", "mlmc-stable"])
def test_one_unbiased_step_has_the_mean_of_a_bellman_backup(method):
    finite = mdp.random_finite(discount=0.5, temperature=0.3)
    model = mdp.MDP(finite.cost, finite.transition, finite.sample_actions, 0.5, 0.3)
    sizes = {"level": 1, "outer": 200_000, "delta": 1e-4, "seed": 0}
    result, exact = mdp.estimate_q(model, 2, 1, method, **sizes), iterate(finite, 1)[2, 1]
    assert abs(result.value - exact) < result.epsilon
    assert mdp.estimate_q(model, 2, 1, "mlmcb", inner=4, **sizes).value - exact > 2 * result.epsilon


@pytest.mark.parametrize("method", ["iterative", "mlmcb"])
def test_batched_recursion_has_the_law_of_the_papers_pseudocode(method):
    model, rng = mdp.random_finite(4, 3, 0.7, 0.4), np.random.default_rng(0)

    def soft(level, state, actions):
        return -0.4 * np.log(np.mean([np.exp(-q(level, state, action) / 0.4) for action in actions]))

    def q(level, state, action):
        if level == 0:
            return model.costs[state, action] / 0.3
        total = model.costs[state, action]
        for term in [level - 1] if method == "iterative" else range(level):
            count = 2 ** (level - term)
            for following in np.searchsorted(model.transitions[state, action].cumsum(), rng.random(count)):
                actions = rng.integers(3, size=2)
                coarse = soft(term - 1, following, actions) if term and method == "mlmcb" else 0
                total += 0.7 / count * (soft(term, following, actions) - coarse)
        return np.clip(total, *model.q_bounds)

    batched = mdp.estimate_q(model, 1, 2, method, level=2, outer=2, repeats=20_000, seed=0).details["values"]
    assert stats.ks_2samp(batched, [q(2, 1, 2) for _ in range(1500)]).pvalue > 1e-4


def test_intervals_cover_the_iterate():
    model = mdp.random_finite(actions=1)  # With one action there is no inner bias.
    runs = [mdp.estimate_q(model, method="mlmcb", level=2, inner=1, seed=seed) for seed in range(200)]
    exact = iterate(model, 2)[0, 0]
    assert sum(not run.interval[0] <= exact <= run.interval[1] for run in runs) <= most_misses(200)
    assert np.mean([run.epsilon for run in runs]) < 3 * np.std([run.value for run in runs])


def test_soft_value():
    result = mdp.estimate_value(FINITE, 3, level=3, repeats=8, delta=1e-4, seed=0)
    assert abs(result.value - FINITE.soft_value(iterate(FINITE, 2))[3]) < result.epsilon < 0.03
    assert FINITE.reference_value(3) == pytest.approx(FINITE.soft_value(iterate(FINITE, 60))[3])


@pytest.mark.parametrize("method", mdp.METHODS)
def test_every_draw_is_charged(method):
    drawn = {"states": 0, "actions": -3}  # Three actions are drawn first, only to check their shape.

    def transition(states, actions, rng):
        drawn["states"] += len(states)
        return FINITE.transition(states, actions, rng)

    def sample_actions(n, rng):
        drawn["actions"] += n
        return FINITE.sample_actions(n, rng)

    model = mdp.MDP(FINITE.cost, transition, sample_actions, 0.3, 2.0)
    result = mdp.estimate_q(model, 0, 0, method, level=3, outer=3, repeats=2, seed=0)
    assert (result.cost.outer, result.cost.inner) == (drawn["states"], drawn["actions"])
    assert result.cost.queries == sum(level.queries for level in result.levels)
    assert result.value == pytest.approx(FINITE.costs[0, 0] + sum(level.mean for level in result.levels))
    assert result.details["predicted_queries"] == pytest.approx(
        2 * mdp.plan(model, method, level=3, outer=3).queries, abs=1
    )
    if result.details["r"] is None:
        assert result.cost.queries == result.details["predicted_queries"]


@pytest.mark.parametrize("method", mdp.METHODS)
def test_estimates_stay_within_the_bounds(method):
    model = mdp.random_finite(discount=0.9, temperature=0.01)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", QnestWarning)
        values = mdp.estimate_q(model, method=method, level=2, outer=2, guess=99, repeats=500, seed=0)
    assert model.q_bounds[0] <= min(values.details["values"])
    assert max(values.details["values"]) <= model.q_bounds[1]


def test_guess_may_be_a_table_or_a_function():
    table = mdp.estimate_q(FINITE, level=1, outer=20_000, guess=FINITE.q_table, delta=1e-4, seed=0)
    function = mdp.estimate_q(FINITE, level=1, outer=20_000, guess=lambda s, a: FINITE.q_table[s, a], seed=0)
    assert table.value == function.value == pytest.approx(FINITE.reference_q(), abs=table.epsilon)


def test_results_depend_on_the_seed_alone_and_survive_json():
    alone = mdp.estimate_q(FINITE, level=3, seed=5)
    with ThreadPoolExecutor(2) as pool, parallel.mapped_by(pool.map):
        assert mdp.estimate_q(pickle.loads(pickle.dumps(FINITE)), level=3, seed=5) == alone
    assert mdp.estimate_q(FINITE, level=3, seed=6).value != alone.value
    assert Result.from_dict(json.loads(json.dumps(alone.to_dict(), allow_nan=False))) == alone


def test_progress_adds_up_to_the_prediction():
    totals, steps = [], []

    @contextmanager
    def display(label, total):
        totals.append(total)
        yield steps.append

    with progress.shown_by(display):
        result = mdp.estimate_value(FINITE, method="mlmcb", seed=0)
    assert totals == [sum(steps)] == [result.cost.queries] and len(steps) > 10


def test_a_deep_level_passes_the_limit_in_little_memory_and_says_so(monkeypatch):
    monkeypatch.setattr(Operator, "draw_levels", lambda self, count, rng: np.full(count, 20, np.int16))
    tracemalloc.start()
    with pytest.warns(QnestWarning, match="past max_queries.*none was cut"):
        result = mdp.estimate_q(FINITE, method="mlmcu", level=1, outer=2, seed=0, max_queries=1000)
    tracemalloc.reset_peak()
    with pytest.warns(QnestWarning):
        mdp.estimate_q(FINITE, method="mlmc-stable", level=1, outer=2, seed=0, max_queries=1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.cost.inner == 2 * (2**21 + 1)
    assert peak < 32 * 2**20  # One level's states, actions and values would take 48 MB.


def test_an_unstable_run_warns():
    with pytest.warns(QnestWarning, match="unstable.*Use mlmc-stable"):
        result = mdp.estimate_q(mdp.lq(1, 0.7), method="mlmcu", r=0.7, outer=2, repeats=40, seed=0)
    assert result.status == "not-converged" and "unstable" in result.notes[0]


@pytest.mark.filterwarnings("ignore::qnest.QnestWarning")
def test_the_stable_variant_is_quieter_at_no_greater_cost():
    model, sizes = mdp.lq(discount=0.6), {"level": 3, "outer": 2, "repeats": 300, "seed": 0}
    paper, stable = (mdp.estimate_q(model, method=method, **sizes) for method in ("mlmcu", "mlmc-stable"))
    assert stable.details["predicted_queries"] < paper.details["predicted_queries"]
    assert stats.iqr(stable.details["values"]) < stats.iqr(paper.details["values"])


@pytest.mark.filterwarnings("error")
def test_the_stable_variant_holds_where_its_inner_estimates_are_noisiest():
    model, runs = mdp.lq(discount=0.6), 200
    result = mdp.estimate_q(model, level=5, outer=2, repeats=runs, seed=0)
    strays = np.abs(np.array(result.details["values"]) / model.reference_q() - 1) > 0.3
    assert strays.sum() <= most_misses(runs, 0.002)
    assert max(term.spread for term in result.levels[1:]) < result.levels[0].spread


@pytest.mark.filterwarnings("error")
def test_a_distant_cost_is_not_mistaken_for_instability():
    steps = np.minimum(np.arange(6)[:, None] + [0, 1], 5)
    rows = np.eye(6)[steps].mean(axis=1, keepdims=True)
    model = mdp.FiniteMDP(np.array([[0], [0.001], [0], [0], [1], [1]]), rows, 0.8, 1.0)
    result = mdp.estimate_q(model, method="mlmcb", level=5, inner=1, repeats=10, seed=0)
    assert result.levels[3].spread > 10 * result.levels[1].spread and result.status == "converged"


def test_symptoms():
    values, model = np.random.default_rng(0).normal(9, 0.1, 20), mdp.lq(1)
    assert not stability.stray_repeat(values, np.full(20, 0.1))
    assert "one repeat gave 3" in stability.stray_repeat(np.r_[values, 3], np.full(21, 0.1))[0]
    assert not stability.growth(model, [0, 0.1, 0.5, 0.6], values)
    assert not stability.growth(model, [1e-17, 1e-17, 1e-15], values)
    assert "term 3" in stability.growth(model, [1, 0.4, 0.9, 5], values)[0]
    assert not stability.collapse([1.0], values, 2) and not stability.collapse([0.01], values, 0)
    assert "2 of 20" in stability.collapse([0.01], values, 2)[0]


def test_policy_of_a_finite_mdp():
    base = mdp.random_finite(temperature=0.3)
    model = mdp.FiniteMDP(base.costs, base.transitions, 0.3, 0.3, measure=[0.5, 0.0, 0.2, 0.3])
    sample = mdp.sample_policy(model, 2, 20_000, level=1, outer=50_000, guess=model.q_table, seed=0)
    assert sample.candidates.tolist() == [0, 2, 3] and sample.cost.outer == 150_000
    assert sample.probabilities == pytest.approx(model.soft_policy(model.q_table)[2, [0, 2, 3]], abs=0.005)
    assert (
        stats.chisquare(np.bincount(sample.actions)[[0, 2, 3]], 20_000 * sample.probabilities).pvalue > 1e-4
    )


def test_policy_of_linear_quadratic_control_is_the_gaussian_of_the_paper():
    model = mdp.lq(1)
    sample = mdp.sample_policy(model, 2, candidates=5000, level=1, outer=50, guess=model.optimal_q, seed=0)
    P, tau = model.riccati[0][0, 0], model.temperature
    curvature = 1 + 0.4 * 1.1**2 * P + tau / 2
    mean, variance = -0.4 * 1.1 * P * 2 / curvature, tau / 2 / curvature
    error = stats.norm.isf(0.5e-4) * (variance / sample.effective_size) ** 0.5
    assert sample.probabilities @ sample.candidates[:, 0] == pytest.approx(mean, abs=error)
    assert sample.probabilities @ (sample.candidates[:, 0] - mean) ** 2 == pytest.approx(variance, abs=error)


def test_policy_warns_when_few_candidates_carry_the_weight():
    with pytest.warns(QnestWarning, match="Raise candidates"):
        mdp.sample_policy(mdp.lq(temperature=0.01), method="mlmcb", level=1, seed=0)
