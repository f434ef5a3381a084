"""Cost distances over a raster, by scikit-image and by GRASS. A cell is one unit wide."""

import os
import shutil
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from skimage.graph import MCP_Geometric

from benchmarks.grounds import Ground
from benchmarks.measure import Bench

Cell = tuple[int, int]  # row and column

# r.cost gives the way on from a cell in degrees from east, in sixteenths of a turn. Rows run south.
_MOVES = ((0, 1), (-1, 2), (-1, 1), (-2, 1), (-1, 0), (-2, -1), (-1, -1), (-1, -2),
          (0, -1), (1, -2), (1, -1), (2, -1), (1, 0), (2, 1), (1, 1), (1, 2))  # fmt: skip
_MEMORY = 4000  # MB, so that r.cost keeps nothing on disk


class Distances(NamedTuple):
    seconds: float
    costs: np.ndarray  # from each cell to the target
    route: Callable[[Cell], list[Cell]]  # from a cell to the target


Search = Callable[[np.ndarray, Cell], Distances]  # from the rates and the target


def by_scikit_image(bench: Bench, rates: np.ndarray, target: Cell) -> Distances:
    def search() -> tuple[MCP_Geometric, np.ndarray]:
        graph = MCP_Geometric(rates)
        return graph, graph.find_costs([target])[0]

    seconds, (graph, costs) = bench.timed(search)
    return Distances(seconds, costs, lambda start: graph.traceback(start)[::-1])


def has_grass() -> bool:
    return shutil.which("grass") is not None


class Grass:
    """A location with no coordinate system, whose modules are run with no session around them."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir()
        self._folder = folder = folder.resolve()
        self._environment = os.environ | {"HOME": str(folder)}  # where it keeps its settings
        base = self._run("grass", "--config", "path").strip()
        self._run("grass", "-c", "XY", folder / "plane", "-e")
        (folder / "rc").write_text(f"GISDBASE: {folder}\nLOCATION_NAME: plane\nMAPSET: PERMANENT\n")
        self._environment |= {
            "GISBASE": base,
            "GISRC": str(folder / "rc"),
            "PATH": f"{base}/bin{os.pathsep}{os.environ['PATH']}",
            "LD_LIBRARY_PATH": f"{base}/lib{os.pathsep}{os.environ.get('LD_LIBRARY_PATH', base)}",
            "GRASS_OVERWRITE": "1",
            "GRASS_VERBOSE": "0",
            "GRASS_COMPRESSOR": "LZ4",  # the quickest
        }

    def _run(self, *words: object) -> str:
        done = subprocess.run(
            list(map(str, words)), env=self._environment, capture_output=True, text=True
        )
        if done.returncode:
            raise RuntimeError(f"{words[0]}: {done.stderr[-300:].strip()}")
        return done.stdout

    def _read(self, name: str, shape: tuple[int, ...]) -> np.ndarray:
        file = self._folder / "raster.bin"
        self._run("r.out.bin", "-f", f"input={name}", f"output={file}", "bytes=8", "null=0")
        return np.fromfile(file).reshape(shape)

    def _load(self, rates: np.ndarray, target: Cell, knight: bool) -> list[str]:
        """Gives the command that searches them."""
        (rows, columns), file = rates.shape, self._folder / "raster.bin"
        rates.astype(float).tofile(file)
        frame = f"north={rows} south=0 east={columns} west=0 rows={rows} cols={columns}".split()
        self._run("r.in.bin", "-d", f"input={file}", "output=rates", *frame)
        self._run("g.region", "raster=rates")
        start = f"start_coordinates={target[1] + 0.5},{rows - target[0] - 0.5}"
        return ["r.cost", *["-k"] * knight, "input=rates", "output=costs", start, f"memory={_MEMORY}"]

    def _seconds(self, words: list[str]) -> float:
        began = time.perf_counter()
        self._run(*words)
        return time.perf_counter() - began

    def distances(self, knight: bool, bench: Bench, rates: np.ndarray, target: Cell) -> Distances:
        """The time is that of r.cost without its directions, less that of the same on four cells.

        That takes off the start of its process. Reading the rates and writing the costs remain.
        """
        idle = self._load(np.ones((2, 2)), (0, 0), knight)
        start_up = bench.median(lambda: self._seconds(idle))
        search = self._load(rates, target, knight)
        seconds = max(bench.median(lambda: self._seconds(search)) - start_up, 1e-3)
        self._run(*search, "outdir=ways")
        ways = np.rint(self._read("ways", rates.shape) / 22.5).astype(int)

        def route(start: Cell) -> list[Cell]:
            cells = [start]
            while ways[cells[-1]]:
                (row, column), (down, right) = cells[-1], _MOVES[ways[cells[-1]] % 16]
                cells.append((row + down, column + right))
            return cells

        return Distances(seconds, self._read("costs", rates.shape), route)


def resampled(rates: np.ndarray, fineness: float) -> np.ndarray:
    """The rates at the nodes of a grid that is so many times as fine, with the same corners."""
    picks = (
        np.rint(np.arange(round((n - 1) * fineness) + 1) / fineness).astype(int) for n in rates.shape
    )
    return rates[np.ix_(*picks)]


def over_ground(
    search: Search, ground: Ground, fineness: float, starts: np.ndarray, price: float = 0.0
) -> tuple[float, np.ndarray, np.ndarray]:
    """Search a ground's raster, with a price on length. The starts must be nodes.

    Gives the time, the field at the starts, and what each one's path truly spends and costs.
    """
    assert ground.raster is not None
    cell = ground.spacing / fineness
    target, *cells = map(tuple, np.rint(np.vstack([ground.target, starts])[:, ::-1] / cell).astype(int))
    seconds, costs, route = search(resampled(ground.raster, fineness) + price, target)
    paths = [ground.path_costs(cell * np.array(route(start))[:, ::-1]) for start in cells]
    return seconds, cell * np.array([costs[start] for start in cells]), np.array(paths)
