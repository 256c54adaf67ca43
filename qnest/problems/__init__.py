"""Problems by name: the catalogue, and the user's own Python files, tables and circuits."""

from qnest.problems.loading import Entry, load

__all__ = ["Entry", "load"]
