"""The input files that a problem names."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from budgetsolve.config.document import Key
from budgetsolve.config.load import Config
from budgetsolve.config.spec import FileField
from budgetsolve.errors import InputError
from budgetsolve.inputs.layers import is_vector_file
from budgetsolve.inputs.source import Source, local_file
from budgetsolve.inputs.time_axes import TimeAxis, time_axis

_FOR_LAYERS = {"layer", "attribute", "width"}
_FOR_BOTH = {"file", "crs", "nodata", "fill", "scale", "offset"}


@contextmanager
def blamed_on(config: Config, key: Key) -> Iterator[None]:
    """Add the place in the problem file to a reader's refusal."""
    try:
        yield
    except InputError as error:
        raise config.error(key, str(error)) from error


def named_file(config: Config, key: Key, name: str) -> Path:
    with blamed_on(config, key):
        return local_file(config.path.parent, name)


def is_ros_map(path: Path) -> bool:
    return path.suffix.lower() in (".yaml", ".yml")


def file_fields(config: Config) -> dict[Key, FileField]:
    """The fields and the components of the drift that come from files."""
    given: dict[Key, object] = {("fields", name): field for name, field in config.spec.fields.items()}
    given |= {("drift", axis): part for axis, part in enumerate(config.spec.drift or [])}
    return {key: field for key, field in given.items() if isinstance(field, FileField)}


def layer_fields(config: Config) -> dict[Key, FileField]:
    """Those that come from vector layers."""
    found = {}
    for key, field in file_fields(config).items():
        path, keys = (
            named_file(config, (*key, "file"), field.files[0]),
            {k for k, v in field if v not in (None, {})},
        )
        if len(field.files) > 1 and (config.spec.time is None or is_vector_file(path)):
            raise config.error(
                (*key, "file"), "a list of files is a forecast's steps, for a problem with `time`"
            )
        if is_vector_file(path) or (keys & _FOR_LAYERS and path.suffix.lower() == ".gpkg"):
            found[key] = field
            keys -= {"interpolation"} if field.interpolation == "nearest" else set()
        for name in sorted(keys - _FOR_BOTH - _FOR_LAYERS if key in found else keys & _FOR_LAYERS):
            kind = "a vector layer" if key in found else "a raster"
            advice = ": use `attribute`" * (name == "variable")
            raise config.error((*key, name), f"`{name}` does not apply to {kind}{advice}")
    return found


def raster_sources(config: Config) -> dict[Key, Source]:
    """Of a forecast, the first step."""
    layers, axes = layer_fields(config), time_axes(config)
    return {
        key: axes[key].steps[0].source if key in axes else _source(config, key, field, field.files[0])
        for key, field in file_fields(config).items()
        if key not in layers
    }


def time_axes(config: Config) -> dict[Key, TimeAxis]:
    """Those that are followed."""
    if config.spec.time is None:
        return {}
    axes, layers = {}, layer_fields(config)
    for key, field in file_fields(config).items():
        if key not in layers:
            sources = [_source(config, key, field, name) for name in field.files]
            with blamed_on(config, (*key, "file")):
                axes[key] = time_axis(sources)
    return {key: axis for key, axis in axes.items() if axis is not None}


def _source(config: Config, key: Key, field: FileField, name: str) -> Source:
    if isinstance(field.fill, str) and field.fill != "nearest":
        raise config.error((*key, "fill"), "expected a finite number or `nearest`")
    path = named_file(config, (*key, "file"), name)
    nearest = field.interpolation == "nearest" if field.interpolation else is_ros_map(path)
    return Source(
        path,
        extent=tuple(field.extent.ends.values()) if field.extent else None,
        interpolation="nearest" if nearest else "linear",
        ndim=len(config.spec.domain.ends) if config.spec.domain else None,
        **field.model_dump(exclude={"file", "extent", "interpolation", *_FOR_LAYERS}),
    )
