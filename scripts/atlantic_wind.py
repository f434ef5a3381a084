"""Fly between New York and London at 250 m/s, in still air and in January's mean wind.

FOLDER holds uwnd_mean.nc and vwnd_mean.nc, the monthly winds at 200 hPa that come with the
windspharm package. Each time is checked by a separate integration. Exits with 1 if a check fails.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray
from scipy.interpolate import RegularGridInterpolator
from sphere import cut, great_circle

import budgetsolve

NEW_YORK, LONDON = [-74.006, 40.713], [-0.128, 51.507]
AIRSPEED = 250
BUDGETS = ("1x", "1.002x", None)


def flight_to(target: list[float], winds: list[Path]) -> dict:
    return {
        "domain": {"lon": [-80, 10], "lat": [30, 70]},
        "grid": {"spacing": 0.5},
        "speed": AIRSPEED,
        "drift": [{"file": str(path), "select": {"time": "#0"}} for path in winds] or None,
        "costs": {"hours": {"per_time": "1 / 3600"}, "km": {"per_length": "1 / 1000"}},
        "minimize": "hours",
        "budgets": {"km": {"max": 7000}},
        "targets": [{"point": target}],
    }


def hours_along(points: np.ndarray, winds: list[Path]) -> float:
    pieces, parts = cut(points), []
    for path in winds:
        with xarray.open_dataset(path) as file:
            january = file[path.name[:4]][0].astype(float)
            january = january.assign_coords(longitude=(january.longitude + 180) % 360 - 180).sortby(
                "longitude"
            )
            read = RegularGridInterpolator((january.longitude, january.latitude), january.values.T)
            parts.append(read(pieces.middles))
    wind = np.column_stack(parts)
    tailwind = (wind * pieces.steps).sum(axis=1) / pieces.lengths
    groundspeed = tailwind + np.sqrt(AIRSPEED**2 - (wind**2).sum(axis=1) + tailwind**2)
    return (pieces.lengths / groundspeed).sum() / 3600


def failures(winds: list[Path], folder: Path) -> list[str]:
    with budgetsolve.solve(flight_to(LONDON, []), folder / "still.h5") as result:
        still = result.trajectory(NEW_YORK).costs
    exact = great_circle(NEW_YORK, LONDON) / 1000
    print(f"still air: {still['hours']:.4f} h, {still['km']:.2f} km; the great circle is {exact:.2f} km")
    checks = {"still air gives the great circle": abs(still["km"] / exact - 1) < 1e-3}
    quickest = {}
    for name, start, target in (("eastbound", NEW_YORK, LONDON), ("westbound", LONDON, NEW_YORK)):
        asked = {"trajectories": [{"from": start, "budget": budget} for budget in BUDGETS]}
        with budgetsolve.solve(flight_to(target, winds) | asked, folder / f"{name}.h5") as result:
            paths = [result.trajectory(start, budget) for budget in BUDGETS]
        hours = [path.costs["hours"] for path in paths]
        for budget, path, reported in zip(BUDGETS, paths, hours, strict=True):
            print(f"{name}, budget {budget}: {reported:.4f} h, {path.costs['km']:.1f} km")
            checks[f"{name} at {budget} is priced truly"] = np.isclose(
                reported, hours_along(path.points, winds)
            )
        checks[f"{name}, the length budget binds"] = hours[0] > hours[1] > hours[2]
        quickest[name] = hours[-1]
    checks["eastbound is quicker"] = quickest["eastbound"] < quickest["westbound"]
    return [check for check, holds in checks.items() if not holds]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the results, for plotting")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        files = [options.folder.resolve() / f"{part}wnd_mean.nc" for part in "uv"]
        failed = failures(files, options.keep or Path(scratch))
    sys.exit(f"not so: {'; '.join(failed)}" if failed else 0)
