"""What a straight move or a wait costs while the clock runs, and whether it is legal throughout.

Along a move, the time t and the costs c follow the distance s:

    dt/ds = pace(x(s), t),    dc/ds = rate(x(s), t).

Kutta's third-order rule integrates them between polygons' edges and rasters' lines. No step passes
the place at which a margin is heading for 0, so thin and brief walls are met and jumps are cut.
"""

import math
from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline, inner, int64, kernel
from budgetsolve.model.cost_model import CONTROLS, DIRECTION, POSITION, SOLID, CostModel, Program
from budgetsolve.model.edges import next_crossing, set_flags
from budgetsolve.model.interpreter import execute
from budgetsolve.model.specialise import Workspace, gather, set_times, specialised

# How a move turned out. From BARRED up it is illegal.
SMOOTH, JUMPED, BARRED, WALLED = range(4)
# For `Accuracy.pace`: the program's last rate is the time's.
OWN_PACE = -1.0

_LEFT, _MIDDLE, _RIGHT, _BEFORE = range(4)
_MOST_TRIES = 2000  # a piece that needs more runs along an interface, within rounding
_JUMP = 1e-3  # a rate that changes by this share across a cut has jumped
_LOOSE = 1e-4  # from this tolerance up, a predicted time is trusted to tell that a move is barred
_FINEST = 1e-5  # of a piece

Ray = tuple[float, float, float, float, float, float]  # a start and a unit direction


class Dial(NamedTuple):
    """How the program is told the time. Beyond the span, conditions stay as they were at its end."""

    register: int
    span: float
    backwards: bool  # whether time and travel are both reversed, as from origins
    as_height: bool  # whether the time is also the position's z


class Accuracy(NamedTuple):
    stride: float  # the longest step
    time_stride: float  # and the longest time that one may take
    tolerance: float
    gap: float  # samples keep this far from any cut
    pace: float  # time per unit of s: 1 for a wait, 0 for a frozen clock, or OWN_PACE


class Work(NamedTuple):
    registers: np.ndarray
    samples: np.ndarray  # rows of rates followed by margins
    totals: np.ndarray  # the costs so far, then the time
    departure: np.ndarray  # (1)
    interface: np.ndarray  # (1): how far along it was first cut, other than by a raster; or inf
    columns: int  # how much of a row of samples is in use


@inline
def reading(dial: Dial, time: float) -> float:
    """The local time that the program sees."""
    held = min(max(time, 0.0), dial.span)
    return dial.span - held if dial.backwards else held


@inner
def _sample(
    program: Program, dial: Dial, work: Work, pace: float, ray: Ray, s: float, ahead: float, row: int
) -> bool:
    """Keep the rates and margins at s, `ahead` of the time so far. False if nothing can move there."""
    registers, rates = work.registers, len(program.rates)
    registers[POSITION] = ray[0] + s * ray[3]
    registers[POSITION + 1] = ray[1] + s * ray[4]
    registers[dial.register] = time = reading(dial, work.departure[0] + work.totals[rates - 1] + ahead)
    registers[POSITION + 2] = time if dial.as_height else ray[2] + s * ray[5]
    execute(program, registers, program.motion)
    legal = True
    for index in range(rates):
        work.samples[row, index] = rate = registers[program.rates[index]]
        legal &= 0 <= rate < np.inf
    for index in range(len(program.margins)):
        work.samples[row, rates + index] = registers[program.margins[index]]
    if pace != OWN_PACE:
        work.samples[row, rates - 1] = pace
    return legal


@inline
def _pay(work: Work, row: int, distance: float) -> None:
    for index in range(len(work.totals)):
        work.totals[index] += distance * work.samples[row, index]


@inline
def _copy(work: Work, source: int, row: int) -> None:
    for column in range(work.columns):
        work.samples[row, column] = work.samples[source, column]


@inline
def _secant_zero(work: Work, first: int, second: int, apart: float) -> float:
    """How far beyond the first of two samples their line puts the nearest zero of a margin."""
    nearest = np.inf
    for column in range(len(work.totals), work.columns):
        one, other = work.samples[first, column], work.samples[second, column]
        if one * (one - other) > 0 and abs(one - other) < np.inf:
            nearest = min(nearest, apart * one / (one - other))
    return nearest


@inline
def _crossed(work: Work, first: int, second: int) -> bool:
    for column in range(len(work.totals), work.columns):
        one, other = work.samples[first, column], work.samples[second, column]
        if (one > 0 and other < 0) or (one < 0 and other > 0):
            return True
    return False


@inline
def _dips(work: Work) -> bool:
    """Whether the parabola through a margin's three samples, all of one sign, passes 0 between them."""
    samples = work.samples
    for column in range(len(work.totals), work.columns):
        left, middle, right = samples[_LEFT, column], samples[_MIDDLE, column], samples[_RIGHT, column]
        bend, rise = left - 2 * middle + right, (right - left) / 2
        if middle * bend > 0 and abs(rise) < abs(bend) and rise * rise > 2 * middle * bend:
            return True
    return False


