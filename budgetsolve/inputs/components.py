"""What a file's words say of a part of a vector: of which one, which part, and along what."""

import re
from collections.abc import Iterator

from budgetsolve.inputs.raster import Component

_AXES = {
    **dict.fromkeys(("eastward", "east", "zonal", "u", "x", "i"), 0),
    **dict.fromkeys(("northward", "north", "meridional", "v", "y", "j"), 1),
}
_OF_VECTORS = re.compile(r"wind|curr|veloc|comp|stress|drift|momentum|flow|speed|gust|transport")
_NO_PART = re.compile(r"coordinate|angle|(?<!\b[xyij].)(?<!ward.)(?<!zonal.)(?<!meridional.)direction")
_FRAMES = {
    "grid": re.compile(
        r"grid[ _-]?(relative|aligned|oriented)|(relative to|along) (the )?(model )?grid"
    ),
    "compass": re.compile(r"earth[ _-]?(relative|oriented)|relative to (the )?(earth|true north)"),
}
_PARTNERS = (("u", "v"), ("east", "north"), ("x", "y"), ("zonal", "meridional"), ("zocrtx", "mecrty"))

UNNAMED = Component("", None, None)


def component_named(standard_name: str, description: str) -> Component | None:
    """From a name such as `sea_water_x_velocity`, or else words such as `10 metre U wind component`.

    `Zonal` does not say along what: ocean models use it for their own grid's first axis.
    """
    for text, standard in ((standard_name, True), (description, False)):
        words = re.findall(r"[a-z]+|\d+", text.lower())
        ways = [word for word in words if word in _AXES]
        if not ways or len({_AXES[way] for way in ways}) > 1:
            continue
        along_grid = bool({"grid", "axis"} & {*words}) or (standard and ways[0] in ("x", "y"))
        along_compass = bool({"eastward", "northward", "east", "north", "earth"} & {*words})
        if (ways[0].endswith("ward") or _OF_VECTORS.search(text.lower())) and not _NO_PART.search(
            " ".join(words)
        ):
            frame = "grid" if along_grid else "compass" if along_compass else None
            return Component(" ".join(it for it in words if it not in _AXES), _AXES[ways[0]], frame)
    return None


def frame_named(text: str) -> str | None:
    """What some words say that a vector's parts are along. None if they speak of both."""
    frames = [frame for frame, pattern in _FRAMES.items() if pattern.search(text.lower())]
    return frames[0] if len(frames) == 1 else None


def are_partners(first: str, second: str) -> bool:
    """Whether two names differ as those of a vector's parts do: u10 and v10, or UVEL and VVEL."""
    return second.lower() in _partners_of(first.lower())


def _partners_of(name: str) -> Iterator[str]:
    for one, other in _PARTNERS:
        yield from (name[: it.start()] + other + name[it.end() :] for it in re.finditer(one, name))
