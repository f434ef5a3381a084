"""Choosing a band of a GDAL raster or a GRIB file, by its number or by what it holds."""

import re
from collections.abc import Hashable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import TypeVar

from budgetsolve.errors import InputError
from budgetsolve.inputs.components import component_named
from budgetsolve.inputs.formats.names import listing
from budgetsolve.inputs.formats.selection import dates_matching
from budgetsolve.inputs.raster import Component
from budgetsolve.inputs.source import Source

_MOST_LISTED = 8
_SYNONYMS = {"variable": "name", "element": "name", "shortname": "name", "valid_time": "time"}
_SYNONYMS |= {"number": "member", "realization": "member"}
_TAGS = {"name": "grib_element", "level": "grib_short_name"}
_DATE_TAGS = {"time": "grib_valid_time", "run": "grib_ref_time"}
_MAIN = ("name", "level", "time")
# What else may tell bands apart, in the order in which it is asked for.
_FURTHER = ("parameter", "member", "statistic", "run", "duration", "grid")
_RARER = (
    "derivedForecast", "percentileValue", "upperLimit", "lowerLimit", "bottomLevel", "centre",
    "generatingProcessIdentifier", "typeOfGeneratingProcess", "latitudeOfFirstGridPointInDegrees",
    "longitudeOfFirstGridPointInDegrees",
)  # fmt: skip
_GRIB_VECTOR = re.compile(r"(10|100)?([UV])(O?GRD|ICE|GUST|SSD|FLX|)", re.IGNORECASE)


class Band:
    def __init__(
        self, number: int, tags: Mapping[str, str], label: str | None = None, layout: Hashable = None
    ) -> None:
        self.number, self._label = number, label or ""
        self._tags = {key.lower(): value for key, value in tags.items()} | {"band": str(number)}
        self.layout = layout  # the same for the bands of a file that can be read together
        self.units = self._tags.get("grib_unit", "").strip("[]") or None
        self.description = self._tags.get("grib_comment", self._label)

    def fact(self, key: str) -> str:
        """What it holds, in the words of `select`. Empty if it does not say."""
        if key in _DATE_TAGS and (seconds := self._tags.get(_DATE_TAGS[key])):
            moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=int(seconds.split()[0]))
            return f"{moment:%FT%T}"
        return self._tags.get(_TAGS.get(key, key.lower())) or (self._label if key == "name" else "")

    def aliases(self, key: str) -> list[str]:
        """Other words for a fact, which count if no band has the one that was asked for."""
        return []

    @property
    def identity(self) -> Hashable:
        """It differs between bands of one time that are not copies of each other."""
        return self._tags.get("grib_pds_template_numbers")

    @property
    def component(self) -> Component | None:
        if found := _GRIB_VECTOR.fullmatch(self._tags.get("grib_element", "")):
            quantity = f"{found[1]} {found[3]} {self.fact('level')}"
            return Component(quantity, "UV".index(found[2].upper()), None)
        return component_named("", self._label)


AnyBand = TypeVar("AnyBand", bound=Band)


def bands_matching(bands: Sequence[AnyBand], source: Source) -> list[AnyBand]:
    """The bands that `band`, `variable` and `select` leave."""
    left = [band for band in bands if source.band in (None, band.number)]
    given = {**({"name": source.variable} if source.variable else {}), **source.select}
    for key, value in given.items():
        key = key.lower() if key.lower() in _MAIN + _FURTHER else _SYNONYMS.get(key.lower(), key)
        text = value if isinstance(value, str) else f"{value:.15g}"
        found = [left[index] for index in _matches([band.fact(key) for band in left], key, text)]
        left = found or [it for it in left if text.casefold() in map(str.casefold, it.aliases(key))]
    return left