@inline
def _too_curved(work: Work, behind: float, tolerance: float) -> bool:
    """The rule's error is about the square of the relative second difference, over 100."""
    samples = work.samples
    for index in range(len(work.totals)):
        left, middle, right = samples[_LEFT, index], samples[_MIDDLE, index], samples[_RIGHT, index]
        usual = max((left + middle + right) / 3, work.totals[index] / behind)
        if (left - 2 * middle + right) ** 2 > 10 * tolerance * usual**2:
            return True
    return False


@inline
def _jumped(work: Work) -> bool:
    for index in range(len(work.totals)):
        before, after = work.samples[_BEFORE, index], work.samples[_LEFT, index]
        if abs(after - before) > _JUMP * (after + before):
            return True
    return False


@inline
def _add_piece(
    program: Program, dial: Dial, work: Work, accuracy: Accuracy, ray: Ray, begin: float, end: float
) -> int:
    """Add the costs between two values of s. Leaves the last rates in the row _LEFT."""
    samples, gap, pace, time = work.samples, accuracy.gap, accuracy.pace, len(work.totals) - 1
    outcome, s, last, skip = SMOOTH, begin, end - gap, min(gap, (end - begin) / 2)
    width, zero, refused = end - begin, np.inf, 0
    for _ in range(_MOST_TRIES):
        if skip > 0:  # step over a cut, and look at which way the margins are heading
            _copy(work, _LEFT, _BEFORE)
            ahead = skip * samples[_BEFORE, time] if s > 0 else 0.0
            if not _sample(program, dial, work, pace, ray, s + skip, ahead, int64(_LEFT)):
                return BARRED
            if s > 0 and _jumped(work):
                outcome = JUMPED
                if s > begin:
                    work.interface[0] = min(work.interface[0], s + skip)
            _pay(work, _LEFT, skip)
            ahead -= skip * samples[_LEFT, time]  # where that sample lies from the time so far
            s, skip, width, refused = s + skip, 0.0, end - begin, 0
            if len(program.margins) and s < last:
                _sample(
                    program,
                    dial,
                    work,
                    pace,
                    ray,
                    s + gap,
                    ahead + gap * samples[_LEFT, time],
                    int64(_RIGHT),
                )
                zero = _secant_zero(work, _LEFT, _RIGHT, gap)
        if last - s < gap:
            _pay(work, _LEFT, end - s)
            return outcome
        left = samples[_LEFT, time]
        width = min(width, last - s, zero - gap / 2, accuracy.stride, accuracy.time_stride / left)
        if width < gap:
            skip = min(2 * gap, last - s)
            continue
        legal = _sample(program, dial, work, pace, ray, s + width / 2, width / 2 * left, int64(_MIDDLE))
        row, apart = _MIDDLE, width / 2
        if legal and not _crossed(work, _LEFT, _MIDDLE):
            ahead = width * max(2 * samples[_MIDDLE, time] - left, 0.0)
            legal = _sample(program, dial, work, pace, ray, s + width, ahead, int64(_RIGHT))
            row, apart = _RIGHT, width
        crossed = _crossed(work, _LEFT, row)
        if not legal and (accuracy.tolerance >= _LOOSE or not crossed):
            return BARRED
        if crossed:  # a margin that jumps has no zero for a secant to find, so halve as well
            refused += 1
            width = min(_secant_zero(work, _LEFT, row, apart) - gap / 2, apart / min(refused, 2))
        elif width > max(_FINEST * (end - begin), 4 * gap) and (
            _too_curved(work, s + width, accuracy.tolerance) or _dips(work)
        ):
            width /= 2
        else:
            for row, weight in ((_LEFT, 1 / 6), (_MIDDLE, 4 / 6), (_RIGHT, 1 / 6)):
                _pay(work, row, weight * width)
            zero = max(_secant_zero(work, _MIDDLE, _RIGHT, width / 2) - width / 2, 0.0)
            _copy(work, _RIGHT, _LEFT)
            s, width, refused = s + width, 2 * width, 0
    return BARRED


@inline
def _next_raster_line(lattices: np.ndarray, axes: int, ray: Ray, after: float) -> float:
    nearest = np.inf
    for lattice in range(len(lattices)):
        for axis in range(axes):
            lines = lattices[lattice, 3 + axis]
            rise = ray[3 + axis] * lines
            if rise != 0:
                index = (ray[axis] - lattices[lattice, axis]) * lines + after * rise
                line = np.floor(index) + 1 if rise > 0 else np.ceil(index) - 1
                nearest = min(nearest, after + (line - index) / rise)
    return nearest


