"""The compiled code against slow twins."""

import numpy as np
import pytest
from scipy import optimize, stats

from qnest.lookahead.ascent import climb
from qnest.lookahead.fantasy import Candidates
from qnest.lookahead.reward import rewards

SHAPES = [(0, 1, 0), (0, 3, 20), (1, 1, 0), (1, 1, 20), (1, 2, 20), (2, 1, 0), (2, 3, 20)]


def case(k, q, samples):
    rng = np.random.default_rng([k, q, samples])
    normals = rng.standard_normal((2, 3, k)) + np.array([0, 1, 2])[:, None]  # High fantasies raise the best.
    return (
        rng.random((2, k, 2)),
        normals,
        2 * rng.standard_normal((2, 3, q, samples)),
        rng.random((2, 3, q, 2)),
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_rewards_equal_those_of_a_refitted_process(branin, refitted, shape):
    paths, normals, inner, batches = case(*shape)
    values = rewards(branin.posterior, paths, normals, inner, batches)[0]
    assert values.max() > 0.01
    for at in np.ndindex(values.shape):
        mean, covariance, best = refitted(branin, paths[at[0]], normals[at], batches[at])
        if shape[2]:
            outcomes = mean[:, None] + np.linalg.cholesky(covariance) @ inner[at]
            expected = np.maximum(outcomes.max(axis=0) - best, 0).mean()
        else:
            y = np.linspace(0, 12, 4001)
            expected = np.trapezoid(stats.norm.sf(best + y, mean[0], covariance[0, 0] ** 0.5), y)
        assert values[at] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_gradients_equal_finite_differences(branin, shape):
    paths, normals, inner, batches = case(*shape)
    slopes, k = rewards(branin.posterior, paths, normals, inner, batches)[1], shape[0]
    for point, axis in np.ndindex(slopes.shape[1:]):
        move = np.zeros(slopes.shape[1:])
        move[point, axis] = 1e-6
        up, down = (
            rewards(branin.posterior, paths + m[:k], normals, inner, batches + m[k:])[0]
            for m in (move, -move)
        )
        np.testing.assert_allclose(slopes[:, point, axis], (up - down).mean(axis=1) / 2e-6, atol=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_each_greedy_choice_is_the_best_candidate(branin, shape):
    paths, normals, inner, _ = case(*shape)
    candidates = Candidates(branin, np.random.default_rng(0).random((15, 2)))
    values, batches = candidates.choose(paths, normals, inner)
    for size in range(1, shape[1] + 1):
        trial, tried = batches[:, :, :size].copy(), []
        for point in candidates.points:
            trial[:, :, -1] = point
            tried.append(rewards(branin.posterior, paths, normals, inner[:, :, :size], trial)[0])
        chosen = rewards(branin.posterior, paths, normals, inner[:, :, :size], batches[:, :, :size])[0]
        np.testing.assert_allclose(chosen, np.max(tried, axis=0), atol=5e-4)
    np.testing.assert_allclose(values, chosen, atol=5e-4)


@pytest.mark.parametrize("upper", [2.0, 0.7])
def test_ascent_agrees_with_scipy(upper):
    def valley(points, _):
        return -np.array([optimize.rosen(p) for p in points]), -np.array(
            [optimize.rosen_der(p) for p in points]
        )

    starts = np.random.default_rng(0).uniform(0, 0.7, (8, 2))
    limits = np.array([[-1, -1], [upper, 2], [0.5, 0.5], [1e-9, 1e-9]])
    points, values = climb(valley, starts, limits)
    peer = optimize.minimize(
        optimize.rosen, starts[0], jac=optimize.rosen_der, bounds=limits[:2].T, tol=1e-14
    )
    np.testing.assert_allclose(points, np.tile(peer.x, (8, 1)), atol=1e-5)
    np.testing.assert_allclose(values, -peer.fun, atol=1e-9)


def test_ascent_stays_put_on_a_plateau():
    limits = np.array([[0.0], [1.0], [0.1], [1e-6]])
    points, _ = climb(lambda x, _: (np.zeros(len(x)), 0 * x), np.array([[0.3]]), limits)
    assert points.tolist() == [[0.3]]
