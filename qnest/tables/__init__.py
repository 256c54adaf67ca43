"""CSV, TSV and xlsx files: the reader, and the problems that tables define."""

from qnest.tables.evppi import evppi_problem
from qnest.tables.outcomes import table_problem
from qnest.tables.reader import read_table
from qnest.tables.table import Table

__all__ = ["Table", "evppi_problem", "read_table", "table_problem"]