def choose_band(bands: Sequence[AnyBand], source: Source) -> AnyBand:
    matching = bands_matching(bands, source)
    if len(matching) == 1:
        return matching[0]
    shown = matching or bands
    if not any(band.fact("name") for band in shown):
        raise InputError(f"it has {len(bands)} band(s): say which `band` to read, counting from 1")
    keys = [key for key in _MAIN if any(band.fact(key) for band in shown)]
    for key in _FURTHER:  # those that the others do not settle
        if len(_kinds(shown, [*keys, key])) > len(_kinds(shown, keys)) or key in source.select:
            keys.append(key)
    held = {key: list(dict.fromkeys(band.fact(key) for band in shown)) for key in keys}
    if len(shown) <= _MOST_LISTED:
        words = {it.number: [f"{k} " * (k in _FURTHER) + it.fact(k) for k in keys] for it in shown}
        listed = "; ".join(f"{number}: {' '.join(each)}" for number, each in words.items())
    else:
        listed = "; ".join(f"{key}: {listing(values)}" for key, values in held.items())
    varying = [key for key in keys if len(held[key]) > 1] or ([] if matching else keys)
    example = ", ".join(f"{key}: {next(filter(None, held[key]), '')}" for key in varying)
    advice = f", or write `select: {{{example}}}`" if varying else ""
    raise InputError(
        f"{len(matching) or 'none'} of its bands fit: say which `band` to read{advice}. "
        f"It holds {listed}"
    )


def series_of(bands: Sequence[AnyBand]) -> list[AnyBand]:
    """One band for each time: that of the latest run. They must all be of one quantity."""
    if len(kinds := _kinds(bands, ("name", "level"))) > 1:
        shown = ", ".join(f"{name} at {level}" for name, level in kinds[:_MOST_LISTED])
        raise InputError(
            f"it holds {shown}{', ...' * (len(kinds) > _MOST_LISTED)}: choose one, as in "
            f"`select: {{name: {kinds[0][0]}, level: {kinds[0][1]}}}`"
        )
    for key in ("parameter", "member"):
        _require_one(bands, key)
    by_time: dict[str, list[AnyBand]] = {}
    for band in bands:
        by_time.setdefault(band.fact("time"), []).append(band)
    series = []
    for time, rivals in by_time.items():
        latest = max(band.fact("run") for band in rivals)
        rivals = [band for band in rivals if band.fact("run") == latest]
        for key in _FURTHER:
            _require_one(rivals, key)
        if len({(band.identity, band.layout) for band in rivals}) > 1:
            for key in _RARER:
                _require_one(rivals, key)
            raise InputError(
                f"its bands {listing(band.number for band in rivals)} all hold at {time}, as members of "
                "an ensemble do: `select` one by a key of ecCodes that `grib_compare` shows to differ"
            )
        series.append(rivals[-1])
    return series


def _require_one(bands: Sequence[Band], key: str) -> None:
    if len(values := [value for (value,) in _kinds(bands, [key])]) > 1:
        what = "members of an ensemble" if key == "member" else f"values of `{key}`"
        raise InputError(
            f"it holds several {what} ({listing(value or 'none' for value in values)}): "
            f"choose one, by adding `{key}: {next(filter(None, values))}` to `select`"
        )


def _kinds(bands: Sequence[Band], keys: Sequence[str]) -> list[tuple[str, ...]]:
    return list(dict.fromkeys(tuple(band.fact(key) for key in keys) for band in bands))


def _matches(labels: list[str], key: str, text: str) -> list[int]:
    dated = key in _DATE_TAGS
    steps = sorted(set(labels)) if dated else list(dict.fromkeys(labels))
    position = re.fullmatch(r"#?(-?\d{1,9})" if dated else r"#(-?\d{1,9})", text)
    if position and -len(steps) <= int(position[1]) < len(steps):
        text = steps[int(position[1])]
    if exact := [index for index, label in enumerate(labels) if label.casefold() == text.casefold()]:
        return exact
    if dated:
        return dates_matching(labels, text)
    return [
        index for index, label in enumerate(labels) if key == "level" and label.split("-")[0] == text
    ]
