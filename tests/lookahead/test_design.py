import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from qnest import InputError, LimitError, seeds
from qnest.lookahead import acquisition_value, design, fit
from qnest.lookahead.acquisitions import ACQUISITIONS
from qnest.lookahead.matching import MATCHINGS, matched
from qnest.lookahead.region import Region
from qnest.lookahead.sampling import Tree, level_sizes
from qnest.lookahead.strategy import METHODS, Strategy
from qnest.lookahead.surface import Peak, Surface

GRID = np.linspace(0, 1, 401)[:, None]
QUICK = {"epsilon": 0.4, "first_size": 2, "candidates": 32, "starts": 2}


def on_grid(process, grid=GRID):
    mean, _, explained = process.moments(grid)
    return mean, process.kernel(grid, grid) - explained @ explained.T, process.best


def after(belief, at, normal):
    mean, covariance, best = belief
    column = covariance[at] / np.sqrt(covariance[at, at] + 1e-10)
    mean = mean + normal * column
    return mean, covariance - np.outer(column, column), max(best, mean[at])


def ei(mean, variance, best):
    spread = np.sqrt(np.maximum(variance, 1e-12))
    z = (mean - best) / spread
    return spread * (z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))


def two_step(belief, normals):
    """Two-step EI at every point of the grid, by brute force."""
    mean, covariance, best = belief
    columns = covariance / np.sqrt(np.diag(covariance) + 1e-10)[:, None]
    means = mean + normals[:, None, None] * columns
    bests = np.maximum(np.diagonal(means, axis1=1, axis2=2), best)[..., None]
    later = ei(means, np.diag(covariance) - columns**2, bests).max(axis=2).mean(axis=0)
    return ei(mean, np.diag(covariance), best) + later


def surface(process, tree, **options):
    return Surface(Region(process, 128, 1e-5, seeds.stream(0)), Strategy(**options).stages, [(1, tree)])


def test_sizes_follow_theorem_1():
    # epsilon^-2 = 25 and M_L = 32, so L = 5 and K_L = 6.
    assert level_sizes(0.2, 1, 1.0) == [(150, 1), (75, 2), (38, 4), (19, 8), (10, 16), (5, 32)]
    # K_L = sqrt(4 * 16) + 3.
    assert level_sizes(0.1, 16, 4.0) == [(550, 16), (35, 32), (18, 64), (9, 128)]
    assert Strategy(method="nested-mc").sizes == [(25, 25)]


def test_cost_counts_every_sample(toy):
    found = design(toy, seed=0, q=3, epsilon=0.2, first_size=8, candidates=32)
    assert found.sizes == ((43, 8), (8, 16), (4, 32))
    assert (found.cost.outer, found.cost.inner) == (55, 3 * (43 * 8 + 8 * 16 + 4 * 32))


def test_ei_finds_the_maximum_of_a_grid(toy):
    mean, covariance, best = on_grid(toy)
    values, found = ei(mean, np.diag(covariance), best), design(toy, acquisition="ei", seed=0)
    assert found.x == pytest.approx(toy.box.from_unit(GRID[values.argmax()]), abs=0.05)
    assert found.value == pytest.approx(values.max(), rel=1e-3)


def test_qei_equals_plain_sampling(branin):
    batch = np.array([[0.1, 0.8], [0.6, 0.1], [0.5, 0.2]])
    mean, covariance, best = on_grid(branin, batch)
    gains = np.maximum(
        np.random.default_rng(0).multivariate_normal(mean, covariance, 200_000).max(1) - best, 0
    )
    value = acquisition_value(
        branin, branin.box.from_unit(batch), acquisition="qei", q=3, epsilon=0.01, seed=0
    )
    assert value == pytest.approx(gains.mean(), abs=5 * stats.sem(gains))


@pytest.mark.parametrize(("name", "q"), [("ei+qei", 1), ("ei+qei", 2), ("two-step-qei", 2)])
def test_two_step_values_equal_a_search_of_every_batch(toy, name, q):
    options, grid = {"acquisition": name, "q": q}, GRID[::4]
    tree = Tree.draw(Strategy(**options).stages, (4, 128), "stratified", seeds.stream(1))
    first, start, expected = [64, 78][: tree.outer.shape[1]], on_grid(toy, grid), 0.0
    for outer, inner in zip(tree.outer, tree.inner, strict=True):
        belief = start
        for at, normal in zip(first, outer, strict=True):
            belief = after(belief, at, normal)
        mean, covariance, best = belief
        variance = np.maximum(np.diag(covariance), 1e-10)
        outcomes = mean[:, None] + np.sqrt(variance)[:, None] * inner[0]
        if q == 2:
            columns = (covariance / np.sqrt(variance)[:, None])[..., None]
            rest = np.sqrt(np.maximum(variance[:, None] - columns**2, 0))
            outcomes = np.maximum(outcomes[:, None], mean[:, None] + columns * inner[0] + rest * inner[1])
        now = best - toy.best if len(first) > 1 else ei(start[0][64], start[1][64, 64], toy.best)
        expected += (now + np.maximum(outcomes - best, 0).mean(axis=-1).max()) / 4
    # A pair is a local maximum above a greedy start, so it may fall a little short.
    assert surface(toy, tree, **options).at(grid[first]).value == pytest.approx(
        expected, rel=0.02 if q > 1 else 0.003
    )


