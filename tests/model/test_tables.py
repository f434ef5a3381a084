"""Tables of classes, curves and polars."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from budgetsolve.errors import InputError
from budgetsolve.inputs.lookup import read_column, read_surface
from budgetsolve.model.cost_model import Op
from budgetsolve.model.sampling import rates_at

CELLS = {"file": "cover.npy", "registration": "cells"}
QUARTERS = np.array([[0.49, 0.25, 0], [0.51, 0.25, 0], [0.25, 0.75, 0], [0.75, 0.75, 0]])
POLAR = "TWA\\TWS\t6\t12\n40\t3\t5\n90\t5\t8\n180\t2\t6\n"
TWA = "degrees(atan2(ax, ay))"  # from -180 to 180, with the wind from the north


@pytest.fixture
def with_table(model_of, tmp_path):
    """A model whose rate calls the table `t`, which is written in the problem or is a file's text."""
    np.save(tmp_path / "cover.npy", np.array([[21, 41], [52, 90]], np.uint8))

    def make(table, rate="t(cover)", name="t.csv", options=None, cover=None, **changes):
        if isinstance(table, str | bytes):
            (tmp_path / name).write_bytes(table if isinstance(table, bytes) else table.encode())
            table = {"file": name, **(options or {})}
        keys = {"fields": {"cover": CELLS | (cover or {})}, "costs": {"cost": {"per_length": rate}}}
        return model_of(folder=tmp_path, tables={"t": table}, **keys | changes)

    return make


def rates(model, points=QUARTERS, direction=(1.0, 0.0, 0.0)):
    return rates_at(model.problem.cost_model, np.array(points, float), direction)[:, 0].tolist()


def test_classes_are_one_read_by_nearest(with_table):
    model = with_table({21: 0.5, 41: 6, 52: "inf", "default": 3})
    assert rates(model) == [0.5, 6, np.inf, 3]
    assert not model.warnings
    assert model.problem.cost_model.program.code[:, 0].tolist().count(Op.LINEAR) == 0
    assert len(model.problem.corners) == 1  # of the class that blocks


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("class,harm\n21,0.5\n41,6\n52,1.5\n90,3\n", {}),
        ("class,harm\n-,per m\n21,0.5\n41,6\n52,1.5\n90,3\n", {"column": "harm"}),
        ("21 0.5\n41 6\n52 1.5\n90 3", {}),
        ("# class harm\n21 0.5\n41 6\n52 1.5\n90 3", {"column": "harm"}),
        (
            "Harm;;\r\n\r\ncode;name;harm\r\n21;open;0,5\r\n41;wood;6\r\n52;scrub;1,5\r\n90;bog;3",
            {},
        ),
        (
            'name,id,pace,Harm\n"open, low",21,1,.5\nwood,41,2,6\nx,52,3,1.5\n',
            {"column": "harm", "key": "id", "default": 3},
        ),
        ("class\tharm\n21.0\t0.5\n41\t6\n52\t1.5\ndefault\t3\n".encode("utf-16"), {"column": "harm"}),
    ],
)
def test_class_files_as_people_save_them(with_table, text, options):
    assert rates(with_table(text, options=options)) == [0.5, 6, 1.5, 3]


def test_the_values_are_never_their_own_keys(with_table):
    with pytest.raises(InputError, match="which is the `key`"):
        with_table("harm,class\n0.5,21\n", options={"column": "harm", "default": 1})
    assert "all take its `default`" in with_table({"wood": 1, "default": 2}).warnings[0]


def test_only_classes_in_the_domain_need_a_row(with_table):
    domain = {"x": [0, 1], "y": [0, 0.5]}
    model = with_table({21: 1, 41: 2}, cover={"extent": {"x": [0, 1], "y": [0, 1]}}, domain=domain)
    assert rates(model, [[0.2, 0.5, 0], [0.7, 0.5, 0]]) == [1, 2]


