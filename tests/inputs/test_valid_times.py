"""Which of a netCDF file's times is followed. Each field is the valid hour of 28 October 2024."""

import numpy as np
import pytest

from budgetsolve.batch.preflight import estimate
from budgetsolve.errors import InputError

PLANE = {"lat": ("lat", np.arange(46.0, 52), {}), "lon": ("lon", np.arange(9.0, 15), {})}
DATED, HOURS = {"units": "hours since 2024-10-28"}, {"units": "hours"}
VALID, RUN = DATED | {"standard_name": "time"}, DATED | {"standard_name": "forecast_reference_time"}
LEAD = HOURS | {"standard_name": "forecast_period"}
SIX = np.arange(0.0, 19, 6)
NOON, PLACE = {"from": "2024-10-28T12:00Z", "to": "2024-10-28T13:00Z"}, (12, 48)


def field(dimensions, hours, coordinates=""):
    values = np.asarray(hours, "f4")[..., None, None] * np.ones((6, 6), "f4")
    return f"{dimensions} lat lon", values, {"coordinates": coordinates}


def of_runs(runs, leads, valid=True):
    hours = np.add.outer(runs, leads)
    variables = {"run": ("run", runs, RUN), "lead": ("lead", leads, LEAD)}
    variables |= {"valid_time": ("run lead", hours, VALID)} if valid else {}
    return variables | {"f": field("lead run", hours.T, "valid_time" * valid)}


