"""Times as CF counts them: in units such as `hours since 2024-10-28 06:00`."""

import re
from datetime import datetime

import numpy as np

from budgetsolve.dates import date_of, instant_of
from budgetsolve.errors import InputError
from budgetsolve.inputs.source import from_geo_extra
from budgetsolve.inputs.units import size_in

_DAY = 86400
_LONGEST = 200
_SINCE = re.compile(r"[\s_]+(?:since|after)[\s_]+", re.IGNORECASE)
_ABSOLUTE = "day as %Y%m%d.%f"  # as CDO writes: 20241028.25 is six in the morning
_EPOCH = re.compile(
    r"(?:(?P<year>\d{1,4})(?:-(?P<month>\d\d?)(?:-(?P<day>\d\d?))?)?|(?P<packed>\d{8}))"
    r"(?:(?:\s*T|[\s_]+|(?(packed)|(?!)))(?:(?P<compact>\d{4}(?:\d\d)?)|(?P<clock>\d\d?(?::\d\d?(?::\d\d?(?:\.\d*)?)?)?)))?"
    r"\s*(?:Z|UTC?|GMT)?"
    r"(?:(?:\s*(?P<sign>[-+])|(?(clock)\s+|(?!)))(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?"
    r"\s*(?:Z|UTC|GMT)?",
    re.IGNORECASE | re.ASCII,
)


def is_dated(units: str) -> bool:
    """`hours since analysis` is not."""
    epoch = _SINCE.split(units[:_LONGEST], 1)[1:]
    return units == _ABSOLUTE or any(letter.isdigit() for letter in "".join(epoch))


def seconds_in(units: str) -> float | None:
    """The length of the unit, whatever it is counted from. Months and years have none."""
    seconds = size_in(_SINCE.split(units[:_LONGEST], 1)[0], "s")
    return seconds if seconds and seconds < 28 * _DAY else None


def dates_of(values: np.ndarray, units: str, calendar: str) -> list[str]:
    """In ISO form and UTC, to the second, since days in floating point are not exact. NaN gives ''."""
    values = np.asarray(values, float)
    known, found = np.isfinite(values), np.full(len(values), "", object)
    try:
        found[known] = _dates(values[known], units, calendar.lower() or "standard")
    except (InputError, ValueError, OverflowError, TypeError) as error:
        cause = str(error).partition("\n")[0][:_LONGEST]
        raise InputError(
            f"its times, in {units[:_LONGEST]!r}, are not dates ({cause}): give their `time_units`"
        ) from None
    return found.tolist()


def instants_of(values: np.ndarray, units: str, calendar: str) -> np.ndarray:
    """In the shape of the values. A model's calendar is read as ours."""
    instants = []
    for date in dates_of(np.ravel(values), units, calendar):
        try:
            instants.append(instant_of(datetime.fromisoformat(date)) if date else np.nan)
        except ValueError:
            raise InputError(f"its time {date} is no date of our calendar: give `time_units`") from None
    return np.reshape(instants, np.shape(values))


def _dates(values: np.ndarray, units: str, calendar: str) -> list[str]:
    if units == _ABSOLUTE:
        return [_dates(it[None] % 1, f"days since {int(it):08}", calendar)[0] for it in values]
    if len(units) > _LONGEST or not is_dated(units):
        raise ValueError("expected a unit, `since` and a date")
    unit, epoch = _SINCE.split(units, 1)
    months = calendar == "360_day" and unit.lower().rstrip("s") == "month"
    if (size := 30 * _DAY if months else seconds_in(unit)) is None:
        raise ValueError(f"{unit} is not a fixed length of time")
    day, seconds = _epoch(epoch.strip())
    with np.errstate(over="ignore"):
        counts = np.round(values * size + seconds)
    if np.abs(counts).max(initial=0) > 20_000 * 366 * _DAY:
        raise ValueError("they lie thousands of years from that date")
    cftime = from_geo_extra("cftime", "reading netCDF")
    dates = cftime.num2date(counts.astype(np.int64), f"seconds since {day}", calendar)
    return [date.isoformat() for date in dates]


def _epoch(text: str) -> tuple[str, float]:
    """A day, and the seconds from its start in UTC. cftime would drop what it does not understand."""
    if (found := _EPOCH.fullmatch(text)) is None:
        instant = instant_of(text)
        return date_of(instant)[:10], instant % _DAY
    date = [found["year"], found["month"] or 1, found["day"] or 1]
    if packed := found["packed"]:
        date = [packed[:4], packed[4:6], packed[6:]]
    clock = (
        re.findall("..", found["compact"]) if found["compact"] else (found["clock"] or "0").split(":")
    )
    hour, minute, second = [*map(float, clock), 0, 0][:3]
    zone = int(found["hours"] or 0), int(found["minutes"] or 0)
    if hour > 24 or max(minute, zone[1]) > 59 or second >= 61 or zone[0] > 14:
        raise ValueError("that is no time of day")
    east = (3600 * zone[0] + 60 * zone[1]) * (-1 if found["sign"] == "-" else 1)
    return "{:04}-{:02}-{:02}".format(*map(int, date)), 3600 * hour + 60 * minute + second - east
