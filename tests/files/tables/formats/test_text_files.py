import csv
import io
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from distsim.errors import InputError
from distsim.files.tables import Notes, Source, read_table

CLEAN = "id,mean,min_weight\nCafé,0.05,0.1\nNA,-1200.5,\n007,3,0.25\n"
GERMAN = "id;mean;min_weight\nCafé;0,05;0,1\nNA;-1.200,5;\n007;3;0,25\n"
SAME_TABLE = {
    "clean": CLEAN,
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "double spaced": CLEAN.replace("\n", "\r\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "german": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "title": "Candidates, spring round\nPrepared by finance\n\n" + CLEAN,
    "title over german": "Kandidaten, Stand 1,5\nErstellt, heute\n" + GERMAN,
    "title as wide as the table": "Report,by,finance\n" + CLEAN,
    "key and value lines": "Version,3\nUnit,EUR\n" + CLEAN,
    "comment wider than the table": "# made by us, today, in a hurry, twice\n" + CLEAN,
    "margins": ",,,,\n" + "".join(f",{line},\n,,,,\n" for line in CLEAN.splitlines()),
    "headers": CLEAN.replace("id,mean,min_weight", " ID , Mean\xa0,Min Weight"),
    "short rows": CLEAN.replace(",\n", "\n"),
    "pandas row numbers": ",id,mean,min_weight\n0,Café,0.05,0.1\n1,NA,-1200.5,\n2,007,3,0.25\n",
    "unnamed ids": CLEAN.removeprefix("id"),
    "dressed": 'id,mean,min_weight\nCafé,5%,10 %\nNA,"($1,200.50)",\n="007",$3,25%\n',
    "footnote": CLEAN + "\nFigures are provisional\n",
    "total": CLEAN + "Total,-1197.45,\n",
}


def contents(table):
    return table.ids(), table.numbers("mean").tolist(), table.numbers("min_weight", 0).tolist()


EXPECTED = (["Café", "NA", "007"], [0.05, -1200.5, 3.0], [0.1, 0.0, 0.25])


@pytest.mark.parametrize("form", SAME_TABLE)
def test_an_ordinary_file_reads_like_a_clean_one(form, save, notes):
    table = read_table(save(SAME_TABLE[form]), "items", notes)
    assert contents(table) == EXPECTED
    assert table.others("id", "mean", "min_weight") == []
    assert bool(notes.warnings) == (form in ("footnote", "total"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding, save, notes):
    assert contents(read_table(save(CLEAN, encoding=encoding), "items", notes)) == EXPECTED


@pytest.mark.parametrize(("name", "encoding"), [("Газпром нефть", "cp1251"), ("トヨタ自動車", "cp932")])
def test_a_guessed_code_page_is_shown_and_the_key_settles_it(name, encoding, save, notes):
    path = save(f"id,mean\n{name},1\n", encoding=encoding)
    assert read_table(path, "items", notes).ids() == [name]
    assert f'encoding = "{encoding}"' in notes.warnings[0]
    stated = Notes()
    assert read_table(Source(path, encoding=encoding), "items", stated).ids() == [name]
    assert not stated.warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,mean\nA,1\nB,2\nA,3\n", "table.csv, line 4, column 'id': duplicate id 'A', also on line 2"),
        ("id,mean\n,1\n", "line 2, column 'id': the id is empty"),
        ("Title\n\nid,mean\nA,\n", "line 4, column 'mean': a number is needed"),
        ("id,mean\nA,NaN\n", "'NaN' is not a finite number"),
        ("id,mean\nA,1e999\n", "not a finite number"),
        ("id,mean\nA,1_000\n", "not a number"),
        ("id,mean\nA,1,234\nB,2\n", "line 2: 3 cells, but the header on line 1 has 2"),
        ('id,mean\n"A,1\nB,2\n', "line 2: a quote"),
        ("ticker,mean\nA,1,2,3,4\nB,2\n", "line 2: 5 cells"),
        ("id,mean,mean\nA,1,2\n", "duplicate header 'mean', in columns 2 and 3"),
        ("id,means\nA,1\n", "no column 'mean'; did you mean 'means'"),
        ("id,mean\n", "no rows"),
        ("\n\n", "nothing in it"),
        ("<!DOCTYPE html><html>", "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a table"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"old \(.xls\)"),
        ("id,mean\nÉté à Noël,1\n".encode() + b"B\xe9,2\n", "line 3: this is not utf-8"),
    ],
)
def test_bad_files_name_the_place_and_cause(text, message, save, notes):
    with pytest.raises(InputError, match=message):
        contents(read_table(save(text), "items", notes))


