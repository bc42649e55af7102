"""Stated limits, well above real use. Past them distsim refuses before it allocates."""

MAX_FILE_BYTES = 1_000_000_000
MAX_UNPACKED_BYTES = 1_000_000_000  # what a workbook or a Parquet file may expand to
MAX_CELLS = 100_000_000  # rows x columns of one table
MAX_ITEMS = 100_000
MAX_DENSE_ITEMS = 10_000  # with a full items x items matrix, which then takes 800 MB
MAX_RUNS = 1_000_000_000
MAX_UNITS = 1_000_000  # of one item; with more, one unit is lost in the tolerance of an integer program
MAX_VALUE = 1e70  # in size; beyond this a fourth power overflows
