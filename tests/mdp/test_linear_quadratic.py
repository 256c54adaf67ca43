import numpy as np
import pytest
from scipy import stats

from qnest import InputError, mdp
from qnest.mdp import normals

Z = stats.norm.isf(0.5e-4)
KEY = np.uint64(2024)


def dense(temperature=1.5):
    rng = np.random.default_rng(0)
    left, right = rng.normal(size=(3, 3)), rng.normal(size=(2, 2))
    A, B = rng.normal(size=(3, 3)) / 2, rng.normal(size=(3, 2))
    return mdp.LinearQuadratic(A, B, left @ left.T / 6, right @ right.T / 4, 0.3, temperature)


@pytest.mark.parametrize(("discount", "value"), [(0.4, 3.922832), (0.5, 5.941676), (0.6, 9.591231)])
def test_riccati_values_of_the_paper(discount, value):
    assert mdp.lq(discount=discount).reference_q() == pytest.approx(value, abs=1e-6)


def test_riccati_solution_is_a_fixed_point_by_quadrature():
    model, state = dense(), np.array([0.5, -1.0, 0.3])
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    actions = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    q = model.optimal_q(np.tile(state, (len(actions), 1)), actions)
    soft = -1.5 * np.log(np.outer(weights, weights).ravel() @ np.exp(-q / 1.5) / (2 * np.pi))
    assert model.reference_value(state) == pytest.approx(soft, rel=1e-8)


def test_a_growing_direction_without_cost_is_left_alone():
    model = mdp.LinearQuadratic(np.diag([0.5, 3.0]), np.eye(2), np.diag([1.0, 0.0]), np.eye(2), 0.5, 1.0)
    alone = mdp.LinearQuadratic(0.5, 1, 1, 1, 0.5, 1.0)
    assert model.riccati[0] == pytest.approx(np.diag([alone.riccati[0][0, 0], 0]))
    assert mdp.LinearQuadratic(3, 1, 0, 1, 0.5, 1.0).riccati[0] == 0


def test_no_discount_leaves_the_cost():
    model = mdp.lq(3, discount=0)
    assert model.reference_q() == pytest.approx(1) == mdp.estimate_q(model, level=2, seed=0).value


def test_normals_match_box_muller_in_double_precision():
    words, mask = [], 2**64 - 1
    for i in range(1, 513):
        bits = (int(KEY) + i * 0x9E3779B97F4A7C15) & mask
        bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 & mask
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB & mask
        words.append(bits ^ bits >> 31)
    uniforms, angles = np.array(words, np.uint64).view(np.uint32).reshape(2, -1)
    radius, angle = np.sqrt(-2 * np.log((uniforms + 0.5) / 2**32)), angles.view(np.int32) * np.pi / 2**32
    expected = np.r_[radius * np.cos(angle) * np.where(angles & 1, -1, 1), radius * np.sin(angle)]
    assert normals.normals(KEY, 1024) == pytest.approx(expected, abs=2e-6)


def test_kernels_have_the_right_laws():
    z = normals.normals(KEY, 200_001)
    assert stats.kstest(z, "norm").pvalue > 1e-4
    for lag in (1, 2, 512, 1024):
        assert abs(np.corrcoef(z[lag:] ** 2, z[:-lag] ** 2)[0, 1]) < Z / len(z) ** 0.5
    lengths = -2 * np.log(normals.uniform_products(KEY, 10, 50_001))
    assert stats.kstest(lengths, stats.chi2(20).cdf).pvalue > 1e-4
    forms = normals.quadratic_forms(KEY, np.full(5, 2.0), 50_001)
    assert stats.kstest(forms, stats.chi2(5, scale=2).cdf).pvalue > 1e-4
    shifted = normals.shifted_forms(KEY, np.full(3, 2.0), np.full((3, 50_001), 0.5), 4)
    assert stats.kstest(shifted, stats.ncx2(12, 3, scale=2).cdf).pvalue > 1e-4


@pytest.mark.parametrize("method", mdp.METHODS)
@pytest.mark.parametrize("model", [dense(), dense(0.01), mdp.lq(4)], ids=["dense", "cold", "isotropic"])
def test_fast_route_has_the_law_of_the_general_one(model, method):
    """The twin is a plain MDP on NumPy's generator."""
    twin = mdp.MDP(
        model.cost,
        lambda s, a, rng: s @ model.A.T + a @ model.B.T + rng.standard_normal(s.shape),
        lambda n, rng: rng.standard_normal((n, len(model.R2))),
        model.discount,
        model.temperature,
        (0, None),
    )
    gamma, pair = model.discount, (np.linspace(-1, 2, len(model.A)), model.action)

    def guess(s, a):
        return model.cost(s, a) / (1 - gamma) + gamma * np.trace(model.R1) / (1 - gamma) ** 2

    sizes = {"method": method, "level": 1, "outer": 2, "repeats": 10_000}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("qnest.mdp.stability.OUTLIER", np.inf)  # Cold runs have heavy tails on either route.
        fast = mdp.estimate_q(model, *pair, **sizes, seed=1)
        slow = mdp.estimate_q(twin, *pair, **sizes, guess=guess, seed=2)
    assert stats.ks_2samp(fast.details["values"], slow.details["values"]).pvalue > 1e-4
    assert fast.cost.outer == slow.cost.outer == 20_000
    if fast.details["r"] is None:
        assert fast.cost == slow.cost


def test_stable_method_reaches_the_riccati_value():
    model = dense()
    result = mdp.estimate_q(model, level=4, outer=5, repeats=2, delta=1e-4, seed=0)
    assert abs(result.value - model.reference_q()) < result.epsilon + abs(result.details["remainder"])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: mdp.LinearQuadratic(np.eye(2), np.eye(3), np.eye(2), np.eye(2), 0.5, 1), "must have shapes"),
        (lambda: mdp.LinearQuadratic(1, 1, -1, 1, 0.5, 1), "R1 must be positive semidefinite"),
        (lambda: mdp.LinearQuadratic(1, [[1, 1]], 1, [[1, 1], [0, 1]], 0.5, 1), "R2 must be symmetric"),
        (lambda: mdp.LinearQuadratic(np.nan, 1, 1, 1, 0.5, 1), "A contains NaN"),
        (lambda: mdp.LinearQuadratic(3, 0, 1, 1, 0.5, 1).reference_q(), "Riccati equation has no solution"),
        (lambda: mdp.lq(discount=1), r"discount must lie in \[0, 1\)"),
        (lambda: mdp.estimate_q(mdp.lq(3), [1, 2]), "state must have 3 components"),
    ],
)
def test_bad_models_are_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