def test_a_missing_file_suggests_its_neighbour(save, notes, tmp_path):
    save(CLEAN, "assets.csv")
    with pytest.raises(InputError, match=r"no such file; did you mean 'assets\.csv'"):
        read_table(tmp_path / "asets.csv", "items", notes)
    with pytest.raises(InputError, match="a folder"):
        read_table(tmp_path, "items", notes)


def test_a_company_called_total_is_kept(save, notes):
    assert read_table(save("id,mean\nBP,1\nShell,2\nTotal,4\n"), "items", notes).ids()[-1] == "Total"


def test_keys_rename_columns_and_find_the_header(save, notes):
    path = save("a,b\n1,2\nTicker,Expected\nX,0.5\n")
    columns = {"id": "ticker", "mean": "Expected", "period": "Year", "sd": "Volatility"}
    table = read_table(Source(path, header_row=3, columns=columns), "items", notes)
    assert (table.ids(), table.numbers("mean").tolist(), notes.warnings) == (["X"], [0.5], [])
    assert not table.has("sd")
    assert "'Volatility' for sd" in notes.warnings[0]


@pytest.mark.parametrize(
    "keys",
    [{"decimal": ";"}, {"encoding": "klingon"}, {"encoding": "hex"}, {"delimiter": ",,"}, {"header_row": 0},
     {"header_row": True}, {"columns": ["id"]}, {"date_format": "DD/MM"}, {"sheet": 1.5}],
)  # fmt: skip
def test_source_checks_its_keys(keys):
    with pytest.raises(InputError, match=f"^{next(iter(keys))} must be"):
        Source("a.csv", **keys)


def test_an_exact_header_wins(save, notes):
    table = read_table(save("id,a,A\nx,1,2\n"), "items", notes)
    assert table.matrix(["A", "a", "b"], 9).tolist() == [[2, 1, 9]]


@pytest.mark.parametrize("text", ["level\n0.5\n1.25\n", "level\n0,5\n1,25\n", "Levels\nlevel\n0.5\n1.25\n"])
def test_one_column(text, save, notes):
    assert read_table(save(text), "levels", notes).numbers("level").tolist() == [0.5, 1.25]


def test_whole_numbers_are_not_taken_for_decimal_commas(save, notes):
    table = read_table(save("id,mean\n1,5\n2,75\n"), "items", notes)
    assert (table.ids(), table.numbers("mean").tolist()) == (["1", "2"], [5, 75])


def test_flags(save, notes):
    table = read_table(save("id,a,b,c\nP,X,1,2\nQ,,No,0\nR,TRUE,0.0,1\nS,,,\n"), "items", notes)
    assert table.flags(["a", "b"]).tolist() == [[True, True], [False, False], [True, False], [False, False]]
    with pytest.raises(InputError, match="line 2, column 'c': '2' is not a flag"):
        table.flags(["c"])


def test_a_table_survives_pickling(save, notes):
    assert contents(pickle.loads(pickle.dumps(read_table(save(GERMAN), "items", notes)))) == EXPECTED


NAMES = st.text("abcÄé ,;\"'<=0-", min_size=1, max_size=8).map(lambda name: f"x{name}x")


@given(
    rows=st.dictionaries(NAMES, st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=6),
    delimiter=st.sampled_from(",;\t"),
)
def test_whatever_csv_writes_is_read_back_to_the_last_bit(rows, delimiter, tmp_path_factory):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([("id", "mean"), *rows.items()])
    path = tmp_path_factory.getbasetemp() / "written.csv"
    path.write_bytes(text.getvalue().encode())
    table = read_table(Source(path, decimal="."), "items", Notes())
    assert table.ids() == list(rows)
    assert np.array_equal(table.numbers("mean"), list(rows.values()))


@given(st.text('id,mean;\t"\n\r 1.5-%(é', max_size=40).map(str.encode) | st.binary(max_size=30))
def test_no_file_ends_in_a_traceback(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "noise.csv"
    path.write_bytes(content)
    try:
        table = read_table(path, "items", Notes())
        assert np.isfinite(table.matrix(range(len(table.headers)), 0)).all()
    except InputError as error:
        assert "noise.csv" in str(error)


def test_reading_a_csv_imports_nothing_heavy(save):
    code = (
        "import sys; from distsim.files.tables import *; read_table(sys.argv[1], 'items', Notes()).numbers('mean');"
        "print(*{'pandas', 'polars', 'openpyxl', 'scipy', 'charset_normalizer'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, save(CLEAN)], text=True).strip() == ""


def test_the_guard_against_formulas_is_not_part_of_an_id(save, notes):
    table = read_table(save("id,weight\n'=1+1,0.5\n't Hooft,0.5\n"), "portfolio", notes)
    assert table.ids() == ["=1+1", "'t Hooft"]
