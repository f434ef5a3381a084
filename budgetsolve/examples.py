"""The problem files that come with the package."""

import re
import tempfile
from pathlib import Path

from budgetsolve.errors import InputError

_PACKAGE = Path(__file__).parent
# A wheel holds them inside the package, and a checkout beside it.
FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def summaries() -> dict[str, str]:
    """Each example's name, and the comment on its first line."""
    return {
        path.stem: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        for path in sorted(FOLDER.glob("*.yaml"))
    }


def copy_example(name: str, folder: Path, overwrite: bool = False) -> list[Path]:
    """Write an example and the files it reads into a folder. The problem file is given first."""
    contents = {
        folder / path: content for path, content in _contents(name.removesuffix(".yaml")).items()
    }
    for path, content in contents.items():
        if not overwrite and path.exists() and path.read_bytes() != content:
            raise InputError(f"{path} exists and differs from the example's. --force replaces it")
    for path, content in contents.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return list(contents)


def _contents(name: str) -> dict[Path, bytes]:
    from budgetsolve.inputs.samples import write_samples

    if name not in (known := summaries()):
        raise InputError(f"there is no example {name!r}. The examples are {', '.join(known)}")
    problem = FOLDER / f"{name}.yaml"
    text = problem.read_text(encoding="utf-8")
    maps = [path for stem in re.findall(r"maps/(\w+)\.", text) for path in FOLDER.glob(f"maps/{stem}.*")]
    contents = {path.relative_to(FOLDER): path.read_bytes() for path in (problem, *sorted(maps))}
    with tempfile.TemporaryDirectory() as scratch:
        generated = write_samples(text, Path(scratch))
        return contents | {path.relative_to(scratch): path.read_bytes() for path in generated}