@pytest.mark.parametrize("rate", ["1 + (cover == 41)", "1 + (cover // 10 == 4)", "2 - (alias != 41)"])
def test_whole_numbers_that_are_compared_are_classes(with_table, rate):
    fields = {"cover": CELLS, "alias": "cover"}
    assert rates(with_table({0: 0}, rate, fields=fields)) == [1, 2, 1, 1]
    fields["cover"] = CELLS | {"interpolation": "linear"}
    assert rates(with_table({0: 0}, rate, fields=fields)) == [1, 1, 1, 1]


def test_heights_that_are_compared_keep_their_slope(with_table):
    model = with_table({0: 0}, "abs(slope(cover))", obstacles=[{"where": "cover == 90"}])
    assert rates(model, [[0.4, 0.25, 0]]) == [pytest.approx(40)]


def test_a_curve_is_straight_between_its_rows_and_level_beyond(with_table, price):
    model = with_table("x,y\n0.8,1\n0.2,2\n0.4,0\n", "t(x)")
    assert rates(model, [[x, 0, 0] for x in (0, 0.3, 0.4, 0.6, 1)]) == pytest.approx([2, 1, 0, 0.5, 1])
    assert price(model, [0, 0], [1, 0]) == pytest.approx(0.4 + 0.2 + 0.2 + 0.2, rel=1e-4)
    assert not model.warnings
    climbing = with_table("x,y\n0.8,1\n0.2,2\n0.4,0\n", "20 + slope(t(x))")
    assert price(climbing, [0, 0], [1, 0]) == pytest.approx(19, rel=1e-3)


def test_a_guess_that_classes_are_a_curve_is_said(with_table):
    assert "interpolated" in with_table({0: 1, 1: 3}, "t(x)").warnings[0]
    model = with_table({0: 0, 100: 1, "interpolation": "linear"})
    assert not model.warnings
    assert rates(model, [[0.5, 0.25, 0]]) == [pytest.approx(0.31)]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.pol", POLAR),
        ("a.pol", "!Made up\n" + POLAR.replace("TWA\\TWS", "TWA").replace("\t", "  ")),
        ("a.pol", POLAR.replace("TWA\\TWS", "").replace("\t", " ")),
        ("a.csv", "Our boat\ntwa/tws;6 kt;12 kt\n40°;3,0;5,0\n90°;5;8\n180°;2;6\n"),
        ("a.csv", "TWS\\TWA,40,90,180\n6,3,5,2\n12,5,8,6\n"),
        ("a.csv", "twa,tws,speed\n40,6,3\n40,12,5\n90,6,5\n90,12,8\n180,12,6\n180,6,2\n"),
        ("a.csv", "TWA\\TWS,6,12\n40,3,5\n65,4,\n90,5,8\n180,2,6\n"),
    ],
)
def test_a_polar_is_bilinear_alike_on_both_tacks_and_nil_closer_than_its_rows(with_table, name, text):
    model = with_table(text, f"1 / t({TWA}, 12 * x)", name)
    for angle, wind, speed in [(65, 9, 5.25), (-135, 12, 7), (90, 3, 2.5), (39, 9, 0)]:
        heading = np.sin(np.radians(angle)), np.cos(np.radians(angle)), 0.0
        assert 1 / rates(model, [[wind / 12, 0, 0]], heading)[0] == pytest.approx(speed)


@given(
    st.lists(
        st.sampled_from([*'0123,,;.-e"\t \n\n#!', "nan", "inf", "TWA\\TWS", "a", "1,2\n"]), max_size=30
    ),
    st.sampled_from([lambda path: read_column(path, None, None), lambda path: read_surface(path, None)]),
)
def test_any_text_is_a_table_or_a_refusal_in_our_own_words(tmp_path, pieces, read):
    (tmp_path / "t.csv").write_text("".join(pieces))
    try:
        table = read(tmp_path / "t.csv")
    except InputError as error:
        assert str(error).startswith("t.csv: ")
    else:
        assert not np.isnan(list(table.rows.values()) if hasattr(table, "rows") else table.values).any()


