"""The vector file that is meant in a zip or a KMZ."""

import zipfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from budgetsolve.config.text import suggestion
from budgetsolve.errors import InputError
from budgetsolve.inputs.formats.names import listing
from budgetsolve.inputs.formats.sidecars import sidecar

ARCHIVES = (".zip", ".kmz")


@dataclass(frozen=True)
class Member:
    """A file on disk, or one inside an archive."""

    path: Path
    inside: str = ""

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.inside or self.path.name).suffix.lower()

    @property
    def for_gdal(self) -> str:
        whole = self.path.absolute()
        return f"/vsizip/{{{whole}}}/{self.inside}" if self.inside else str(whole)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        if self.inside:
            with zipfile.ZipFile(self.path) as archive, archive.open(self.inside) as file:
                yield file
        else:
            with self.path.open("rb") as file:
                yield file

    def read(self, most: int = -1) -> bytes:
        with self.open() as file:
            return file.read(most)

    def beside(self, suffix: str) -> "Member | None":
        if not self.inside:
            return Member(found) if (found := sidecar(self.path, suffix)) else None
        wanted = str(PurePosixPath(self.inside).with_suffix(suffix)).lower()
        return next((Member(self.path, it) for it in _names(self.path) if it.lower() == wanted), None)


def member_of(
    path: Path, layer: str | None, suffixes: Collection[str]
) -> tuple[Member, str | None, str]:
    """The member, the layer to read in it, and what was guessed if anything was.

    `layer` names a shapefile. Any other file that is alone keeps it for a layer of its own.
    """
    names = [name for name in _names(path) if PurePosixPath(name).suffix.lower() in suffixes]
    # Beside other files of shapes, a .json is most likely their description.
    names = [
        name for name in names if not name.lower().endswith(".json") or layer in _spellings(name)
    ] or names
    if not names:
        raise InputError(f"it holds no file of shapes ({', '.join(suffixes)})")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"it holds two files named {repeated[0]}; unpack the one that is meant")
    if named := [name for name in names if layer in _spellings(name)]:
        likely = [name for name in named if name.lower().endswith(".shp")] or named
    elif path.suffix.lower() == ".kmz":  # its main document is the first at the top
        likely = sorted(names, key=lambda name: (name.lower() != "doc.kml", "/" in name))[:1]
    else:
        likely = [name for name in names if name.lower().endswith(".shp")] or names
    labels = [_label(name, names) for name in likely]
    is_shapefile = likely[0].lower().endswith(".shp")
    if layer is not None and not named and (is_shapefile or len(likely) > 1):
        raise InputError(f"it has no layer `{layer}`{suggestion(layer, labels)}")
    if len(likely) > 1:
        raise InputError(f"say which `layer` to read; it holds {listing(labels)}")
    others = [name for name in names if name != likely[0] and not named]
    guess = f"{likely[0]} is read, and not {listing(others)}; `layer` names another" if others else ""
    return Member(path, likely[0]), None if named else layer, guess


def _names(path: Path) -> list[str]:
    """Without the hidden files that macOS adds."""
    try:
        with zipfile.ZipFile(path) as archive:
            return [name for name in archive.namelist() if not PurePosixPath(name).name.startswith(".")]
    except zipfile.BadZipFile:
        raise InputError("it is not a zip archive, or is cut short") from None


def _spellings(name: str) -> tuple[str, ...]:
    """What `layer` may call a member, the shortest first."""
    return PurePosixPath(name).stem, str(PurePosixPath(name).with_suffix("")), name


def _label(name: str, names: list[str]) -> str:
    others = {spelling for other in names if other != name for spelling in _spellings(other)}
    return next((spelling for spelling in _spellings(name) if spelling not in others), name)
