"""The entries of `via` as the places to pass, with a file of marks written out in order."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from budgetsolve.builder.context import BuildContext
from budgetsolve.builder.files import blamed_on, named_file
from budgetsolve.builder.shapes import Drawing
from budgetsolve.builder.zones import drawn, local_features
from budgetsolve.config.document import Key, dotted
from budgetsolve.config.spec import Site, Waypoint
from budgetsolve.inputs.features import Features
from budgetsolve.inputs.layers import layer_of_marks


class Place(NamedTuple):
    """A target, a refill or a waypoint. The marks of one file share its entry's key and keys."""

    key: Key
    site: Site
    number: int  # in its list, with each mark counted
    drawing: Drawing | None = None  # of a waypoint from a file
    mark: str = ""  # which of a file's features it is


def places_of(context: BuildContext) -> list[Place]:
    """The ends and then the stops."""
    places, passed = [], 0
    for key, site in context.spec.sites:
        if not isinstance(site, Waypoint):
            places.append(Place(key, site, int(key[-1])))
            continue
        for drawing, mark in _marks(context, key, site) if site.file or site.geojson else [(None, "")]:
            places.append(Place(key, site, passed, drawing, mark))
            passed += 1
    return places


def _marks(context: BuildContext, entry: Key, given: Waypoint) -> Iterator[tuple[Drawing, str]]:
    key, name = (*entry, given.kind), given.file or given.geojson or ""
    path = named_file(context.config, key, name)
    is_gpx = given.file is not None and path.suffix.lower() == ".gpx"
    each = is_gpx if given.each is None else given.each
    notes: list[str] = []
    if is_gpx and each:
        with blamed_on(context.config, key):
            layer, notes = layer_of_marks(path, given.layer)
        given = given.model_copy(update={"layer": layer})
    features = local_features(context, key, given, name)
    if each:
        for number in features.far[:1]:
            raise context.config.error(key, f"feature {number} of {path.name} is outside the domain")
        notes += _doubts(features)
    elif given.each is None and (count := _choices(features)) > 1:
        notes.append(
            f"a path passes any one of its {count:,} places; "
            "say `each: true` to pass them all in turn, or `each: false` if one is meant"
        )
    context.warnings += [f"{dotted(entry)}: {path.name}: {note}" for note in notes]
    if not each:
        yield Drawing(*drawn(context, features.shapes)), ""
        return
    numbers = _turns(features)
    for number in np.unique(numbers):
        shapes = features.shapes[numbers == number]
        yield Drawing(*drawn(context, shapes)), f"feature {number} of {path.name}"


def _turns(features: Features) -> np.ndarray:
    """When each part is passed. A file of one feature has its parts in turn."""
    alone = len(np.unique(features.numbers)) == 1
    return 1 + np.arange(len(features.shapes)) if alone else features.numbers


def _choices(features: Features) -> int:
    return len(np.unique(_turns(features))) + len(features.far)


def _doubts(features: Features) -> list[str]:
    """What may not be as meant, when features are passed in turn."""
    doubts, turns = [], _turns(features)
    dimensions = shapely.get_dimensions(features.shapes)
    if dimensions.tolist() == [1]:
        doubts.append("it holds one line, which a path may touch anywhere and need not follow")
    numbers, counts = np.unique(turns[dimensions == 0], return_counts=True)
    if (counts > 1).any():
        doubts.append(f"feature {numbers[counts > 1][0]} has several points, and a path passes any one")
    if features.files[0].suffix.lower() == ".fgb" and len(turns) > 1:
        doubts.append("FlatGeobuf sorts features by place unless it has no index, so check their order")
    return doubts