def test_a_polar_in_a_drift(with_table):
    drift = np.array([1.0, -0.5])
    model = with_table(
        POLAR, 0, "a.pol", speed=f"t({TWA}, 12)", drift=drift, costs={"cost": {"per_time": 1}}
    )
    for angle in (-179, -90, -40.01, 40.01, 60, 135):
        heading = np.array([np.sin(np.radians(angle)), np.cos(np.radians(angle))])
        made_good = np.interp(abs(angle), [40, 90, 180], [5, 8, 6]) * heading + drift
        speed = np.hypot(*made_good)
        assert 1 / rates(model, [[0, 0, 0]], (*made_good / speed, 0.0))[0] == pytest.approx(
            speed, rel=1e-4
        )


@pytest.mark.parametrize(
    ("table", "rate", "message"),
    [
        ({21: 1, 52: 2}, "t(cover)", "has no row for 41, 90"),
        ("a,b\n21,1\n90,2", "t(cover)", "has no row for 41, 52"),
        ({0: 1, 1: 2}, "t(floor(3 * x))", "has no row for 2"),
        ({21: 1, 52: 2}, "t(30)", "has no row for 30"),
        ({21: 1, "default": 2}, "t(x)", "varies continuously"),
        ({21: 1, "21.0": 2}, "t(cover)", "the same class"),
        ({21: "cheap"}, "t(cover)", "tables.t.21: expected a number"),
        ({"default": 1}, "t(cover)", "give rows"),
        ({21: 1}, "t(x, y)", "takes 1 argument, not 2"),
        ({21: 1}, "t", "it is a function"),
        ({"file": "t.csv", "colum": "a"}, "t(x)", "did you mean `column`"),
        ("k,a,b\n1,2,3\n", "t(x)", "which `column` to read; it holds a, b"),
        ("k,a\n1,2\n1,3\n", "t(x)", "line 3: 1 has another value"),
        ("k,a\n,2\n2,3\n4,5\n", "t(x)", "line 2: a key is missing"),
        ("k,a\n", "t(x)", "no rows of numbers"),
        ("k,a\n1,2\n2,\n", "t(x)", "line 3: a value is missing"),
        ("k,a\n1,2\n2,#DIV/0!\n", "t(x)", "line 3: '#DIV/0!' is not a number"),
        ("k,a\n1,2\nten,3\n", "t(x)", r"no numbers \(ten\)"),
        (POLAR, "t(x)", "two numbers"),
        ("40 3 5\n90 5 8\n", "t(x, y)", "line 1: expected a heading such as TWA"),
        ("6 45 4.5 90 6\n8 45 5 90\n", "t(x, y)", "line 2: expected a wind speed, and then pairs"),
        ("TWA,6,12\n90,5,8\n90,5,6\n", "t(x, y)", "two speeds at 90 degrees"),
        ("min,max,v\n0,30,1\n50,99,2\n", "t(cover)", "has no value for 41"),
        ("min,max,v\n30,0,1\n", "t(cover)", "its lower end first"),
        ("min,max,v\n0,30,1\n30,99,\n", "t(cover)", "line 3: a value is missing"),
        ("0 thru 60 = 1\n* = NULL\n", "t(cover)", "has no value for 90"),
        ("0 thru 60 = 1\n61 to 99 = 2\n", "t(cover)", "line 2: `61 to 99 = 2` is not a rule"),
        ({"0-0.31": 1, "0.32-1": 2}, "t(x)", "has no value for numbers between 0.31 and 0.32"),
        ("TWA,6,6\n40,1,2\n", "t(x, y)", "two of its rows or columns are headed 6"),
    ],
)
def test_mistakes_are_named(with_table, table, rate, message):
    with pytest.raises(InputError, match=message):
        with_table(table, rate)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("min,max,value\n0,21,1\n21,52,2\n52,100,3\n", {}),
        ("Minimum;Maximum;Value\n;21,0;1\n21,0;52,0;2\n52,0;;3\nTotal;;6\n", {}),
        ("min,max,value\ndeg,deg,EUR\n0,21,1\n21,52,2\n52,100,3\nTotal: 6\n", {}),
        ("0 21 1\n21 52 2\n52 100 3\n", {}),
        ("name,from,to,area,harm\nlow,0,40,7,1\nmid,41,52,7,2\nhigh,53,99,7,3\n", {"column": "harm"}),
        ("class,min,max,harm\n1,0,21,1\n2,21,52,2\n3,52,99,3\n", {"column": "harm", "key": "min"}),
        ("min,max,value\n0,41,1\n41,90,2\n90,100,3\n", {"ranges_hold": "min"}),
        ("min,max,value\n0,21,1\n21,52,2\ndefault,,3\n", {}),
        ("slope,cost\n0 - 21,1\n21 - 52,2\n> 52,3\n", {}),
        ("# rules\n* = 3 rest\n1 thru 60 = 2 wood, mostly\n11 21 = 1\nend\n21 = 9\n", {}),
        ("0:41:1\n41:60:2\n60:*:3\n", {}),
        ("0 21 : 1\n21 52 : 2\n90 : 3\n", {}),
        ({"<41": 1, "[41, 90)": 2, "90+": 3}, {}),
        ({21: 1, "21-60": 2, "default": 3}, {}),
    ],
)
def test_ranges_as_gis_tools_write_them(with_table, table, options):
    model = with_table(table, options=options)
    assert rates(model) == [1, 2, 2, 3]
    assert not model.warnings


