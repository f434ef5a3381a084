"""What each field of a GRIB file holds. Each thing is looked up when it is first asked for."""

from collections.abc import Hashable, Sequence
from datetime import datetime
from functools import cached_property, lru_cache
from pathlib import Path

from budgetsolve.errors import InputError
from budgetsolve.inputs.formats import gdal
from budgetsolve.inputs.formats.bands import Band
from budgetsolve.inputs.formats.grib.codes import Message, decoded
from budgetsolve.inputs.formats.grib.messages import Field, fields_in
from budgetsolve.inputs.isolation import apart

UNKNOWN = ("", "unknown", "~")
_OWN_KEYS = {"level": "level", "member": "number"}
_STUBS_AT_ONCE = 256


class GribBand(Band):
    def __init__(self, number: int, tags: dict[str, str], path: Path, field: Field) -> None:
        super().__init__(number, tags, layout=field.grid)
        self._path, self.field = path, field
        self._keys: dict[str, str] = {}

    def key(self, name: str) -> str:
        """Any key of ecCodes."""
        if name not in self._keys:
            self._keys[name] = apart(_key_of, self._path, self.field, name, size=self.field.size)
        return self._keys[name]

    def fact(self, key: str) -> str:
        if key in ("name", "level") and (named := super().fact(key)) not in UNKNOWN:
            return named
        return self._described[key] if key in self._described else super().fact(key) or self.key(key)

    def aliases(self, key: str) -> list[str]:
        if key == "name":
            return [super().fact(key), self.key("shortName"), self.key("cfVarName")]
        return [self.key(_OWN_KEYS[key])] if key in _OWN_KEYS else []

    @property
    def identity(self) -> Hashable:
        return self.field.product

    @cached_property
    def _described(self) -> dict[str, str]:
        return apart(_facts_of, self._path, self.field)


def _key_of(path: Path, field: Field, name: str) -> str:
    with decoded(field.message(path)) as message:
        return message.text(name)


def _facts_of(path: Path, field: Field) -> dict[str, str]:
    with decoded(field.message(path)) as message:
        text = message.text
        parts = ["table2Version", "indicatorOfParameter"]
        if field.edition == 2:
            parts = ["discipline", "parameterCategory", "parameterNumber"]
        parameter = ".".join(f"{message.number(key) or 0:.0f}" for key in parts)
        name, duration = text("shortName"), message.number("lengthOfTimeRange")
        return {
            "name": parameter if name in UNKNOWN else name,
            "parameter": parameter,
            "level": f"{text('level')}-{text('typeOfLevel')}",
            "time": _moment(message, "validity"),
            "run": _moment(message, "data"),
            "member": _member(message),
            "statistic": text("stepType"),
            "duration": "" if duration is None else f"{duration:g}",
            "grid": "x".join(filter(str.isdigit, map(text, ("Ni", "Nj")))) or text("gridName"),
        }


def _moment(message: Message, kind: str) -> str:
    date, time = (int(message.number(f"{kind}{part}") or 0) for part in ("Date", "Time"))
    try:
        return datetime(date // 10000, date // 100 % 100, date % 100, *divmod(time, 100)).isoformat()
    except (ValueError, OverflowError):
        raise InputError(f"a message of it has the impossible date {date} {time:04}") from None


def _member(message: Message) -> str:
    """ECMWF numbers every field as a member, if only of an ensemble of none."""
    number = message.number("perturbationNumber")
    number = message.number("number") if number is None else number
    if number is None or (number == 0 and message.number("numberOfForecastsInEnsemble") == 0):
        return ""
    # NCEP's older ensembles give each number twice: perturbed one way, and the other.
    return f"{'-' * (message.number('typeOfEnsembleForecast') == 2)}{number:.0f}"


def fields_of(path: Path) -> list[GribBand]:
    status = path.stat()
    return _fields_of(path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(1024)
def _fields_of(path: Path, *version: int) -> list[GribBand]:
    fields = fields_in(path)
    if not fields:
        raise InputError("it holds no GRIB message")
    parts = (fields[start : start + _STUBS_AT_ONCE] for start in range(0, len(fields), _STUBS_AT_ONCE))
    tags = [each for part in parts for each in apart(_tags_of, part)]
    return [GribBand(i + 1, tags[i], path, field) for i, field in enumerate(fields)]


def _tags_of(fields: Sequence[Field]) -> list[dict[str, str]]:
    """GDAL's tags for each field. It has none for one that it cannot read."""
    with gdal.opened_grib(b"".join(field.stub() for field in fields)) as dataset:
        if dataset is not None and dataset.count == len(fields):
            return [dataset.tags(band) for band in dataset.indexes]
    half = len(fields) // 2
    return [*_tags_of(fields[:half]), *_tags_of(fields[half:])] if half else [{}]
