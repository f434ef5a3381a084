"""One invented boat, as several programs write its polar."""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from budgetsolve.inputs.lookup import read_surface

ORC = "twa/tws;8;12\n0;0;0\n42;5;0\n38;0;6\n52;5.5;6.6\n90;6;7.2\n150;4.6;6.4\n146;4.8;0\n170;0;5.8\n"
EXPEDITION = """!Expedition polar
8\t0\t0\t42\t5\t52\t5.5\t90\t6\t146\t4.8\t150\t4.6
12\t0\t0\t38\t6\t52\t6.6\t90\t7.2\t150\t6.4\t170\t5.8
"""
CERTIFICATE = """Wind Velocity\t8 kt\t12 kt
Beat Angles\t42°\t38°
Beat VMG\t3.716\t4.728
52°\t5.5\t6.6
90°\t6\t7.2
150°\t4.6\t6.4
Run VMG\t3.979\t5.712
Gybe Angles\t146°\t170°
"""
ALLOWANCES = """Wind Velocity,8 kt,12 kt
Beat Angles,42,38
Beat VMG,968.9,761.4
52,654.5,545.5
90,600,500
150,782.6,562.5
Run VMG,904.7,630.3
Gybe Angles,146,170
"""


@pytest.fixture
def polar(tmp_path):
    """The speeds at some angles and winds, and the warnings."""

    def read(text, *places):
        (tmp_path / "a.txt").write_text(text, "utf-8")
        table = read_surface(tmp_path / "a.txt", None)
        assert table.polar
        speeds = RegularGridInterpolator((table.first, table.second), table.values)(np.array(places))
        return speeds.tolist(), " ".join(table.warnings)

    return read


@pytest.mark.parametrize(
    "text",
    [
        ORC,
        ORC.replace(";0", ";").replace("\n0;;", "\n0;0;0"),
        ORC + "150;4.6;0\n",
        EXPEDITION,
        EXPEDITION.replace("\t", "  ").replace("!Expedition polar", "TWS a0 v0 aUp vUp"),
        EXPEDITION.replace("\t52", "\t\t52").replace("5.8\n", "5.8\t0\t0\t\t\n"),
        EXPEDITION.replace("\t", ";").replace(".", ",").replace("!Expedition polar", "Boat 38"),
        CERTIFICATE,
        CERTIFICATE.replace("\t", " "),
        "Our Boat 38\n" + CERTIFICATE,
        ALLOWANCES,
    ],
)
def test_each_wind_is_a_curve_through_its_own_angles(polar, text):
    speeds, said = polar(text, (42, 8), (38, 12), (45, 12), (90, 10), (146, 12), (170, 12), (90, 4))
    assert speeds == pytest.approx([5, 6, 6.3, 6.6, 6.4533, 5.8, 3], rel=1e-3)
    assert not said


def test_two_winds_may_share_their_best_run(polar):
    text = "twa/tws;12;16\n38;6;0\n37;0;6.2\n90;7.2;7.7\n180;5.6;0\n180;0;6.7\n"
    assert polar(text, (180, 12), (180, 16), (38, 12)) == ([5.6, 6.7, 6], "")


@pytest.mark.parametrize(
    ("middle", "warning"),
    [(("", "", ""), ""), (("5.5", "", "4.5"), ""), (("", "6.5", ""), ""), ("000", "not given")],
)
def test_a_blank_is_taken_from_the_winds_on_either_side(polar, middle, warning):
    text = "twa/tws;8;10;12\n45;5;{};6\n90;6;{};7\n180;4;{};5\n".format(*middle)
    speeds, said = polar(text, (45, 10), (90, 10), (180, 10))
    assert speeds == [5.5, 6.5, 4.5]
    assert warning in said if warning else not said


def test_zeros_near_the_wind_and_in_a_storm_are_meant(polar):
    text = "TWA;6;20;50\n0;0;0;0\n30;0;3;0\n60;4;7;0\n180;2;6;1\n"
    assert polar(text, (30, 6), (60, 50), (30, 20)) == ([0, 0, 3], "")


def test_a_whole_row_of_zeros_is_kept_with_a_warning(polar):
    speeds, said = polar("TWA;6;12\n45;4;6\n90;0;0\n180;3;5\n", (90, 9))
    assert speeds == [0] and "speeds of 0 between angles" in said


def test_beats_that_look_like_speeds_made_good_are_doubted(polar):
    assert "VMG" in polar(ORC.replace("42;5;", "42;3.7;").replace(";0;6\n", ";0;4.7\n"), (90, 8))[1]
