"""Two journeys in the currents off Washington State, each checked by a separate integration.

A vessel on limited fuel bunkers for two hours and arrives by a deadline. A glider of 0.1 m/s, which the
currents outrun, reaches a point in two days. FOLDER holds wa_RTOFS_global.nc, an example file of NOAA's
PyGnome. Exits with 1 if a check fails.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from forecast_currents import AGREEMENT, FILE, PARTS, PORT, passage
from voyage import Forecast, samples_of

import budgetsolve
from budgetsolve.paths.path import Path as Voyage
from budgetsolve.plots.figure import draw
from budgetsolve.plots.view import View

HOUR, GLIDER_SPEED, TANK, DEADLINE = 3600, 0.1, 14, 80
_PASSES = 50


def port_call(file: Path) -> dict:
    keys = passage(file, frozen=False)
    return keys | {
        "costs": keys["costs"] | {"tank": keys["costs"]["fuel"]},
        "budgets": {"tank": {"max": TANK, "refill": [{"point": PORT, "duration": 2 * HOUR}]}},
        "via": [{"point": PORT}],
        "targets": [{"point": [-126.0, 49.0]}],
        "trajectories": [{"from": [-125.6, 47.7], "arrive_by": DEADLINE * HOUR}],
    }


def glider(file: Path) -> dict:
    leaving = {"depart": "2024-10-28T06:00Z", "arrive_by": "2024-10-30T06:00Z"}
    return {
        "time": {},
        "speed": GLIDER_SPEED,
        "drift": [{"file": str(file), "variable": name} for name in PARTS],
        "costs": {"hours": {"per_time": f"1 / {HOUR}"}},
        "minimize": "hours",
        "targets": [{"point": [-125.19749, 47.95176]}],
        "trajectories": [{"from": [-125.4, 48.2], **leaving}],
    }


def followed(currents: Forecast, path: Voyage, depart: float) -> dict[str, float]:
    """The hours, the fuel, and the most between two stays in port. NaN if it is lost or aground."""
    samples = samples_of(path.points, path.times)
    speeds = path.controls.get("throttle", np.full(len(path.points), GLIDER_SPEED))[samples.legs]
    signs, moored = np.where(np.isin(samples.legs, path.yielding), -1, 1), samples.metres == 0

    def over_ground(times: np.ndarray) -> np.ndarray:
        flow = currents.at(samples.places, times)
        push = (flow * samples.tracks).sum(axis=1)
        room = 1 + (push**2 - (flow**2).sum(axis=1)) / speeds**2
        own = np.sqrt(np.where(room > -AGREEMENT, np.maximum(room, 0), np.nan)) * speeds
        return np.where(push + signs * own > 0, push + signs * own, np.nan)

    # A strong drift magnifies any error in the time, so each leg sets out when the path says.
    hours, firsts = samples.seconds / HOUR, np.searchsorted(samples.legs, samples.legs)
    for _ in range(_PASSES):
        begun = np.cumsum(hours) - hours
        times = depart + path.times[samples.legs] + HOUR * (begun - begun[firsts] + hours / 2)
        hours = np.where(moored, hours, samples.metres / over_ground(times) / HOUR)
    hours[currents.on_land(samples.places)] = np.nan
    moored &= np.isclose(samples.places, PORT).all(axis=1)
    fuel = hours * speeds**3
    most = np.bincount(np.cumsum(moored), fuel * ~moored).max()
    return {
        "hours": hours.sum(),
        "fuel": fuel.sum(),
        "between stays": most,
        "in port": hours[moored].sum(),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("-o", "--output", type=Path, default=Path("build/forecasts"))
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    file, holds = (options.folder / FILE).absolute(), True
    currents = Forecast([(file, name) for name in PARTS], 24 * HOUR)
    for journey in (glider, port_call):
        result = budgetsolve.solve(journey(file), options.output / f"{journey.__name__}.h5")
        if (path := result.trajectories[0].path) is None:
            print(result.trajectories[0].error)
            return 1
        found = followed(currents, path, result.problem.clock.local(path.depart))
        error = np.max([abs(found[name] / path.costs[name] - 1) for name in found.keys() & path.costs])
        print(f"{journey.__name__}: {path.costs}\n  followed: {found}\n  they agree within {error:.1e}")
        holds &= error <= AGREEMENT
        draw(result, View(points=0)).savefig(options.output / f"{journey.__name__}.png", dpi=90)
    holds &= found["between stays"] <= TANK * (1 + AGREEMENT) and found["in port"] >= 2 - AGREEMENT
    return int(not holds or found["hours"] > DEADLINE * (1 + AGREEMENT))


if __name__ == "__main__":
    sys.exit(main())
