"""Query tables as scripts and spreadsheets write them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from budgetsolve.errors import InputError
from budgetsolve.inputs.query_table import read_queries

CLEAN = "x,y,länge\n0.25,-0.5,1.125\n1,2e-3,1500.5\n"
NUMBERS = [[0.25, -0.5, 1.125], [1, 0.002, 1500.5]]


@pytest.fixture
def read(tmp_path):
    def read_table(content, axes="xy", budgets=("länge",)):
        path = tmp_path / "queries.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_queries(path, list(axes), budgets)[0]

    return read_table


SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "windows-1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "numpy": "# " + CLEAN.replace(",", " "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted commas": 'x,y,länge\n"0,25","-0,5","1,125"\n1,"0,002","1500,5"\n',
    "thousands": "x;y;länge\n0,25;\u22120,5;1,125\n1;0,002;1.500,5\n",
    "other case": CLEAN.upper(),
    "title and blank rows": "Starts, by x\n,,\n" + CLEAN.replace("\n", "\n , ,\n\n"),
    "separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "comment": CLEAN + "# the end\n",
    "other columns": 'name, budget ,y,x,\n"a, b",1.125,-0.5,0.25,\nc,1500.5,0.002,1\n',
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_variants_read_as_the_clean_file(read, content):
    assert read(content).tolist() == NUMBERS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "needs the header x,y,länge"),
        ("0.1,0.2,1\n", "needs the header"),
        ("x,y,fuel\n1,2,3\n", ":1: no column is named länge"),
        ("x,y,y,länge\n1,2,3,4\n", "two columns are named y"),
        ("x,y,länge\n\n1,2\n", ":3: this row has 2"),
        ("x,y,länge\n0,1,0,2,1,5\n", "semicolons"),
        ("x,y,länge\n1,,3\n", ":2: y is empty"),
        ("x,y,länge\n1,2,3\n#N/A,2,3\n", ":3: x is '#N/A'"),
        ("x,y,länge\n1,2,nan\n", "länge is 'nan'"),
        ("x,y,länge\ninf,2,3\n", "x is 'inf'"),
        ("x;y;länge\n1;2;1.500\n", "Write 1500 or 1.5000"),
        ('x,y,länge\n1,2,"1,500"\n', "ambiguous"),
    ],
)
def test_mistakes_are_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_header_alone_is_no_queries(read):
    assert read("x,y,länge\n").shape == (0, 3)


def test_names_that_differ_only_in_case_stay_apart(read):
    assert read("T,Longitude,LAT,t\n1,2,3,4\n", ("lon", "lat"), ("t", "T")).tolist() == [[2, 3, 4, 1]]


@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 3), max_size=5),
    st.sampled_from([",.", ";.", ";,", "\t,", "\t."]),
)
def test_numbers_survive_any_locale(read, rows, locale):
    delimiter, mark = locale
    rows = [(0.5, 0.5, 0.5), *rows]
    lines = [delimiter.join(repr(number).replace(".", mark) for number in row) for row in rows]
    assert np.array_equal(read("\n".join([delimiter.join(["x", "y", "länge"]), *lines])), rows)


@given(
    st.sampled_from([b"", b"x,y,budget\n", b"x;y;budget\n", b"x y budget\n"]),
    st.binary() | st.text("01.,;\"' \t\r\n\0-e#x").map(str.encode),
)
def test_any_bytes_give_a_table_or_a_refusal(read, header, body):
    try:
        table = read(header + body)
    except InputError as refusal:
        assert "queries.csv" in str(refusal)
    else:
        assert table.shape[1] == 3
        assert not np.isnan(table).any()
