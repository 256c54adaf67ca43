"""Thresholds for statistical tests."""

from scipy import stats


def most_misses(runs, delta=0.05, false_alarm=1e-4):
    """The most misses in `runs` that a failure probability of delta explains."""
    return int(stats.binom.isf(false_alarm, runs, delta))