@inline
def _integrate(
    cost_model: CostModel, dial: Dial, work: Work, accuracy: Accuracy, ray: Ray, length: float
) -> int:
    program, outlines, flags = cost_model.program, cost_model.outlines, dial.register + 1
    width, height = cost_model.extent[0], cost_model.extent[1]
    dx, dy = ray[3] * length, ray[4] * length
    outcome, done, crossing = SMOOTH, 0.0, 0.0
    while crossing < 1:
        behind, crossing = crossing, 1.0
        if len(outlines.edges) and (dx != 0 or dy != 0):
            crossing, solid = next_crossing(outlines, width, height, (ray[0], ray[1]), (dx, dy), behind)
            if solid:
                return WALLED
            if crossing < 1:
                work.interface[0] = min(work.interface[0], crossing * length)
        if outlines.inside.shape[1]:
            halfway = (behind + crossing) / 2
            x, y = ray[0] + halfway * dx, ray[1] + halfway * dy
            set_flags(outlines, width, height, x, y, work.registers, flags)
            if work.registers[flags + SOLID] != 0:
                return WALLED
        while done < crossing * length:
            line = _next_raster_line(program.lattices, 3 - dial.as_height, ray, done + accuracy.gap)
            end = min(crossing * length, line)
            outcome = max(outcome, _add_piece(program, dial, work, accuracy, ray, done, end))
            if outcome >= BARRED:
                return outcome
            done = end
    return outcome


class Rays(NamedTuple):
    """Each row moves from its start to its end or, if there are `waits`, stays for that long."""

    starts: np.ndarray
    ends: np.ndarray
    waits: np.ndarray
    controls: np.ndarray
    departures: np.ndarray
    chained: bool  # whether each departure counts from the arrival of the row before


@kernel
def integrate_rays(
    whole: CostModel, dial: Dial, room: Work, bounds: Workspace, accuracy: Accuracy, rays: Rays,
    totals: np.ndarray, outcomes: np.ndarray,
) -> None:  # fmt: skip
    """A row of `totals` takes the costs, the time, and how far along the first interface lies."""
    registers, sense = room.registers, -1.0 if dial.backwards else 1.0
    starts, ends, rates, stop, arrival = rays.starts, rays.ends, len(room.totals), int64(0), 0.0
    while stop < len(starts):
        first, stop, program = stop, len(starts), whole.program
        if len(program.margins):
            stop = gather(starts, ends, first, whole.touch, bounds.box)
            set_times(whole, bounds, 0.0, dial.span)
            program = specialised(whole.program, bounds, registers)
        cost_model = CostModel(whole.extent, whole.touch, whole.controls, program, whole.outlines)
        columns = rates + len(program.margins)
        work = Work(registers, room.samples, room.totals, room.departure, room.interface, columns)
        for row in range(first, stop):
            x, y, z = starts[row, 0], starts[row, 1], starts[row, 2]
            dx, dy, dz = ends[row, 0] - x, ends[row, 1] - y, ends[row, 2] - z
            length = math.sqrt(dx * dx + dy * dy + dz * dz)
            if length > 0:
                dx, dy, dz = dx / length, dy / length, dz / length
            if len(rays.waits):
                length = rays.waits[row]
            registers[DIRECTION], registers[DIRECTION + 1] = sense * dx, sense * dy
            registers[DIRECTION + 2] = sense * dz
            for control in range(rays.controls.shape[1]):
                registers[CONTROLS + control] = rays.controls[row, control]
            for index in range(rates):
                work.totals[index] = 0.0
            work.departure[0] = departure = rays.departures[row] + (arrival if rays.chained else 0.0)
            work.interface[0] = np.inf
            outcome = SMOOTH if length == 0 else BARRED
            if 0 < length < np.inf and departure < np.inf:
                outcome = _integrate(cost_model, dial, work, accuracy, (x, y, z, dx, dy, dz), length)
            outcomes[row] = outcome
            for index in range(rates):
                totals[row, index] = work.totals[index] if outcome < BARRED else np.inf
            totals[row, rates], arrival = work.interface[0], departure + totals[row, rates - 1]


@kernel
def read_registers(
    cost_model: CostModel, dial: Dial, work: Work, points: np.ndarray, times: np.ndarray, out: np.ndarray
) -> None:
    """The program's `rates`, whatever they hold, for travel along x; infinite in the solid."""
    outlines, flags = cost_model.outlines, dial.register + 1
    work.registers[DIRECTION] = 1.0
    for row in range(len(points)):
        x, y, solid = points[row, 0], points[row, 1], False
        if outlines.inside.shape[1]:
            set_flags(outlines, cost_model.extent[0], cost_model.extent[1], x, y, work.registers, flags)
            solid = work.registers[flags + SOLID] != 0
        work.departure[0] = times[row]
        ray = (x, y, points[row, 2], 0.0, 0.0, 0.0)
        _sample(cost_model.program, dial, work, OWN_PACE, ray, 0.0, 0.0, int64(_LEFT))
        for index in range(out.shape[1]):
            out[row, index] = np.inf if solid else work.samples[_LEFT, index]