LAYOUTS = {
    "runs at one lead": of_runs(SIX, [6.0]),
    "leads of one run": of_runs([6.0], SIX),
    "leads of two runs": of_runs([0.0, 12], [4.0, 8, 12]),
    "runs and leads alone": of_runs([0.0, 12], [4.0, 8, 12], valid=False),
    "runs at one lead alone": of_runs(SIX, [6.0], valid=False),
    "cfgrib": {
        "time": ("time", SIX, RUN), "step": ("", 6.0, LEAD), "valid_time": ("time", SIX + 6, VALID),
        "f": field("time", SIX + 6, "step valid_time"),
    },
    "cfgrib without valid_time": {
        "time": ("", 6.0, RUN), "step": ("step", SIX * 3.6e12, LEAD | {"units": "nanoseconds"}),
        "f": field("step", SIX + 6, "time"),
    },
    "averages": {
        "average_T1": ("time", SIX - 3, DATED), "average_T2": ("time", SIX + 3, DATED),
        "time": ("time", SIX, DATED), "f": field("time", SIX, "average_T1 average_T2"),
    },
    "the middle of an average": {
        "time_counter": ("time_counter", SIX + 3, DATED), "time_centered": ("time_counter", SIX, VALID),
        "f": field("time_counter", SIX, "time_centered"),
    },
    "a collection of runs": {
        "time_run": ("time", SIX // 12 * 12, DATED), "time": ("time", SIX, DATED),
        "tau": ("time", SIX % 12, {"units": "hours since analysis"}),
        "f": field("time", SIX, "time_run time"),
    },
    "the times of another variable": {
        "time": ("time", SIX + 1, VALID), "time1": ("time1", SIX[::-1], VALID),
        "f": field("time1", SIX[::-1]),
    },
    "a time of two dimensions": {
        "run": ("run", [0.0, 12], DATED), "time": ("run time", [[4.0, 8, 12], [16, 20, 24]], DATED),
        "f": field("run time", [[4, 8, 12], [16, 20, 24]], "time run"),
    },
    "a date that is not explained": {
        "time": ("time", SIX, DATED | {"axis": "T"}), "t0": ("time", SIX - 3, DATED),
        "f": field("time", SIX, "t0"),
    },
    "text": {
        "Times": ("Time n", np.array([list(f"2024-10-28_{h:02.0f}:00:00") for h in SIX], "S1"), {}),
        "f": field("Time", SIX),
    },
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_the_valid_time_is_followed(written, built, layout):
    written(**PLANE, **layout)
    problem = built(fields={"f": {"file": "a.nc", "variable": "f"}}, time=NOON)
    assert (problem.at("f", PLACE, 0.5), problem.warnings) == (pytest.approx(12.5), "")


ONE_STEP = {
    "roms": lambda hour: {
        "dstart": ("", 0.0, DATED | {"long_name": "time stamp assigned to model initialization"}),
        "ocean_time": ("ocean_time", [hour], DATED | {"long_name": "time since initialization"}),
        "f": field("ocean_time", [hour]),
    },
    "scalars": lambda hour: {
        "forecast_reference_time": ("", 0.0, RUN), "time": ("", hour, VALID),
        "f": field("", hour, "time"),
    },
    "a run and a lead": lambda hour: {
        "time": ("", 6.0, RUN), "step": ("", hour - 6, LEAD), "f": field("", hour, "time step"),
    },
    "dimensions of one": lambda hour: of_runs([6.0], [hour - 6]),
    "a dimension that it lacks": lambda hour: {"time": ("time", [hour], DATED), "f": field("", hour)},
}  # fmt: skip


@pytest.mark.parametrize("layout", ONE_STEP.values(), ids=ONE_STEP)
def test_files_of_one_step_each_make_a_list(written, built, layout):
    files = [written(f"{hour}.nc", **PLANE, **layout(hour)).name for hour in (13.0, 11.0, 12.0)]
    problem = built(fields={"f": {"file": files, "variable": "f"}}, time=NOON)
    assert (problem.at("f", PLACE, 0.5), problem.warnings) == (pytest.approx(12.5), "")


def test_of_runs_that_overlap_the_latest_counts_unless_one_is_selected(written, built):
    layout = of_runs([6.0, 0], SIX)
    written(**PLANE, **layout | {"f": field("lead run", [[6, 0]] * 4, "valid_time")})
    problem = built(fields={"f": {"file": "a.nc"}}, time=NOON)
    assert problem.at("f", PLACE) == 6 and "`select` its `run`" in problem.warnings
    problem = built(fields={"f": {"file": "a.nc", "select": {"run": "2024-10-28T00"}}}, time=NOON)
    assert (problem.at("f", PLACE), problem.warnings) == (0, "")


def test_a_reference_time_alone_is_followed_with_a_warning(written, built):
    written(**PLANE, time=("time", SIX, RUN), f=field("time", SIX + 6))
    assert "is a reference time" in built(fields={"f": {"file": "a.nc"}}, time=NOON).warnings
    problem = built(
        fields={"f": {"file": "a.nc", "time_units": "hours since 2024-10-28T06Z"}}, time=NOON
    )
    assert (problem.at("f", PLACE), problem.warnings) == (12, "")


def test_select_takes_a_valid_time_in_any_zone_and_warns_of_a_run(written, built):
    written(**PLANE, **LAYOUTS["cfgrib"])
    problem = built(fields={"f": {"file": "a.nc", "select": {"valid_time": "2024-10-28 14:00+02:00"}}})
    assert (problem.at("f", PLACE), problem.warnings) == (12, "")
    problem = built(fields={"f": {"file": "a.nc", "select": {"time": "2024-10-28T12"}}})
    assert problem.at("f", PLACE) == 18 and "holds for 2024-10-28T18" in problem.warnings


def test_select_keeps_the_hour_of_the_epoch(written, built):
    written(
        **PLANE, time=("time", SIX, {"units": "hours since 2024-10-28T06Z"}), f=field("time", SIX + 6)
    )
    assert (
        built(fields={"f": {"file": "a.nc", "select": {"time": "2024-10-28T12"}}}).at("f", PLACE) == 12
    )


def test_a_list_of_an_ensembles_members_is_refused(written, built):
    for member in (0, 1):
        written(f"{member}.nc", **PLANE, **of_runs([0.0], SIX), number=("", member, {}))
    with pytest.raises(InputError, match=r"several members of an ensemble \(0, 1\)"):
        built(fields={"f": {"file": ["0.nc", "1.nc"], "variable": "f"}}, time=NOON)


def test_a_nest_that_moves_has_each_step_in_its_place(written, built):
    lat, lon = np.mgrid[46.0:52, 9:15][:, None] + SIX[:, None, None] / 50
    written(time=("time", SIX, DATED), XLAT=("time j i", lat, {}), XLONG=("time j i", lon, {}),
            f=("time j i", lat, {}))  # fmt: skip
    problem = built(fields={"f": {"file": "a.nc", "variable": "f"}}, time={})
    assert problem.at("f", PLACE, 18) == pytest.approx(48) and "another grid" in problem.warnings


def test_gaps_in_a_cell_are_bridged_and_its_ends_are_held(written, built):
    dimensions, values, _ = field("time", [0, 1, 2, 3, 4, 5])
    values[[0, 2, 3, 5], 2, 3] = np.nan
    written(**PLANE, time=("time", np.arange(6), DATED), f=(dimensions, values, {}))
    problem = built(fields={"f": {"file": "a.nc"}}, time={})
    assert [problem.at("f", PLACE, hour) for hour in range(6)] == pytest.approx([1, 1, 2, 3, 4, 4])
    problem = built(fields={"f": {"file": "a.nc", "fill": 9}}, time={})
    assert [problem.at("f", PLACE, hour) for hour in range(6)] == pytest.approx([9, 1, 9, 9, 4, 9])


def test_a_forecast_is_held_once_in_single_precision(written, built):
    written(**PLANE, time=("time", SIX, DATED), f=field("time", SIX))
    problem = built(fields={"f": {"file": "a.nc"}}, costs={"c": {"per_time": "1 + f"}}, time={})
    program = problem.model.problem.cost_model.program
    assert (program.samples.nbytes, program.forecasts.nbytes) == (0, 4 * 4 * 6 * 6)


def test_the_estimates_of_memory_and_disk_count_a_forecast(written, built, tmp_path):
    needs = []
    for steps in (2, 1002):
        hours = np.arange(steps) / (steps - 1)
        written(**PLANE, time=("time", hours, DATED), f=field("time", hours))
        problem = built(fields={"f": {"file": "a.nc"}}, time={"steps": 4})
        needs.append(estimate(problem.config, problem.model.problem, tmp_path / "a.h5"))
    assert min(needs[1].memory - needs[0].memory, needs[1].disk - needs[0].disk) >= 1000 * 36 * 4
