"""Units of values and of time, however files spell them."""

import numpy as np
import pytest

from budgetsolve.errors import InputError
from budgetsolve.inputs.formats.cf_time import dates_of
from budgetsolve.inputs.units import full_turn_in, size_in

SIZES = {
    (
        "m/s",
        1,
    ): "m s-1|m s**-1|m.s-1|ms-1|m s^-1|m s^(-1)|M/S|[m/s]|meter second-1|metres per second|m/sec",
    (
        "m/s",
        0.01,
    ): "centimeter/s|cm s\u207b\u00b9|cms-1|CM/SEC|centimeters/second|cm\u00b7s\u22121|0.01 m/s",
    ("m/s", 1852 / 3600): "kt|kts|kn|Knots|nautical miles per hour|nautical_mile/hour",
    ("m/s", 1 / 3.6): "km/h|kph|km hr-1|kmh-1|kilometre/hour",
    ("m/s", 0.44704): "mph|miles/hour",
    ("m", 0.3048): "ft|Feet|international_feet",
    ("m", 1200 / 3937): "US survey foot|us_survey_foot|Foot_US",
    ("m", 1000): "km|KM|kms|Kilometres|kilo-meters|1000 m|1e3 m",
    (
        "m",
        None,
    ): "|1|K|m/s|m2|degrees_east|level|0 m|m of water equivalent|9**9**9**9|(((m)**9)**9)**9|m/0",
    ("s", 3600): "h|hr|hrs|Hour|HOURS",
}


@pytest.mark.parametrize(("base", "size"), SIZES)
def test_every_spelling_has_the_same_size(base, size):
    spellings = SIZES[base, size].split("|")
    assert {it: size_in(it, base) for it in spellings} == dict.fromkeys(spellings, pytest.approx(size))


def test_angles():
    degrees = [
        "degree",
        "Degree true",
        "degrees_true",
        "deg",
        "degree_T",
        "\u00b0",
        "degrees from north",
    ]
    assert [full_turn_in(it) for it in degrees] == [360] * len(degrees)
    assert full_turn_in("rad") == pytest.approx(2 * np.pi)
    assert [full_turn_in(it) for it in ("1", "%", "degC", "degrees C", "degrees_north")] == [None] * 5


@pytest.mark.parametrize(
    ("units", "advice"),
    [("centimeter/s", "`scale: 0.01`"), ("fathoms", "`scale: 1.8288`"), ("cubits/s", "not understood")],
)
def test_a_unit_that_is_not_metric_gets_a_warning(written, built, units, advice):
    written(u=("y x", np.ones((2, 2)), {"units": units, "long_name": "eastward current"}))
    assert advice in built(fields={"u": {"file": "a.nc"}}).warnings
    assert not built(fields={"u": {"file": "a.nc", "scale": 1}}).warnings


@pytest.mark.parametrize(
    "epoch",
    [
        "2024-10-28T06Z", "2024-10-28 06", "2024-10-28 6:0:0.0", "2024-10-28 06 UTC", "20241028T06",
        "2024-10-28T0600Z", "2024-10-28_06:00:00", "2024-10-28 0:00 -6:00", "2024-10-28 00:00:00 -6",
        "2024-10-28T11:30+0530", "2024-10-28 08:00:00 2:00", "2024-10-28 08:00 UTC+2",
        "2024-10-28 07:00 CET", "2024-10-28 07:00 Europe/Oslo", "28 Oct 2024 6am",
        "2024102806", "2024-10-28  06:00:00 +00:00", "2024/10/28 06:00",
        "2024-10-28 -06:00", "2024-10-27 11:00 pm PDT",
    ],
)  # fmt: skip
def test_an_epoch_keeps_its_hour_and_its_zone(epoch):
    assert dates_of(np.array([1.5]), f"hours since {epoch}", "") == ["2024-10-28T07:30:00"]


@pytest.mark.parametrize(
    ("value", "units", "calendar"),
    [
        (17740518, "hours since 1-1-1 00:00:0.0", "gregorian"),
        (1730095200e9, "nanoseconds since 1970-01-01", "proleptic_gregorian"),
        (297.25, "Days Since 2024-01", "360_day"),
        (20241028.25, "day as %Y%m%d.%f", ""),
    ],
)
def test_other_ways_to_count(value, units, calendar):
    assert dates_of(np.array([value]), units, calendar) == ["2024-10-28T06:00:00"]


@pytest.mark.parametrize(
    "units",
    ["hours since 2024-10-28 06:00 IST", "hours since 2024-10-28 25:00", "months since 2024-01-01",
     "hours since 10/11/2024", "hours since 2024-10-28 06:00 or so", "hours since 2024-13-01"],
)  # fmt: skip
def test_an_epoch_that_is_not_wholly_understood_is_refused(units):
    with pytest.raises(InputError, match="are not dates"):
        dates_of(np.array([1.0]), units, "")