@pytest.mark.parametrize(
    ("text", "expected", "warning"),
    [
        ("min,max,harm\n0,45,1\n30,99,2\n", [1, 1, 2, 2], "overlap above 30"),
        ("desde,hasta,harm\n0,45,1\n45,99,2\n", [1, 1, 2, 2], "taken for the ends of ranges"),
        ("class,min,max,harm\n21,0,9,1\n41,0,9,2\n52,0,9,3\n90,0,9,4\n", [1, 2, 3, 4], "key: min"),
    ],
)
def test_a_guess_about_ranges_is_said(with_table, text, expected, warning):
    model = with_table(text, options={"column": "harm"})
    assert rates(model) == expected and warning in model.warnings[0]


def test_rules_may_keep_or_stretch_a_value(with_table):
    assert rates(with_table("41 = 1\n* = *\n")) == [21, 1, 52, 90]
    assert rates(with_table("20:120:0:10\n")) == pytest.approx([0.1, 2.1, 3.2, 7])


def test_ranges_of_a_continuous_number_have_exact_edges(with_table, price):
    model = with_table("min,max,v\n0,0.33,1\n0.33,0.71,5\n0.71,1,2\n", "t(x)")
    assert price(model, [0, 0], [1, 0]) == pytest.approx(0.33 + 5 * 0.38 + 2 * 0.29)
    gapped = with_table("0 thru 4 = 1\n5 thru 10 = 2\n* = 9\n", "t(10 * x)")
    assert "no range for" in gapped.warnings[0]


def test_a_raster_is_classed_cell_by_cell_unless_it_says_otherwise(with_table):
    table, cover = {"0-3": 1, "3-4": 100, "4-10": 2}, {"scale": 0.1}
    assert rates(with_table(table, cover=cover)) == [1, 2, 2, 2]
    assert rates(with_table(table, cover=cover | {"interpolation": "linear"})) == [100, 100, 2, 2]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("x,y\n0,1\n1,3\nTotal,4\n", {}),
        ("x,y\n0,1\nSubtotal,1\n1,3\nGrand Total,\n", {}),
        ("x,y\n0,1\n1,3\n,4\n", {}),
        ("name;x;y\na;0;1\nb;1;3\nSumme:;;4\n", {"key": "x", "column": "y"}),
    ],
)
def test_a_total_is_no_row(with_table, text, options):
    assert rates(with_table(text, "t(x)", options=options | {"interpolation": "linear"}))[2] == 1.5


def test_a_guess_at_the_encoding_of_keys_is_said(tmp_path):
    (tmp_path / "t.csv").write_bytes("use,harm\nForêt,2\nPré,1\n".encode("cp1252"))
    table = read_column(tmp_path / "t.csv", None, None)
    assert table.rows == {"forêt": 2, "pré": 1} and "Windows-1252" in table.warnings[0]
