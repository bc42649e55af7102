import numpy as np
import pandas as pd
import pytest

from distsim.errors import InputError
from distsim.files.tables import read_matrix, read_orlib_covering, read_orlib_portfolio, read_rows

IDS = ["A", "ID", "007"]
MATRIX = np.array([[1, 0.2, -0.3], [0.2, 1, 0.4], [-0.3, 0.4, 1]])


@pytest.mark.parametrize(
    "text",
    [
        "id,A,ID,007\nA,1,.2,-.3\nID,.2,1,.4\n007,-.3,.4,1\n",
        ",007,A,ID\nID,.4,.2,1\n007,1,-.3,.4\nA,-.3,1,.2\n",
        "Correlations\n\n,A,ID,007\nA,1\nID,.2,1\n007,-.3,.4,1\n",
        "asset;a;id;007\nA;1;0,2;-0,3\nID;;1;0,4\n007;-;-;1\n",
        ",A,ID,007\nA,,,\nID,.2,,\n007,-.3,.4,\n",
        "A,ID,007\n1,.2,-.3\n.2,1,.4\n-.3,.4,1\n",
        "id,A,ID,007,Remarks\nA,1,.2,-.3,checked\nID,.2,1,.4,\n007,-.3,.4,1,\n",
    ],
)
def test_any_order_or_one_triangle(text, save, notes):
    ids, matrix = read_matrix(save(text), "correlation", notes, IDS)
    assert ids == IDS
    assert np.array_equal(matrix, MATRIX)


def test_frames_are_joined_by_id_and_arrays_by_position(notes):
    frame = pd.DataFrame(MATRIX, IDS, IDS).iloc[[2, 0, 1], [1, 2, 0]]
    assert np.array_equal(read_matrix(frame, "covariance", notes, IDS)[1], MATRIX)
    assert read_matrix(frame, "covariance", notes, None)[0] == ["007", "A", "ID"]
    for bare in (MATRIX, MATRIX.tolist(), pd.DataFrame(MATRIX)):
        assert np.array_equal(read_matrix(bare, "covariance", notes, IDS)[1], MATRIX)
    with pytest.raises(InputError, match="expected a 2 x 2 matrix"):
        read_matrix(MATRIX, "covariance", notes, ["A", "B"])


def test_numbers_as_ids(save, notes):
    _, matrix = read_matrix(save(",2,1\n1,0.5,1\n2,4,0.5\n"), "covariance", notes, ["1", "2"])
    assert matrix.tolist() == [[1, 0.5], [0.5, 4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",A,B\nA,1,.5\nB,.4,1\n", "not symmetric: line 2, column 'B' holds 0.5, but line 3, column 'A' holds 0.4"),
        (",A,B\nA,1e-14,5e-15\nB,4e-15,1e-14\n", "not symmetric"),
        (",A,B\nA,1,0\nB,.4,1\n", "leave the other empty"),
        (",A,B\nA,1,\nB,,1\n", "and so is its mirror image"),
        (",A,B\nA,,1\nB,1,1\n", "line 2, column 'A': a number is needed"),
        (",A,C\nA,1,0\nC,0,1\n", "line 3: the id 'C' is not among the items"),
        (",A\nA,1\n", "no row for 'B'"),
        (",A,C\nA,1,0\nB,0,1\n", "header: the id 'C'"),
        (",A,A\nA,1,0\nB,0,1\n", "duplicate id 'A'"),
    ],
)
def test_bad_matrices(text, message, save, notes):
    with pytest.raises(InputError, match=message):
        read_matrix(save(text), "covariance", notes, ["A", "B"])


def test_rounding_is_averaged_with_a_warning(notes):
    _, matrix = read_matrix([[1, 0.3334], [0.3332, 1]], "correlation", notes, None)
    assert matrix[0, 1] == matrix[1, 0] == pytest.approx(0.3333)
    assert "asymmetry" in notes.warnings[0]


def test_loadings_are_joined_by_id(save, notes):
    names, values = read_rows(save("ticker,market,size\nB,3,4\nA,1,2\n"), "factors", notes, ["A", "B"])
    assert (names, values.tolist()) == (["market", "size"], [[1, 2], [3, 4]])
    assert read_rows(np.array([1.0, 2.0]), "factors", notes, ["A", "B"])[1].shape == (2, 1)
    with pytest.raises(InputError, match="row 2, column 1: nan"):
        read_rows([[1], [np.nan]], "factors", notes, ["A", "B"])


PORT = " 2\n .001 .04\n .002 .05\n 1 1 1.0\n 1 2 .5\n 2 2 1.0\n"
COVER = " 2 3\n 1 1 1\n 2\n 1 2\n 1\n 3\n"


def test_orlib_formats(save):
    mean, sd, correlation = read_orlib_portfolio(save(PORT, encoding="utf-16"))
    assert (list(mean), list(sd), correlation.tolist()) == ([0.001, 0.002], [0.04, 0.05], [[1, 0.5], [0.5, 1]])
    assert read_orlib_covering(save(COVER)).tolist() == [[True, False], [True, False], [False, True]]
    for other in ("id,mean\nA,1\n", "2024\nid,mean\nA,1\n", ""):
        assert read_orlib_portfolio(save(other)) is None
        assert read_orlib_covering(save(other)) is None
    assert read_orlib_portfolio(save(COVER)) is None
    assert read_orlib_portfolio({"id": ["A"]}) is None


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_orlib_portfolio, PORT[:-9], "line 5: the file ends"),
        (read_orlib_portfolio, PORT.replace(".05", "x"), "line 3: 'x' is not"),
        (read_orlib_portfolio, PORT.replace(" .002 .05\n", ""), "line 3: expected 2 numbers"),
        (read_orlib_portfolio, PORT.replace("1 2 .5", "1 3 .5"), "line 5: assets are numbered"),
        (read_orlib_portfolio, PORT.replace("1 2 .5", "1 1 1"), "line 5: this pair"),
        (read_orlib_portfolio, PORT + "7\n", "line 7: there are more"),
        (read_orlib_portfolio, "999999999\n", "the limit"),
        (read_orlib_covering, COVER[:-3], "ends before the end of row 2"),
        (read_orlib_covering, COVER[:-2] + "4\n", "line 6: columns are numbered"),
        (read_orlib_covering, "999999 999999\n", "over the limit"),
    ],
)
def test_damaged_orlib_files(read, text, message, save):
    with pytest.raises(InputError, match=message):
        read(save(text))


def test_the_public_orlib_files(shared):
    mean, sd, correlation = read_orlib_portfolio(shared / "data/orlib/port1.txt")
    assert (len(mean), mean[0], sd[0], correlation[30, 29]) == (31, 0.001309, 0.043208, 0.602996)
    assert read_orlib_covering(shared / "data/orlib/scpe1.txt").shape == (500, 50)
