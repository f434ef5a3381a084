"""Units as files spell them, understood by Pint."""

import math
import re
import unicodedata
from collections.abc import Iterator
from functools import cache
from typing import Any

_LONGEST = 64
# UDUNITS writes a power straight after a name, as in `m s-1`, and a product with a dot.
_POWER = re.compile(
    r"(?<=[^\W\d_])(?<![\d.]e)(?:\s*(?:\*\*|\^)\s*)?(?:([-+]?\d)|\(([-+]?\d)\))(?![\d^]|\*\*)"
)
_DOT = re.compile(r"\.(?=[^\W\d_])")
_PLAIN = re.compile(r"(\d[\d.]*(e[-+]?\d+)?)?([^\W\d]|[\s/()°]|\*\*[-+]?\d(?!\s*\*\*)|\*(?!\*))+", re.I)
_REFERENCE = re.compile(r"[ _]*\(?(true|compass|clockwise|from |relative ).*|[ _]?T$", re.IGNORECASE)


@cache
def size_in(units: str | None, base: str) -> float | None:
    """How many of `base`, such as `m/s`, there are in a unit. None if it is of another kind."""
    if not units or len(units) > _LONGEST:
        return None
    wanted = _quantity(base)
    for spelling in _spellings(units):
        found = _quantity(spelling)
        if found is not None and found.units == wanted.units and 0 < found.magnitude < math.inf:
            return float(f"{found.magnitude / wanted.magnitude:.15g}")
    return None


def is_known(units: str) -> bool:
    return len(units) <= _LONGEST and any(_quantity(it) is not None for it in _spellings(units))


def full_turn_in(units: str | None) -> float | None:
    """360 for degrees, and so on. None if the unit is not an angle's."""
    degrees = size_in(units and _REFERENCE.sub("", units[: 2 * _LONGEST]), "degree")
    return degrees and 360 / degrees


def _spellings(units: str) -> Iterator[str]:
    """In Pint's syntax: as written, then as it may have been meant."""
    text = unicodedata.normalize("NFKC", units).replace("\u2212", "-").replace("\u00b7", " ")
    text = _POWER.sub(r"**\1\2", _DOT.sub(" ", text.strip("[] \t\0")))
    for cased in (text, text.lower()):
        yield cased
        yield re.sub(r"(?<=[a-z])[ -](?=[a-z])", "_", cased.replace(" per ", "/"))  # nautical miles
        yield re.sub(r"(?<=kilo)[ _-]|(?<=centi)[ _-]", "", cased).replace("_", " ")
        yield re.sub(r"(?<=m)(?=[sh]\*\*-1$)", " ", cased)  # ms-1, which is strictly per millisecond
        yield cased.removesuffix("s")  # kms


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    for alias, name in (("us_survey_foot", "survey_foot"), ("foot_us", "survey_foot"), ("kn", "knot")):
        if alias not in registry:
            registry.define(f"@alias {name} = {alias}")
    return registry


def _quantity(text: str) -> Any:
    """In the units from which all others derive. Only products are let through to Pint's arithmetic."""
    if not _PLAIN.fullmatch(text) or re.search(r"\)\s*\*\*", text):
        return None
    registry = _registry()
    try:
        return registry.Quantity(registry.parse_expression(text)).to_root_units()
    except Exception:  # its parser reports bad text with many kinds of exception
        return None
