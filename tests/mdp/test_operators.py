import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from qnest.mdp.operators import BlanchetGlynn, Plain, Stable, pooling_gain, soft_minimum

TAU = 0.8
TABLE = np.array([0.0, 1.0, 3.0])
EXACT = -TAU * math.log(np.exp(-TABLE / TAU).mean())
Z = stats.norm.isf(0.5e-4)


def from_table(rng, asked=None):
    def values(groups):
        count = sum(len(rows) * k for rows, k in groups)
        if asked is not None:
            asked.append(count)
        return TABLE[rng.integers(3, size=(1, count))]

    return values


def from_list(q):
    """Serves these values, in order, to a single state."""
    left = iter(q)
    return lambda groups: np.array([[next(left) for _ in range(groups[0][1])]])


def g(q):
    return -TAU * math.log(np.mean(np.exp(-np.asarray(q) / TAU)))


def stable_by_definition(q, inner, r):
    sizes = [inner << j for j in range((len(q) // inner).bit_length())]
    means = [np.mean([g(block) for block in q.reshape(-1, size)]) for size in sizes]
    return means[0] + sum((means[j] - means[j - 1]) / (1 - r) ** j for j in range(1, len(means)))


def blanchet_glynn_by_definition(q, r):
    first, second = q[:-1].reshape(2, -1)
    return q[-1] + (g(q[:-1]) - (g(first) + g(second)) / 2) / (r * (1 - r) ** math.log2(len(first)))


@pytest.mark.parametrize("chunk", [2**15, 256])
@pytest.mark.parametrize("r", [0.6, 1 - 2**-1.5])
@pytest.mark.parametrize(("kind", "inner"), [(BlanchetGlynn, 1), (Stable, 2), (Stable, 3)])
def test_random_level_operators_are_unbiased(kind, inner, r, chunk):
    rng, asked, operator = np.random.default_rng(0), [], kind(TAU, inner, r, chunk)
    levels = operator.draw_levels(100_000, rng)
    estimates = operator(from_table(rng, asked), levels)[0]
    error = estimates.std() / len(estimates) ** 0.5
    assert abs(estimates.mean() - EXACT) < Z * error
    assert sum(asked) == sum(operator.size(level) for level in levels.tolist())
    # The test has power: the plain operator, even with 8 actions, fails it by far.
    plain = Plain(TAU, 8)(from_table(rng), np.zeros(20_000, int)).mean()
    assert plain - EXACT > 2 * Z * error


@pytest.mark.parametrize("operator", [BlanchetGlynn(TAU, 1, 0.7), Stable(TAU, 1, 0.7)])
def test_expectation_by_enumeration_telescopes(operator):
    """With two actions, sum the operator's exact mean over the levels up to 2."""

    def mean(function, size):
        return np.mean([function(np.array(q, float)) for q in np.ndindex(*[2] * size)])

    def at(level):
        return mean(lambda q: operator(from_list(q), np.array([level]))[0, 0], operator.size(level))

    r = operator.r
    if isinstance(operator, BlanchetGlynn):
        total = 0.5 + sum(r * (1 - r) ** level * (at(level) - 0.5) for level in range(3))
        assert total == pytest.approx(mean(g, 8))
    else:
        assert r * at(0) + r * (1 - r) * at(1) + (1 - r) ** 2 * at(2) == pytest.approx(mean(g, 4))


def test_levels_are_geometric():
    counts = np.bincount(np.minimum(Stable(TAU, 2, 0.6).draw_levels(100_000, np.random.default_rng(1)), 7))
    expected = 1e5 * np.r_[0.6 * 0.4 ** np.arange(7), 0.4**7]
    assert stats.chisquare(counts, expected).pvalue > 1e-4


@pytest.mark.parametrize("level", range(7))
def test_chunked_and_compiled_operators_match_the_definitions(level):
    rng, levels = np.random.default_rng(level), np.array([level], np.int16)
    for operator, definition in [
        (BlanchetGlynn(TAU, 1, 0.6, chunk=3), lambda q: blanchet_glynn_by_definition(q, 0.6)),
        (Stable(TAU, 3, 0.6, chunk=3), lambda q: stable_by_definition(q, 3, 0.6)),
    ]:
        q = rng.uniform(0, 250, operator.size(level))
        assert operator(from_list(q), levels)[0, 0] == pytest.approx(definition(q), rel=1e-9)
        twice = TAU * operator.compiled(np.exp(-np.r_[q, q] / TAU), np.r_[levels, levels])
        assert twice == pytest.approx([definition(q)] * 2, rel=1e-9)


def test_batched_ladder_matches_the_definition():
    q = np.random.default_rng(2).uniform(0, 5, (3, 8))
    estimate = Stable(TAU, 3, 0.6)(from_list(q.ravel()), np.array([3]))[0, 0]
    # A batch pairs block i with block i + half, so neighbours are in bit-reversed order.
    assert estimate == pytest.approx(stable_by_definition(q.T[[0, 4, 2, 6, 1, 5, 3, 7]].ravel(), 3, 0.6))


def test_each_state_gets_its_own_estimate():
    def values(groups):
        return np.concatenate([np.tile(rows, k) for rows, k in groups])[None] * np.array([[1.0], [-2.0]])

    levels = np.array([3, 0, 6, 1, 0, 6, 2])
    for operator in (BlanchetGlynn(TAU, 1, 0.6, 20), Stable(TAU, 2, 0.6, 20)):
        assert operator(values, levels) == pytest.approx(np.outer([1, -2], range(7)))


@pytest.mark.parametrize("operator", [BlanchetGlynn(TAU, 1, 0.6, 4096), Stable(TAU, 2, 0.6, 4096)])
def test_a_huge_level_is_worked_through_in_chunks(operator):
    asked = []
    estimate = operator(from_table(np.random.default_rng(3), asked), np.array([19], np.int16))
    assert sum(asked) == operator.size(19) >= 2**20
    assert max(asked) <= 4096 and np.isfinite(estimate).all()


def test_a_large_plain_average_is_split_unevenly_without_error():
    q = np.random.default_rng(4).uniform(0, 9, 1001)
    assert Plain(TAU, 1001, chunk=10)(from_list(q), np.array([0]))[0, 0] == pytest.approx(g(q))


def test_log_sum_exp_is_stable():
    q = np.array([[[1e6], [1e6 + 1], [1e6 + 5]]])
    assert soft_minimum(q, 1e-8)[0, 0] == pytest.approx(1e6 + 1e-8 * math.log(3), abs=1e-9)
    assert soft_minimum(q, 1e15)[0, 0] == pytest.approx(1e6 + 2, abs=1e-9)
    assert soft_minimum(-q, 2.0)[0, 0] == pytest.approx(-2 * logsumexp(q / 2, b=1 / 3), abs=1e-8)
    assert pooling_gain(np.array(0.0), np.array(1e6), 1e-3) == pytest.approx(-5e5 + 1e-3 * math.log(2))


@pytest.mark.parametrize("chunk", [2**15, 4])
@pytest.mark.parametrize("stray", [0, 1])
def test_the_cap_keeps_a_stray_value_from_being_enlarged(stray, chunk):
    q, depth = np.zeros((2, 64)), 5.0
    q[stray, 0] = -depth

    def difference(cap):
        left = iter(q.T)
        both = Stable(TAU, 2, 0.6, chunk, cap)(
            lambda groups: np.array([next(left) for _ in range(groups[0][1])]).T, np.array([5])
        )
        return both[stray, 0] - both[1 - stray, 0]

    assert difference(math.inf) == difference(1e3) == pytest.approx(stable_by_definition(q[stray], 2, 0.6))
    assert difference(math.inf) < -10 * depth
    assert difference(0.3) == pytest.approx(g(q[stray]) - 0.3)
