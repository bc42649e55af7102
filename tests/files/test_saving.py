"""Saved files that Excel reads, or holds open."""

import codecs
import errno
import io
from pathlib import Path
from types import SimpleNamespace

import pyarrow as pa
import pytest

import distsim as ds
from distsim.files.exports import csv_writer
from distsim.files.saving import text_writer, write_together


def as_csv(ids):
    file = io.BytesIO()
    csv_writer(pa.table({"id": ids, "mean": [1] * len(ids), "sd": [1] * len(ids)}))(file)
    return file.getvalue()


def test_only_a_csv_that_excel_would_garble_has_a_byte_order_mark(tmp_path, monkeypatch):
    monkeypatch.setattr("distsim.files.exports.sys", SimpleNamespace(platform="linux"))
    assert as_csv(["Zürich"]).startswith(b"id,")
    monkeypatch.setattr("distsim.files.exports.sys", SimpleNamespace(platform="win32"))
    assert as_csv(["Bern"]) == b"id,mean,sd\r\nBern,1,1\r\n"
    marked = as_csv(["Bern", "Zürich"])
    assert marked.startswith(codecs.BOM_UTF8 + b"id,")
    (tmp_path / "items.csv").write_bytes(marked)
    assert list(ds.Problem(ds.Moments(items=tmp_path / "items.csv")).ids) == ["Bern", "Zürich"]


def test_a_file_that_another_program_holds_leaves_all_as_they_were(tmp_path, monkeypatch):
    names = ["holdings.csv", "result.xlsx", "result.json"]
    write_together(tmp_path, dict.fromkeys(names, text_writer("old")))
    replace = Path.replace

    def as_windows_does(source, target):
        if "result.xlsx" in (source.name, target.name):
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_windows_does)
    with pytest.raises(ds.DistsimError, match=r"result\.xlsx: cannot be written: Access is denied; .* close it"):
        write_together(tmp_path, dict.fromkeys(names, text_writer("new")))
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == dict.fromkeys(names, "old")
