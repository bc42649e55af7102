"""The one table reader: files as people save them, and frames as programs hold them."""

from distsim.files.tables.formats.orlib import read_orlib_covering, read_orlib_portfolio
from distsim.files.tables.histories.reading import read_history
from distsim.files.tables.histories.series import Returns
from distsim.files.tables.matrices import read_matrix, read_rows
from distsim.files.tables.projects.schedules import CashSchedule, read_cashflows
from distsim.files.tables.reader import TableLike, origin_of, read_table
from distsim.files.tables.source import Notes, Source
from distsim.files.tables.table import Table

__all__ = [
    "CashSchedule",
    "Notes",
    "Returns",
    "Source",
    "Table",
    "TableLike",
    "origin_of",
    "read_cashflows",
    "read_history",
    "read_matrix",
    "read_orlib_covering",
    "read_orlib_portfolio",
    "read_rows",
    "read_table",
]
