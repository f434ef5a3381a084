"""What GDAL passes over in GPX and KML: it skips a point that it cannot read, or puts it at 0."""

import re
from collections import Counter
from contextlib import suppress
from typing import IO
from xml.parsers import expat

from budgetsolve.config.text import quoted
from budgetsolve.errors import InputError

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_DEGREES, _POSITION = re.compile(_NUMBER), re.compile(rf"{_NUMBER},{_NUMBER}(,({_NUMBER})?)?,?")


def check_markup(file: IO[bytes]) -> list[str]:
    """Refuse coordinates that are not numbers. Gives warnings of what is not read."""
    counts: Counter[str] = Counter()
    text: list[str] = []
    within: list[str] = []  # the open elements

    def start(name: str, attributes: dict[str, str]) -> None:
        counts[tag := name.rpartition(":")[2]] += 1
        text.clear()
        if tag == "LinearRing" and "Polygon" not in within[-3:]:
            raise InputError(
                f"placemark {counts['Placemark']} has a bare LinearRing; make it a LineString"
            )
        within.append(tag)
        for axis in ("lon", "lat") if tag in ("wpt", "rtept", "trkpt") else ():
            if not _DEGREES.fullmatch(given := attributes.get(axis, "").strip()):
                raise refusal(f"{tag} {counts[tag]} has {quoted(given or None)} for its {axis}")

    def end(name: str) -> None:
        if within.pop() == "coordinates":
            for given in ",".join(map(str.strip, "".join(text).split(","))).split():
                if not _POSITION.fullmatch(given):
                    raise refusal(f"placemark {counts['Placemark']} has {quoted(given)} for a position")

    def refusal(cause: str) -> InputError:
        return InputError(f"line {parser.CurrentLineNumber}: {cause}; expected degrees, such as 8.25")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = text.append
    try:
        with suppress(ValueError):  # an encoding that only GDAL knows
            parser.ParseFile(file)
    except expat.ExpatError as error:
        raise InputError(f"this is not whole XML: {error}") from None
    links = "it links to other documents, whose shapes are not read; save those, and name them"
    return [links] * bool(counts["NetworkLink"])
