"""The vector file that is meant in a zip or a KMZ.

It is unpacked here, since GDAL checks no CRC, and can spin for ever on a damaged archive.
"""

import shutil
import tempfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from budgetsolve.config.text import suggestion
from budgetsolve.errors import InputError
from budgetsolve.inputs.formats.names import listing
from budgetsolve.resources import format_bytes

ARCHIVES = (".zip", ".kmz")
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg", ".xsd")


@contextmanager
def unpacked(
    path: Path, layer: str | None, suffixes: Collection[str]
) -> Iterator[tuple[Path, str | None, str]]:
    """A temporary copy of the member, the layer to read in it, and what was guessed if anything was."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            with zipfile.ZipFile(path) as archive:
                name, layer, guess = _member(archive.namelist(), path, layer, suffixes)
                _extract(archive, PurePosixPath(name), Path(folder))
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise InputError(
                f"it is not a zip archive, or is damaged ({str(error) or 'cut short'})"
            ) from None
        except RuntimeError:
            raise InputError(
                "it is encrypted, or packed in a way that is not known; unpack it"
            ) from None
        yield Path(folder, PurePosixPath(name).name), layer, guess


def _extract(archive: zipfile.ZipFile, member: PurePosixPath, folder: Path) -> None:
    wanted = {str(member.with_suffix(suffix)).lower() for suffix in (member.suffix, *_SIDECARS)}
    entries = [it for it in archive.infolist() if str(PurePosixPath(it.filename)).lower() in wanted]
    if (size := sum(it.file_size for it in entries)) > shutil.disk_usage(folder).free / 2:
        raise InputError(f"it unpacks to {format_bytes(size)}, too much for {folder.parent}; set TMPDIR")
    for entry in entries:
        suffix = PurePosixPath(entry.filename).suffix
        name = member.name if suffix.lower() == member.suffix.lower() else member.stem + suffix.lower()
        with archive.open(entry) as source, (folder / name).open("wb") as copy:
            shutil.copyfileobj(source, copy)


def _member(
    names: list[str], path: Path, layer: str | None, suffixes: Collection[str]
) -> tuple[str, str | None, str]:
    """`layer` names a shapefile. Any other file that is alone keeps it for a layer of its own."""
    names = [name for name in names if not PurePosixPath(name).name.startswith(".")]  # as macOS adds
    names = [name for name in names if PurePosixPath(name).suffix.lower() in suffixes]
    # Beside other files of shapes, a .json is most likely their description.
    names = [
        name for name in names if not name.lower().endswith(".json") or layer in _spellings(name)
    ] or names
    if not names:
        raise InputError(f"it holds no file of shapes ({', '.join(suffixes)})")
    if repeated := [name for name, count in Counter(map(str.lower, names)).items() if count > 1]:
        raise InputError(f"it holds two files named {repeated[0]}; unpack the one that is meant")
    if len(names) == 1 and not names[0].lower().endswith(".shp"):
        return names[0], layer, ""
    if named := [name for name in names if layer in _spellings(name)]:
        likely = [name for name in named if name.lower().endswith(".shp")] or named
    elif path.suffix.lower() == ".kmz":  # its main document is the first at the top
        likely = sorted(names, key=lambda name: (name.lower() != "doc.kml", "/" in name))[:1]
    else:
        likely = [name for name in names if name.lower().endswith(".shp")] or names
    uses = Counter(spelling for name in names for spelling in set(_spellings(name)))
    labels = [next((it for it in _spellings(name) if uses[it] == 1), name) for name in likely]
    is_shapefile = likely[0].lower().endswith(".shp")
    if layer is not None and not named and (is_shapefile or len(likely) > 1):
        raise InputError(f"it has no layer `{layer}`{suggestion(layer, labels)}")
    if len(likely) > 1:
        raise InputError(f"say which `layer` to read; it holds {listing(labels)}")
    others = [name for name in names if name != likely[0] and not named]
    guess = f"{likely[0]} is read, and not {listing(others)}; `layer` names another" if others else ""
    return likely[0], None if named else layer, guess


def _spellings(name: str) -> tuple[str, ...]:
    """What `layer` may call a member, the shortest first."""
    return PurePosixPath(name).stem, str(PurePosixPath(name).with_suffix("")), name
