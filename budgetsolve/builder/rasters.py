"""Loading a problem's rasters: classes by `nearest`, and vectors and directions on the domain's axes."""

from dataclasses import replace

import numpy as np

from budgetsolve.builder import uses
from budgetsolve.builder.directions import Direction, direction_of
from budgetsolve.builder.files import blamed_on, file_fields, raster_sources
from budgetsolve.builder.pairs import NAMES, USE, Pair, pairs_of
from budgetsolve.builder.span import Span
from budgetsolve.config.document import Key
from budgetsolve.config.load import Config
from budgetsolve.inputs.angles import wraps
from budgetsolve.inputs.forecast import load_forecast
from budgetsolve.inputs.raster import Area, Raster, Sheet
from budgetsolve.inputs.rasters import aligned, load, sheet_of
from budgetsolve.inputs.staggering import are_staggered, with_common_land
from budgetsolve.inputs.vectors import doubt_about, is_turned, turned, turned_direction
from budgetsolve.inputs.window import read_window

_EITHER = "say `components: compass` for east and north, `grid` for the file's axes, or `domain`"


class Rasters:
    def __init__(self, config: Config, area: Area, span: Span | None = None) -> None:
        self._span, self._given = span, file_fields(config)
        self._config, self._area, self._sources = config, area, raster_sources(config)
        self.warnings: list[str] = []
        self.classes: set[Key] = set()  # those that are read by `nearest` without being asked to be
        self._sheets: dict[Key, Sheet] = {}
        for key, source in self._sources.items():
            with blamed_on(config, (*key, "file")):
                self._sheets[key] = sheet_of(source, area)
        directions = self._directions()
        others = {key: sheet for key, sheet in self._sheets.items() if key not in directions}
        pairs = pairs_of(config, self._given, others)
        staggered = [pair for pair in pairs if self._staggers(pair)]
        compared, looked_up = uses.classes(config)
        self.loaded = {key: self._load(key, key in compared, key in looked_up) for key in self._sources}
        for pair in staggered:
            self._open_channels(pair)
        for pair in pairs:
            self._turn(pair)
        for key, direction in directions.items():
            self._settle(key, direction)
        for key in others:
            if not any(key in pair for pair in pairs):
                self._warn_if_lone(key)

    def _load(self, key: Key, compared: bool, looked_up: bool) -> Raster:
        config, source, span = self._config, self._sources[key], self._span
        if span and key in span.axes:
            if len(self._area.bounds) != 2 or source.interpolation == "nearest":
                raise config.error(
                    key, "a time axis is followed only in 2-D, and linearly; `select` fixes one step"
                )
            with blamed_on(config, (*key, "file")):
                return load_forecast(span.axes[key], span.times[key], span.length, self._area, source)
        open_to_choice = key[0] == "fields" and self._given[key].interpolation is None
        with blamed_on(config, (*key, "file")):
            if open_to_choice and source.interpolation == "linear" and (compared or looked_up):
                raster = load(replace(source, interpolation="nearest"), self._area)
                if (raster.values == np.round(raster.values)).all():
                    self.classes.add(key)
                    return raster
                if compared:
                    self.warnings.append(
                        f"`{key[1]}` is compared with `==`, but it is not whole numbers and is "
                        "interpolated; for classes, say `interpolation: nearest`"
                    )
            if source.period:  # which a reader may need, to fill in a reduced grid
                return load(source, self._area)
            return aligned(self._sheets[key], source, self._area, read_window)

    def _directions(self) -> dict[Key, Direction]:
        used, found = uses.angles(self._config) if self._sheets else {}, {}
        drifting = uses.in_drift(self._config)
        parts = [uses.named_by(self._config, ("drift", axis)) for axis in (0, 1)]
        for key, sheet in self._sheets.items():
            if key in parts:
                continue
            if direction := direction_of(key, self._given[key], sheet, used.get(key), key in drifting):
                found[key] = direction
                self._sources[key] = replace(self._sources[key], period=direction.period)
        return found

    def _settle(self, key: Key, direction: Direction) -> None:
        """Say what was guessed of a direction, and count it from the domain's y."""
        raster, frame = self.loaded[key], self._sources[key].components
        if raster.circle is None:
            if direction.stated:
                self.warnings.append(
                    f"`{key[1]}` is a direction, but it spans more than a turn, so it is interpolated "
                    "as a plain number; if some value means calm or no data, give it as `nodata`"
                )
            return
        if not direction.stated and not raster.nearest and wraps(raster.values, raster.circle):
            self.warnings.append(
                f"`{key[1]}` is taken for a direction with a full turn of {direction.period:.4g}, and "
                "is interpolated round the circle; say `interpolation: direction`, or else `linear`"
            )
        if frame or direction.from_north:
            way = np.sign(self._sources[key].scale or 1)
            self.loaded[key] = turned_direction(raster, self._area, frame or "compass", way)
        elif is_turned(raster, self._area, "compass") and direction.bearing:
            self.warnings.append(
                f"`{key[1]}` seems to be a direction, and the domain's y is not north; say `components: "
                "compass` if it is clockwise from north, or `components: domain` to take it as it is"
            )

    def _staggers(self, pair: Pair) -> bool:
        """Whether the parts lie on the cells' faces, in which case they are read as such."""
        keys = pair.first, pair.second
        if any(self._sources[key].fill is not None for key in keys):
            return False
        if not are_staggered(self._sheets[pair.first], self._sheets[pair.second]):
            return False
        for axis, key in enumerate(keys) if len(self._area.bounds) == 2 else ():
            self._sources[key] = replace(self._sources[key], faces=axis)
        return True

    def _open_channels(self, pair: Pair) -> None:
        one, other = self.loaded[pair.first], self.loaded[pair.second]
        if one.missing is None and other.missing is None:
            return
        if len(self._area.bounds) == 2:
            self.loaded[pair.first], self.loaded[pair.second] = with_common_land(one, other)
            outcome = "a face without data has no flow, and only a cell with none on any face blocks"
        else:
            outcome = "in 3-D each face without data blocks, which closes narrow channels; see `fill`"
        self.warnings.append(f"{_both(pair)} are staggered, on the faces of cells: {outcome}")

    def _turn(self, pair: Pair) -> None:
        one, other = self.loaded[pair.first], self.loaded[pair.second]
        frames = {self._frame(pair.first), self._frame(pair.second)} - {None}
        if len(frames) > 1:
            raise self._config.error(
                pair.second,
                "the two parts of this vector point in unlike ways; give both the same `components`",
            )
        # What flows through a cell's faces is along the grid.
        frame = next(iter(frames), None if self._sources[pair.first].faces is None else "grid")
        matters = any(
            is_turned(one, self._area, it) for it in ([frame] if frame else ["grid", "compass"])
        )
        if pair.evidence == USE or one.values.ndim != other.values.ndim:
            if matters:
                advice = (
                    _EITHER
                    if pair.evidence == USE
                    else "give both the same axes, or `components: domain`"
                )
                self.warnings.append(
                    f"{_both(pair)} seem to be a vector's components along other axes than the "
                    f"domain's, but are taken as they are; {advice}"
                )
            return
        if frame is None and (doubt := doubt_about(one, self._area)):
            self.warnings.append(doubt)
        elif pair.evidence == NAMES and matters:
            self.warnings.append(
                f"by their names, {_both(pair)} are taken for a vector's components, and are turned to "
                f"the domain's axes; {_EITHER}"
            )
        self.loaded[pair.first], self.loaded[pair.second] = turned(one, other, self._area, frame)

    def _warn_if_lone(self, key: Key) -> None:
        part = self._sources[key].components or self._sheets[key].is_part or key[0] == "drift"
        if part and key != ("drift", 2) and is_turned(self.loaded[key], self._area, self._frame(key)):
            self.warnings.append(
                f"{_name(key)} is part of a vector whose axes are not the domain's, and without the "
                "other it cannot be turned; `components: domain` says to take it as it is"
            )

    def _frame(self, key: Key) -> str | None:
        part = self._sheets[key].component
        return self._sources[key].components or (part.frame if part else None)


def _name(key: Key) -> str:
    return f"`{key[1]}`" if key[0] == "fields" else f"`{key[0]}[{key[1]}]`"


def _both(pair: Pair) -> str:
    return f"{_name(pair.first)} and {_name(pair.second)}"
