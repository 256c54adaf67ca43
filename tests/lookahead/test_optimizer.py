import contextlib
import re
import tempfile

import numpy as np
import pytest
from binomial import most_misses

from qnest import InputError, LimitError, progress
from qnest.lookahead import Optimizer, maximize
from qnest.lookahead.objectives import OBJECTIVES
from qnest.lookahead.strategy import Strategy

BOUNDS = [(-1, 2), (0, 1)]
QUICK = {"epsilon": 0.4, "first_size": 4, "candidates": 32, "starts": 1}


class Bowl:
    """Counts its calls, and fails on one of them."""

    def __init__(self, fails_at=None, failure=None):
        self.calls, self.fails_at, self.failure = 0, fails_at, failure

    def __call__(self, x):
        self.calls += 1
        if self.calls != self.fails_at:
            return -((x[0] - 0.5) ** 2) - (x[1] - 0.3) ** 2
        if isinstance(self.failure, type):
            raise self.failure
        return self.failure


@pytest.fixture(autouse=True)
def private_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


@pytest.fixture(scope="module")
def unbroken():
    return maximize(Bowl(), BOUNDS, 5, seed=3, **QUICK)


def test_the_defaults_beat_random_search_by_far():
    # 16 random points reach a shortfall of 0.5 on Branin in 14% of runs.
    f = OBJECTIVES["branin"]
    misses = sum(f.maximum - maximize(f, f.bounds, 16, seed=seed).fun > 0.5 for seed in range(3))
    assert misses <= most_misses(3, delta=0.1, false_alarm=0.05)


def test_the_result_is_the_best_of_its_history(unbroken):
    x, y = unbroken.history
    assert x.shape == (5, 2)
    assert y.tolist() == [Bowl()(point) for point in x]
    assert unbroken.fun == y.max() == Bowl()(unbroken.x)
    assert unbroken.cost.inner > 0


def test_ask_and_tell_is_the_same_run(unbroken):
    optimizer = Optimizer(BOUNDS, seed=3, **QUICK)
    with pytest.raises(InputError, match="before the first tell"):
        optimizer.result()
    for remaining in range(5, 0, -1):
        x = optimizer.ask(remaining)
        optimizer.tell(x, Bowl()(x))
    np.testing.assert_array_equal(optimizer.result().history.x, unbroken.history.x)


@pytest.mark.parametrize("acquisition", ["qei", "two-step-qei"])
def test_batches_keep_to_the_budget(acquisition):
    maximize(f := Bowl(), BOUNDS, 7, seed=0, acquisition=acquisition, **QUICK)
    assert f.calls == 7


def test_no_design_looks_past_the_budget():
    batches = [Strategy(q=3).within(remaining).stages.batches for remaining in (9, 4, 3, 2, 1)]
    assert batches == [(1, 3), (1, 3), (1, 2), (1, 1), (1,)]
    assert Strategy(acquisition="three-step-ei").within(2).stages.batches == (1, 1)


@pytest.mark.parametrize(
    ("failure", "error"),
    [
        (ZeroDivisionError, ZeroDivisionError),
        (KeyboardInterrupt, KeyboardInterrupt),
        (np.nan, InputError),
        (-np.inf, InputError),
        (None, InputError),
        ([1, 2], InputError),
    ],
)
def test_a_stopped_run_resumes_as_if_unbroken(unbroken, failure, error):
    with pytest.raises(error) as caught:
        maximize(Bowl(4, failure), BOUNDS, 5, seed=3, **QUICK)
    rescued = re.search("log='(.*)', seed=3", caught.value.__notes__[0])[1]
    for way in ({"resume": caught.value.partial}, {"log": rescued, "seed": 3}):
        resumed = maximize(f := Bowl(), BOUNDS, 5, **way, **QUICK)
        assert f.calls == 2
        np.testing.assert_array_equal(resumed.history.x, unbroken.history.x)


@pytest.mark.parametrize("acquisition", ["qei", "two-step-qei"])
@pytest.mark.parametrize("fails_at", [2, 4])
def test_a_batch_that_stops_halfway_keeps_its_first_half(acquisition, fails_at):
    with pytest.raises(InputError, match=r"at x = \[.*\] is NaN") as caught:
        maximize(Bowl(fails_at, np.nan), BOUNDS, 6, acquisition=acquisition, seed=0, **QUICK)
    assert len(caught.value.partial.history.y) == fails_at - 1


