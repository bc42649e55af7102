"""Workbooks, Parquet files and frames, and the limits on their size."""

import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from distsim.core import caps
from distsim.errors import InputError
from distsim.files.tables import Source, read_table

COLUMNS = {"id": ["007", "NA"], "mean": [1.234, 5.0], "sd": [None, 0.1 + 0.2]}
ROWS = [["id", "mean", "sd"], ["007", 1.234, None], ["NA", 5, 0.3]]


@pytest.mark.parametrize(
    "make",
    [dict, pa.table, pd.DataFrame, pl.DataFrame, lambda c: pd.DataFrame(c).set_index("id"),
     lambda c: pd.DataFrame(c).set_index("id").rename_axis("ticker"), lambda c: pd.DataFrame(c).convert_dtypes(),
     lambda c: pd.DataFrame(c, index=[7, 3]), lambda c: pa.table(c).to_pylist(),
     lambda c: {"mean": {"007": 1.234, "NA": 5}, "sd": {"NA": 0.1 + 0.2}}],
)  # fmt: skip
def test_frames(make, notes):
    table = read_table(make(COLUMNS), "items", notes)
    assert table.ids() == ["007", "NA"]
    assert table.matrix(["mean", "sd"], 0).tolist() == [[1.234, 0], [5, 0.1 + 0.2]]
    assert table.others("id") == ["mean", "sd"]
    assert table.place(1, "mean") == "items, row 2, column 'mean'"


def test_parquet_keeps_a_pandas_index_and_large_ids(tmp_path, notes):
    pd.DataFrame({"Expected": [1.234]}, index=[2**60 + 1]).to_parquet(tmp_path / "a.parquet", index=True)
    table = read_table(Source(tmp_path / "a.parquet", decimal=",", columns={"mean": "Expected"}), "items", notes)
    assert (table.ids(), table.numbers("mean")) == ([str(2**60 + 1)], [1.234])


@pytest.mark.parametrize(
    ("data", "message"),
    [({"x": [1.0, np.nan]}, "row 2, column 'x': 'nan' is not a finite"), ({"x": [np.inf]}, "not a finite"),
     (pd.DataFrame({"id": ["a"], "x": [np.nan]}), "empty or NaN"), ({"x": [1], "y": [1, 2]}, "'y' has 2 values"),
     ({"x": 3}, "list of values"), (3, "not int"), ({}, "no rows"), ({"x": [True]}, "not a number")],
)  # fmt: skip
def test_bad_frames(data, message, notes):
    with pytest.raises(InputError, match=message):
        read_table(data, "items", notes).numbers("x")


def test_a_sheet_with_a_title_and_margins(workbook, notes):
    path = workbook(About=[["Read me"], ["Prose only."]], Data=[["Title"], [], *([None, *row] for row in ROWS)])
    table = read_table(Source(path, decimal=","), "items", notes)
    assert (table.ids(), table.numbers("mean").tolist()) == (["007", "NA"], [1.234, 5])
    assert table.place(1, "sd") == "book.xlsx, sheet 'Data', cell D5, column 'sd'"


def test_choosing_among_sheets(workbook, notes):
    path = workbook(Items=ROWS, Other=[["id", "x"], ["B", 1]])
    assert read_table(path, "items", notes).ids() == ["007", "NA"]
    for sheet in ("other", 2):
        assert read_table(Source(path, sheet), "items", notes).ids() == ["B"]
    with pytest.raises(InputError, match=r"several sheets \(Items, Other\).*sheet = "):
        read_table(path, "factors", notes)
    with pytest.raises(InputError, match="did you mean 'Other'"):
        read_table(Source(path, "Othre"), "items", notes)


def rewrite(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(old, new))


def test_a_formula_gives_its_saved_result_and_is_never_a_blank(workbook, notes):
    path = workbook(Data=[["id", "sd"], ["A", "=1/4"]])
    with pytest.raises(InputError, match=r"cell B2.*'=1/4' has no saved result"):
        read_table(path, "items", notes).numbers("sd", 0)
    rewrite(path, b"<f>1/4</f><v />", b"<f>1/4</f><v>0.25</v>")
    assert read_table(path, "items", notes).numbers("sd", 0) == [0.25]


def test_damaged_files(workbook, save, notes):
    with pytest.raises(InputError, match="workbook is damaged"):
        read_table(save(workbook(Data=ROWS).read_bytes()[:900], "cut.xlsx"), "items", notes)
    with pytest.raises(InputError, match="Parquet file is damaged"):
        read_table(save(b"PAR1\x15\x04 cut short", "cut.parquet"), "items", notes)


def test_too_many_cells(save, workbook, notes, monkeypatch):
    monkeypatch.setattr(caps, "MAX_CELLS", 5)
    for data in (save("a,b,c\n1,2,3\n"), workbook(Data=ROWS), COLUMNS):
        with pytest.raises(InputError, match="over the limit"):
            read_table(data, "items", notes)


CAPPED = """
import resource, sys
import pyarrow.compute, pyarrow.parquet, psutil
from distsim.errors import InputError
from distsim.files.tables import Notes, read_table
room = psutil.Process().memory_info().data + 400_000_000
resource.setrlimit(resource.RLIMIT_DATA, (room, room))
for path in sys.argv[1:]:
    try:
        read_table(path, "items", Notes())
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's memory limit")
def test_huge_files_are_refused_under_a_memory_cap(tmp_path, save, workbook):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(caps.MAX_FILE_BYTES + 1)
    ragged = save("a" + ",a" * 20_000 + "\n" + "1\n" * 20_000, "ragged.csv")
    book = workbook(Data=ROWS)
    with (
        zipfile.ZipFile(book, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/worksheets/sheet2.xml", "w") as part,
    ):
        for _ in range(caps.MAX_UNPACKED_BYTES // 10**7 + 1):
            part.write(b" " * 10**7)
    repeated = pa.DictionaryArray.from_arrays(np.zeros(100_000, np.int32), ["x" * 100_000])
    pq.write_table(pa.table({"id": repeated}), tmp_path / "words.parquet", store_schema=False)
    paths = [tmp_path / "huge.csv", ragged, book, tmp_path / "words.parquet"]
    lines = subprocess.check_output([sys.executable, "-c", CAPPED, *paths], text=True).splitlines()
    assert [line.split(":")[0] for line in lines if "over the limit" in line] == [path.name for path in paths]
