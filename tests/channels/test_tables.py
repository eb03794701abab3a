"""Text tables: their spellings, headers and labels."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest

from nova_cli.errors import InputError
from nova_cli.files.tables.numerals import as_complex, as_numbers
from nova_cli.files.tables.table import parse_table
from nova_cli.text import read_lines
from nova_cli.validation import KeyedError
from tests.channels.writers import channels, loaded, stacked

H = [[1.5 + 2j, -0.25j], [3, 0.4 - 1j]]
PARTS = "1.5,2,0,-0.25\n3,0,0.4,-1\n"
NUMBERED = "1,1.5,2,0,-0.25\n2,3,0,0.4,-1\n"


def read_table(path):
    return parse_table(list(read_lines(path)))


def table(text):
    Path("h.csv").write_text(text, encoding="utf-8")
    return "h.csv"


@pytest.mark.parametrize(
    "text",
    [
        "1.5+2i,-0.25i\n3,4e-1-1i\n",
        "(1.5+2j),(-0-0.25j)\r\n(3+0j),(0.4-1j)",
        "1,5+2i;-0,25i\n3;0,4-1i\n",
        '"1,5+2i","-0,25i"\n3,"0,4-1i"\n',
        "1.5 + 2i\t−0.25I\n3\t0.4 - j1\n",
        "  1.5+2i   -0.25i\n  3   0.4-1i\n",
        "\ufeffsep=;\nMeasured channels, 2024;;\n;;\nant 1;ant 2;\n1.5+2i;-0.25i;\n;;\n3;0.4-1i;\n",
        ",0,1\n0,1.5+2j,-0.25j\n1,3,0.4-1j\n",
        "user,a,b\nA,1.5+2j,-0.25j\nB,3,0.4-1j\n",
        "0,1\n1.5+2j,-0.25j\n3,0.4-1j\n",
        "```csv\n# gains\na,b,Remarks\n1.5+2j,-0.25j,checked\n3,0.4-1j,\n```\n",
        "re,im,re,im\n1.5,2,0,(0.25)\n3,0,0.4,(1)\n",
        "re1,im1,re2,im2\n1.5,2,0,-0.25\n3,0,0.4,-1\n",
    ],
)
def test_tables_as_people_save_them(text):
    Path("h.csv").write_text(text, encoding="utf-8", newline="")
    assert read_table(Path("h.csv")).gains.tolist() == [[1.5 + 2j, -0.25j], [3, 0.4 - 1j]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3\n", "line 2, column 2: a number is missing"),
        ("1,2\n3,x\n", "line 2, column 2: 'x' is not a number"),
        ("#DIV/0!,2.5\n3,4\n", "line 1, column 1: '#DIV/0!' is not a number"),
        ("x,y,0.5\n3,4,5\n", "line 1, column 1: 'x' is not a number"),
        ("1.5;2\n1,500;3\n", "mixes decimal marks"),
    ],
)
def test_a_table_with_a_bad_cell_is_refused(text, message):
    Path("h.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_table(Path("h.csv"))


@pytest.mark.parametrize(
    "text",
    [
        "(1.5,2),(0,-0.25)\n(3,0),(0.4,-1)\n",
        " (1.5,2) (0,-0.25)\n (3,0) (0.4,-1)\n",
        '"(1.5, 2)","(0, -0.25)"\n"(3, 0)","(0.4, -1)"\n',
        "H(1,1);H(1,2)\n(1.5,+2);(0,-2.5e-1)\n3;(0.4,-1)\n",
        "1,5+2i;-0,25i\n3;0,4-1i\n",
        f"# re1,im1,re2,im2\n{PARTS}",
        f"% re1 im1 re2 im2\n{PARTS}",
        f"# re1 im1 re2 im2\n{PARTS}".replace(",", " "),
        f"# user,re1,im1,re2,im2\n{NUMBERED}",
        f"ReH1,ImH1,ReH2,ImH2\n{PARTS}",
        f"h1real,h1imag,h2real,h2imag\n{PARTS}",
        "user,1,2\nA,1.5+2i,-0.25i\nB,3,0.4-1i\n",
        "My channels,,\n1.5+2i,-0.25i,\n3,0.4-1i,\n",
        f"I1,Q1,I2,Q2\n{PARTS}",
        f"Real part,Imag. part,Real part,Imag. part\n{PARTS}",
        "re1,re2,im2,im1\n1.5,0,-0.25,2\n3,0.4,-1,0\n",
        f"re1,im1,re2,im2\nV,V,V,V\n{PARTS}",
        f"user,re1,im1,re2,im2\n-,[V],[V],[V],[V]\n{NUMBERED}",
        f"user_id,re1,im1,re2,im2\n{NUMBERED}",
        f"Unnamed: 0,re1,im1,re2,im2\n{NUMBERED}",
        f"k,re1,im1,re2,im2\n{NUMBERED}",
        f"re1,im1,re2,im2\n{NUMBERED}",
        "h1,h2,UE index\n1.5+2i,-0.25i,1.0\n3,0.4-1i,2.0\n",
        "user,antenna,re,im\n1,1,1.5,2\n2,1,3,0\n1,2,0,-0.25\n2,2,0.4,-1\n",
        "antenna,user,h\n1,u10,0.4-1i\n0,u2,1.5+2i\n0,u10,3\n1,u2,-0.25i\n",
        "user,re,im\n1,1.5,2\n2,3,0\n1,0,-0.25\n2,0.4,-1\n",
    ],
)
def test_headers_labels_and_pairs_are_understood(text):
    assert channels(table(text), "user tx").tolist() == H


def test_brackets_among_decimal_commas_are_negative():
    assert channels(table("(0,25);1,5\n2;(3,5)\n"), "user tx").tolist() == [[-0.25, 1.5], [2, -3.5]]


@pytest.mark.parametrize(
    ("text", "taken", "warning", "keys", "other"),
    [
        ("0,1\n0.5,0.5\n1,0\n", (2, 2), "header: false", {"header": False}, (3, 2)),
        ("0,1\n2,1\n1,3\n", (3, 2), "header: true", {"header": True}, (2, 2)),
        ("1,2\n0.5,0.5\n3,0\n", (3, 2), "header: true", {"header": True}, (2, 2)),
        (NUMBERED, (2, 5), 'columns: "1:4"', {"columns": "1:4"}, (2, 4)),
        (NUMBERED, (2, 5), 'columns: "0:4"', {"columns": "0:4"}, (2, 5)),
        ("metres,h1,h2\n7.5,1,2i\n9.5,3,4\n", (2, 3), "'metres'", {"columns": [1, 2]}, (2, 2)),
        (f"# real then imaginary\n{PARTS}", (2, 4), "2 complex", {"header": False}, (2, 4)),
    ],
)
def test_two_readings_are_shown_and_a_key_settles_them(text, taken, warning, keys, other):
    instances, warnings = loaded(table(text), "user tx")
    assert stacked(instances).squeeze().shape == taken
    assert warning in warnings
    assert channels("h.csv", "user tx", **keys).shape == other


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("antenna,u1,u2\n1,1i,2\n2,3,4\n", "each row a user, but the rows are labelled 'antenna'"),
        ("user,h1,h2\n2,1i,2\n1,3,4\n", "the file's order, not in that of 'user'"),
        ("drop,user,h1,h2\n1,1,1i,2\n1,2,3,4\n2,1,5,6\n2,2,7,8\n", "'drop' matches none of `axes`"),
        ("A,1i,2\nB,3,4\nTotal,3+1i,6\n", "'Total' on line 3"),
        ("user,h1,h2\n1,1i,2\n2,3,4\n1,5,6\n2,7,8\n", "taken as they come"),
        ("(1,5);(2,5)\n3;4\n", "−1.5, not as 1+5i"),
        ("(1,0) (0,1)\n(1,1) (2,1)\n", "1+0i, not as −1.0"),
    ],
)
def test_labels_that_contradict_the_reading_give_a_warning(text, warning):
    assert warning in loaded(table(text), "user tx")[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("snr,re,im\n0.5,1,2\n", r"'snr' has no partner; leave it out with `columns: \[1, 2\]`"),
        ("re1,im1,re2\n1,2,3\n", "'re2' has no partner"),
        ("re,im\n1,\n2,\n", "'im' holds no numbers"),
        ("mag1,phase1\n1,0.5\n", "'phase1' is a phase"),
        ("user,tx,h\n1,1,1\n1,2,2\n2,1,3\n", "2×2 values, which the 3 rows do not cover"),
        ("user,tx,h\n1,1,1\n1,2,2\n2,1,3\n2,1,4\n", "remove repeated ones"),
        ("m,n,re,im\n1,1,1,0\n2,1,2,0\n1,2,3,0\n2,2,4,0\n", "'m' matches none of `axes`"),
    ],
)
def test_columns_that_cannot_be_placed_are_refused(text, message):
    with pytest.raises(KeyedError, match=message):
        loaded(table(text), "user tx")


def test_an_antenna_label_leaves_the_columns_their_axis():
    text = "user,antenna,h1,h2\n1,1,1,2\n1,2,3,4i\n2,1,5,6\n2,2,7,8\n"
    for keys in ({}, {"shape": [2, 2, 2]}):
        assert channels(table(text), "user rx tx", **keys)[0].tolist() == [[1, 2], [3, 4j]]


def test_the_bulk_parser_agrees_with_the_careful_one():
    pieces = ["", "2", "0,5", "-", "+", " - ", "i", "j", "e3", "(", ")", "."]
    for text in map("".join, product(pieces, repeat=4)):
        bulk = as_numbers([text])
        assert (None if bulk is None else bulk[0]) == as_complex(text), text


def test_a_mat_file_saved_as_ascii():
    np.savetxt("h.mat", [[1.5, -2], [3, 4]])
    assert channels("h.mat", "user tx").tolist() == [[1.5, -2], [3, 4]]