def test_three_step_value_equals_a_search_of_every_path(toy):
    tree = Tree.draw(Strategy(acquisition="three-step-ei").stages, (4, 8), "stratified", seeds.stream(1))
    grid = GRID[::4]
    belief = on_grid(toy, grid)
    later = [
        two_step(after(belief, 64, a[0]), b[0]).max() for a, b in zip(tree.outer, tree.inner, strict=True)
    ]
    expected = ei(belief[0][64], belief[1][64, 64], toy.best) + np.mean(later)
    assert surface(toy, tree, acquisition="three-step-ei").at(grid[[64]]).value == pytest.approx(
        expected, rel=0.01
    )


@pytest.mark.parametrize("name", ["two-step-ei", "ei+qei", "two-step-qei", "three-step-ei"])
def test_the_envelope_gradient_is_that_of_the_maximised_surface(branin, name):
    stages = Strategy(acquisition=name).stages
    tree = Tree.draw(stages, (4, 4 * stages.nested), "random", seeds.stream(2))
    found, x = (
        surface(branin, tree, acquisition=name),
        np.array([[0.6, 0.1], [0.1, 0.7]])[: stages.batches[0]],
    )
    plans, move = found.at(x).plans, 1e-4 * np.random.default_rng(0).standard_normal(x.shape)
    change = found.follow(x + move, plans)[0].value - found.follow(x - move, plans)[0].value
    assert change == pytest.approx(2 * np.sum(found.follow(x, plans)[1] * move), rel=0.02)


@pytest.fixture(scope="module")
def true_peak(toy):
    grid = GRID[200:360]
    values = two_step(on_grid(toy, grid), stats.norm.ppf((np.arange(100) + 0.5) / 100))
    return toy.box.from_unit(grid[values.argmax()]), values.max()


@pytest.mark.parametrize(
    "options",
    [
        {"acquisition": "two-step-ei"},
        {"method": "nested-mc"},
        {"method": "mlmc-value"},
        {"coupling": "plain"},
        *({"matching": matching} for matching in MATCHINGS),
    ],
)
def test_every_maximiser_finds_the_true_peak(toy, true_peak, options):
    found = design(toy, q=1, epsilon=0.06, candidates=48, starts=2, seed=0, **options)
    assert found.x == pytest.approx(true_peak[0], abs=0.1)
    assert found.value == pytest.approx(true_peak[1], rel=0.03)


def test_the_levels_remove_the_bias_of_level_0(toy, true_peak):
    options = {"q": 1, "candidates": 48, "sampling": "random", "first_size": 1, "epsilon": 0.05, "seed": 0}
    tree = Tree.draw(Strategy(q=1).stages, (4000, 1), "random", seeds.stream(0))
    bias = surface(toy, tree, q=1).at(toy.box.to_unit(true_peak[0])[None]).value - true_peak[1]
    assert abs(acquisition_value(toy, true_peak[0], **options) - true_peak[1]) < bias / 4


def test_each_antithetic_half_is_maximised_on_its_own(toy):
    tree, x = Tree.draw(Strategy(q=1).stages, (16, 8), "random", seeds.stream(0)), np.array([[0.64]])
    halves = [Tree(tree.outer, tree.inner[..., :4]), Tree(tree.outer, tree.inner[..., 4:])]
    fine, plain, antithetic, left, right = (
        surface(toy, t, q=1).at(x).value for t in (tree, tree.coarse(False), tree.coarse(True), *halves)
    )
    assert (plain, antithetic) == pytest.approx((left, (left + right) / 2), rel=1e-12)
    assert antithetic > fine + 1e-4


def test_antithetic_value_increments_fall_faster_than_plain_ones(toy):
    variances, x = [], np.array([[0.64]])
    for size in (8, 128):
        tree = Tree.draw(Strategy(q=1).stages, (3000, size), "random", seeds.stream(0, size))
        stages = [surface(toy, t, q=1).stages[0][1] for t in (tree, tree.coarse(True))]
        fine, halves = (stage.refine(x, stage.guess(x))[0].reshape(-1, 3000) for stage in stages)
        variances.append([np.var(fine - halves[0]), np.var(fine - halves.mean(axis=0))])
    plain, antithetic = np.log2(np.divide(*variances)) / 4
    assert 0.8 < plain < 1.25
    assert antithetic > 1.4


