import math

import numpy as np
import pytest

from qnest import InputError, QnestWarning
from qnest.tables import table_problem
from qnest.tables.grouping import equal_count_bins

# Unweighted, a has means (2, 1) and probability 2/5, and b has means (-1, 4) and probability 3/5.
TABLE = "x,u,v,w\na,1,2,3\nb,-3,4,1\na,3,0,1\nb,0,4,0\nb,0,4,1\n"


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "t.csv").write_text(TABLE)
    return path


@pytest.mark.parametrize(
    ("phi", "g", "value"),
    [
        ("u", "identity", 0.2),
        ("u", "abs", 1.4),
        ("u", "call:0.5", 0.6),
        ("u", "put:-0.5", 0.3),
        ("u", "step:0", 0.4),
        ("v", "log", 0.6 * math.log(4)),
        (["u", "v"], "max", 3.2),
        (["u", "v"], "min", -0.2),
    ],
)
def test_each_g_by_direct_summation(path, phi, g, value):
    assert table_problem(path, "x", phi, g).reference == pytest.approx(value)


def test_weights_set_both_laws(path):
    assert table_problem(path, "x", "u", "call:0", weight="w").reference == pytest.approx(4 / 6 * 1.5)


def test_lipschitz_constants_hold_wherever_an_inner_estimate_can_fall(path):
    assert table_problem(path, "x", "u", "step:0").lipschitz is None
    z = np.linspace(-4, 4, 801)
    for g in ("log", "abs", "call:1", "put:1", "identity"):
        problem = table_problem(path, "x", "v", g)
        assert np.abs(np.diff(problem.g(0, z)) / np.diff(z)).max() == pytest.approx(
            problem.lipschitz, rel=0.02
        )
        assert np.abs(np.diff(problem.g(0, z)) / np.diff(z)).max() <= problem.lipschitz + 1e-9


def test_bins_have_equal_counts_follow_the_order_and_keep_ties_together():
    values = np.random.default_rng(0).normal(size=103)
    bins = equal_count_bins(values, 10)
    assert set(np.bincount(bins)) == {10, 11}
    assert (np.diff(bins[np.argsort(values)]) >= 0).all()
    assert equal_count_bins(np.array([1.0] * 9 + [0.0]), 2).tolist() == [1] * 9 + [0]


def test_binned_rows(tmp_path):
    (path := tmp_path / "t.csv").write_text("x,y\n10,5\n2,-1\n9,1\n1,-3\n")
    assert table_problem(path, "x", "y", "call:0", bins=2).reference == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"g": "log"}, "row 3, column 'x': where it is 'b', the mean of 'u' is -1; log needs"),
        ({"g": "cal:1"}, "Did you mean 'call'"),
        ({"g": "call"}, "needs a finite number"),
        ({"g": "call:nan"}, "needs a finite number"),
        ({"g": "abs:1"}, "takes no number"),
        ({"phi": ["u", "v"]}, "takes one phi column"),
        ({"phi": ["u", "u"], "g": "max"}, "given twice"),
        ({"phi": []}, "at least one column"),
        ({"weight": "u"}, "row 3, column 'u': the weight -3 is negative"),
        ({"bins": 2}, "row 2, column 'x': 'a' is not a number"),
        ({"outer": "u", "bins": 0}, "bins must be a whole number"),
        ({"outer": "u", "bins": 6}, "6 bins are more than the 5 rows"),
    ],
)
def test_bad_input(path, arguments, message):
    with pytest.raises(InputError, match=message):
        table_problem(path, **{"outer": "x", "phi": "u", "g": "abs"} | arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"g": "max"}, "call:0"),
        ({"g": "step:2"}, "lies on the step"),
        ({"outer": "v", "bins": 5}, "leaves 3 of the 5 bins"),
    ],
)
def test_doubtful_input(path, arguments, message):
    with pytest.warns(QnestWarning, match=message):
        table_problem(path, **{"outer": "x", "phi": "u", "g": "abs"} | arguments)


def test_a_continuous_outer_column_without_bins_is_warned_of(tmp_path):
    (path := tmp_path / "t.csv").write_text("x,y\n0.5,1\n" + "".join(f"{i}.5,1\n" for i in range(30)))
    with pytest.warns(QnestWarning, match="--bins"):
        table_problem(path, "x", "y", "abs")