def test_the_log_is_saved_before_the_next_evaluation(tmp_path):
    log, seen = tmp_path / "log.csv", []

    def f(x):
        seen.append(len(log.read_text().splitlines()) - 1 if log.exists() else 0)
        return x[0]

    done = maximize(f, BOUNDS, 3, log=log, seed=0, **QUICK)
    assert maximize(f, BOUNDS, 3, log=log, resume=done).fun == done.fun
    assert seen == [0, 1, 2]
    assert list(tmp_path.iterdir()) == [log]


def test_other_files_are_not_overwritten(tmp_path):
    (log := tmp_path / "log.csv").write_text(text := "x1,y\n0.5,1\n")
    with pytest.raises(InputError, match="not a log of evaluations in dimension 2"):
        maximize(Bowl(), BOUNDS, 3, log=log)
    with pytest.raises(InputError, match="other evaluations"):
        maximize(Bowl(), (0, 1), 3, log=log, resume=(0.1, 2))
    assert log.read_text() == text


def test_bad_input_costs_no_evaluation(tmp_path):
    f = Bowl()
    for arguments, error, message in [
        ({"bounds": [(2, -1), (0, 1)]}, InputError, "reversed"),
        ({"budget": 0}, InputError, "budget"),
        ({"budget": 10**6}, LimitError, "limit is 1000"),
        ({"method": "mlcm"}, InputError, "Did you mean 'mlmc'"),
        ({"resume": ([1, 2, 3], 1)}, InputError, "wrong dimension"),
        ({"resume": "log.csv"}, InputError, "give a file as log"),
        ({"log": tmp_path / "absent" / "log.csv"}, InputError, "folder that exists"),
    ]:
        with pytest.raises(error, match=message):
            maximize(f, **{"bounds": BOUNDS, "budget": 3} | arguments)
    assert f.calls == 0


@pytest.mark.parametrize("f", [lambda x: 0, lambda x: 7.5, lambda x: x[0]], ids=["zero", "constant", "edge"])
def test_no_point_is_evaluated_twice(f):
    x = maximize(f, (0, 1), 10, seed=0, **QUICK).history.x
    assert np.diff(np.sort(x.ravel())).min() > 1e-6


def test_a_lesser_peak_that_is_known_exactly_is_left():
    toy, x = OBJECTIVES["toy"], np.array([-8.5, -4, 0, 4, 5.5, 5.95, 5.96, 6.2, 7, 8.5, 10])[:, None]
    optimizer = Optimizer(toy.bounds, seed=0, acquisition="ei")
    optimizer.tell(x, [toy(point) - 0.7 * (point[0] == 0) for point in x])
    assert optimizer.ask(remaining=1) == pytest.approx([5.96], abs=0.05)
    assert np.abs(optimizer.ask() - x).min() > 1.5


def test_a_constant_objective_is_explored_evenly():
    x = maximize(lambda x: 1, (0, 1), 8, seed=0, **QUICK).history.x
    assert np.diff(np.sort([0, *x.ravel(), 1])).max() < 0.35


def test_the_objective_cannot_change_the_history():
    def f(x):
        x[:] = 99
        return np.array([1.0])

    assert (maximize(f, (0, 1), 2, **QUICK).history.x <= 1).all()


def test_progress_counts_the_evaluations():
    done = {}

    @contextlib.contextmanager
    def display(label, total):
        yield done.setdefault((label, total), []).append

    with progress.shown_by(display):
        maximize(Bowl(), BOUNDS, 3, resume=([0, 0], -1), **QUICK)
    assert sum(done["evaluations", 3]) == 3


def test_the_plot_shows_the_best_so_far(unbroken):
    best = np.maximum.accumulate(unbroken.history.y)
    np.testing.assert_array_equal(unbroken.plot().axes[0].lines[1].get_ydata(), best)
    np.testing.assert_array_equal(unbroken.plot(maximum=0).axes[0].lines[1].get_ydata(), -best)
