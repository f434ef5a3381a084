"""One field of a GRIB file as a sheet, on that field's own grid."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from budgetsolve.errors import InputError
from budgetsolve.inputs.components import UNNAMED, component_named
from budgetsolve.inputs.formats.bands import choose_band
from budgetsolve.inputs.formats.grib.codes import decoded
from budgetsolve.inputs.formats.grib.fields import UNKNOWN, GribBand, fields_of
from budgetsolve.inputs.formats.grib.grids import Layout, layout_of
from budgetsolve.inputs.formats.grib.messages import Field
from budgetsolve.inputs.isolation import apart
from budgetsolve.inputs.raster import Component, Sheet
from budgetsolve.inputs.source import Source

_latest: dict[bytes, Layout] = {}  # a forecast's steps and a vector's parts share a grid


def open_grib(source: Source) -> Sheet:
    fields = fields_of(source.path)
    band = choose_band(fields, source)
    shape, place, notes = apart(_placing, source.path, band.field, size=band.field.size)
    alone = replace(source, steps=())

    def plane(number: int, window: tuple[slice, ...]) -> np.ndarray:
        field = fields[number - 1].field
        return apart(_plane, alone, field, window, size=field.size)

    def read(window: tuple[slice, ...]) -> np.ndarray:
        if not source.steps:
            return plane(band.number, window)
        return np.array([plane(pick["band"], window[1:]) for pick in source.steps[window[0]]])

    units = band.key("units")
    sheet = Sheet(
        shape,
        read,
        units=(band.units if units in UNKNOWN else units),
        name=band.fact("name"),
        description=f"{band.description} {band.key('name')}",
        component=_component(band),
        picture=True,
        warnings=tuple(f"{source.path.name}: {note}" for note in notes),
    )
    return place(sheet)


def _layout(path: Path, field: Field) -> Layout:
    if field.grid not in _latest:
        _latest.clear()
        _latest[field.grid] = layout_of(field.message(path))
    return _latest[field.grid]


def _placing(
    path: Path, field: Field
) -> tuple[tuple[int, int], Callable[[Sheet], Sheet], tuple[str, ...]]:
    layout = _layout(path, field)
    return layout.shape, layout.place, layout.warnings


def _plane(source: Source, field: Field, window: tuple[slice, ...]) -> np.ndarray:
    with decoded(field.message(source.path)) as message:
        if message.count() != len(values := message.values()):
            raise InputError("a message of it is damaged: it has not a value for each point")
    return _layout(source.path, field).rows_of(values, source)[window]


def _component(band: GribBand) -> Component:
    part = band.component or component_named("", f"{band.key('name')} {band.fact('level')}")
    frame = {"0": "compass", "1": "grid"}.get(band.key("uvRelativeToGrid"))
    return replace(part or UNNAMED, frame=frame, upright=True)
