"""What other ways of saving leave in a workbook."""

import zipfile

import pytest

from distsim.files.tables import read_table

STRICT = {
    b"schemas.openxmlformats.org/spreadsheetml/2006/": b"purl.oclc.org/ooxml/spreadsheetml/",
    b"schemas.openxmlformats.org/officeDocument/2006/rel": b"purl.oclc.org/ooxml/officeDocument/rel",
    b"<workbook ": b'<workbook conformance="strict" ',
}


def test_a_strict_workbook_is_read(workbook, tmp_path, notes):
    usual = workbook(Notes=[("words",)], items=[("id", "mean"), ("A", 0.5), ("B", 2)])
    with zipfile.ZipFile(usual) as source, zipfile.ZipFile(tmp_path / "strict.xlsx", "w") as target:
        for name in source.namelist():
            part = source.read(name)
            for ordinary, strict in STRICT.items():
                part = part.replace(ordinary, strict)
            target.writestr(name, part)
    table = read_table(tmp_path / "strict.xlsx", "items", notes)
    assert (table.ids(), table.numbers("mean").tolist()) == (["A", "B"], [0.5, 2])


@pytest.mark.parametrize("form", ["workbook", "text", "frame"])
def test_an_escaped_line_break_is_no_part_of_an_id(form, workbook, save, notes):
    tables = {
        "workbook": workbook(items=[("id", "mean_x000D_"), ("A_x000D_\n", 1), ("B_x0041_", "2_x000D_")]),
        "text": save('id,mean_x000D_\n"A_x000D_\n",1\nB_x0041_,2_x000D_\n'),
        "frame": {"id": ["A_x000D_\n", "B_x0041_"], "mean_x000D_": [1, "2_x000D_"]},
    }
    table = read_table(tables[form], "items", notes)
    assert (table.ids(), table.numbers("mean").tolist()) == (["A", "B_x0041_"], [1, 2])