def test_both_halves_of_a_stratified_tree_have_the_law_of_the_level_below():
    tree = Tree.draw(Strategy().stages, (500, 16), "stratified", seeds.stream(0))
    halves = tree.coarse(True).inner
    assert (np.sort(np.floor(8 * stats.norm.cdf(halves)), axis=2) == np.arange(8)).all()
    assert stats.kstest(halves[500:, 1, 3], "norm").pvalue > 1e-4


class TwoModes:
    """Stands in for a surface with modes near 0.2 and 0.8."""

    def __init__(self, shift, heights):
        self.modes = [Peak(np.array([[x + shift]]), h) for x, h in zip((0.2, 0.8), heights, strict=True)]

    def ascend(self, start, near=None):
        return self.modes[int(start.item() > 0.5)]

    def peaks(self, starts):
        return sorted(self.modes, key=lambda peak: -peak.value)


@pytest.mark.parametrize(("matching", "expected"), [("point", 0.23), ("forward", 0.83), ("backward", 0.83)])
def test_matching_keeps_levels_in_one_mode_and_branches_can_overrule_level_0(matching, expected):
    pairs = [
        (TwoModes(0.03, (1, 2)), TwoModes(0.01, (2, 1))),
        (TwoModes(0.05, (1, 3)), TwoModes(0.04, (1, 2))),
    ]
    done = []
    chain = matched(matching, TwoModes(0, (2, 1)), pairs, [], done.append)
    assert sum(chain.steps).item() == pytest.approx(expected)
    assert sum(done) == 3


@pytest.mark.parametrize("acquisition", ACQUISITIONS)
@pytest.mark.parametrize("method", METHODS)
def test_designs_lie_within_the_bounds(acquisition, method):
    bounds = np.array([(0.1, 0.3), (-1e-3, 0.7)])
    x = np.random.default_rng(0).uniform(*bounds.T, size=(5, 2))
    process = fit(x, x @ [5, -1], bounds)
    found = design(process, acquisition=acquisition, method=method, seed=0, **QUICK)
    assert found.x.shape == ((2, 2) if acquisition in ("qei", "two-step-qei") else (2,))
    assert ((bounds[:, 0] <= found.x) & (found.x <= bounds[:, 1])).all()
    assert found.value > 0


def test_a_telescoping_sum_that_leaves_the_box_is_brought_back(toy, monkeypatch):
    pairs = [(TwoModes(0.15, (1, 1)), TwoModes(-0.15, (1, 1)))]
    chain = matched("point", TwoModes(0, (1, 2)), pairs, [], lambda _: None)
    monkeypatch.setattr("qnest.lookahead.maximisers.matched", lambda *_: chain)
    found = design(toy, seed=0, **QUICK)
    assert found.x.tolist() == [10]
    assert found.increments[0] == pytest.approx([6])


def test_the_seed_decides_the_design(branin):
    first = design(branin, **QUICK)
    assert np.array_equal(design(branin, seed=first.seed, **QUICK).x, first.x)
    assert design(branin, seed=first.seed + 1, **QUICK).value != first.value


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"acquisition": "two-step"}, InputError, "Did you mean 'two-step-ei'"),
        ({"matching": "up"}, InputError, "unknown matching"),
        ({"epsilom": 0.1}, InputError, "Did you mean 'epsilon'"),
        ({"epsilon": 0}, InputError, "epsilon must be greater than 0"),
        ({"first_size": 12}, InputError, "power of 2"),
        ({"q": 0}, InputError, "q must be"),
        ({"q": 100}, LimitError, "limit is 16"),
        ({"epsilon": 1e-3}, LimitError, "raise epsilon"),
        ({"epsilon": 1e-300}, LimitError, "raise epsilon"),
        (
            {"epsilon": 0.02, "acquisition": "three-step-ei", "method": "nested-mc"},
            LimitError,
            "maximisations",
        ),
    ],
)
def test_bad_options_are_named(toy, options, error, message):
    with pytest.raises(error, match=message):
        design(toy, **options)


def test_bad_points_are_named(toy, branin):
    with pytest.raises(InputError, match="wrong dimension"):
        acquisition_value(branin, [1, 2, 3])
    with pytest.raises(InputError, match="2 points, but ei is a function of 1"):
        acquisition_value(toy, [1, 2], acquisition="ei")
    with pytest.raises(InputError, match="must come from"):
        design([1, 2])
