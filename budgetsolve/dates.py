"""Dates as people write them. An *instant* is in seconds since 1970 began, in UTC."""

import re
from datetime import UTC, datetime, timedelta, tzinfo

from budgetsolve.errors import InputError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
EARLIEST, LATEST = (
    (datetime(*parts, tzinfo=UTC) - _EPOCH).total_seconds() for parts in ((1, 1, 1), (9999, 12, 31))
)
_EXAMPLE = "such as 2024-10-28T06:00Z or `28 Oct 2024 08:00 Europe/Oslo`"
_NAMED_ZONE = re.compile(r"[\s\[]+([A-Za-z_]+(?:/[A-Za-z_+\-0-9]+)+)\]?$")
_DAY_OR_MONTH_FIRST = re.compile(r"\s*\d{1,2}[-/.]\d{1,2}[-/.]\d")
# Hours east of UTC. Abbreviations that several zones share, such as CST, BST and IST, are left out.
_ZONES = {
    "UTC": 0, "GMT": 0, "Z": 0, "z": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3,
    "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8,
    "HST": -10, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
}  # fmt: skip


def _offset(name: str | None, seconds: int | None) -> int | None:
    if seconds is None and name is not None and name not in _ZONES:
        raise InputError(f"the time zone {name} is unknown or ambiguous; give an offset such as +01:00")
    return seconds if seconds is not None or name is None else 3600 * _ZONES[name]


def _zone(name: str) -> tzinfo:
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"no time zone is named {name}") from None


def _loosely(text: str) -> datetime:
    from dateutil import parser

    if _DAY_OR_MONTH_FIRST.match(text):
        raise InputError(f"{text!r} may have its day or its month first; write a date {_EXAMPLE}")
    text = re.sub(r"\b(UTC|GMT)\s*(?=[-+]\d)", "", text)  # which the parser would give the wrong sign
    try:
        readings = {
            parser.parse(text, default=default, tzinfos=_offset)
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 2))
        }
    except (ValueError, OverflowError) as error:
        if isinstance(error, InputError):
            raise
        readings = set()
    if len(readings) != 1:
        raise InputError(f"{text!r} is not a number, nor a whole date {_EXAMPLE}")
    return readings.pop()


def instant_of(date: str | datetime) -> float:
    """A date with no time zone is in UTC."""
    if isinstance(date, str):
        named = _NAMED_ZONE.search(text := date.strip())
        text = text[: named.start()] if named else text
        try:
            date = datetime.fromisoformat(text)
        except ValueError:
            date = _loosely(text)
        if named and date.tzinfo is None:
            date = date.replace(tzinfo=_zone(named[1]))
            if date.utcoffset() != date.replace(fold=1).utcoffset():
                raise InputError(
                    f"the clocks of {named[1]} change at {text}; give an offset such as +01:00"
                )
    instant = ((date if date.tzinfo else date.replace(tzinfo=UTC)) - _EPOCH).total_seconds()
    if not EARLIEST <= instant <= LATEST:
        raise InputError(f"{date} is not within the years 1 to 9999 in UTC")
    return instant


def date_of(instant: float) -> str:
    """In ISO form and UTC, to the millisecond."""
    date = _EPOCH + timedelta(seconds=round(instant, 3))
    text = date.isoformat(timespec="milliseconds" if date.microsecond else "seconds")
    return text.replace("+00:00", "Z")
