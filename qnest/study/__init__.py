"""Studies: comparisons of methods, resumable sweeps, and reports."""

from qnest.study.cluster import on_cluster
from qnest.study.comparison import compare
from qnest.study.records import Job
from qnest.study.reporting import report
from qnest.study.runner import sweep
from qnest.study.summary import Study, load

__all__ = ["Job", "Study", "compare", "load", "on_cluster", "report", "sweep"]
