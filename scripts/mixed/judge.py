"""Prices a path and tests its legality, with no code of the solver's."""

from dataclasses import dataclass

import numpy as np

from scripts.mixed.scenes import depth, hides

SLACK = 1e-4  # by which a path priced here may exceed a budget
TOUCH = 1e-6  # depth in an obstacle that counts as touching
_TARDY = 1e-3  # by which a time found here may be out


def look_up(values, size, p, how):
    """A raster's value, and its gradient if it is linear."""
    count = np.array(values.shape[::-1]) - (how == "linear")
    at = p[:, :2] / size[:2] * count
    i, j = np.clip(at.astype(int), 0, count - 1).T
    if how == "nearest":
        return values[j, i], None
    f, g = at[:, 0] - i, at[:, 1] - j
    a, b, c, d = values[j, i], values[j, i + 1], values[j + 1, i], values[j + 1, i + 1]
    gradient = np.c_[(b - a) * (1 - g) + (d - c) * g, (c - a) * (1 - f) + (d - b) * f] * count / size[:2]
    return (a * (1 - f) + b * f) * (1 - g) + (c * (1 - f) + d * f) * g, gradient


COSTS = ["hours", "length", "risk", "noise", "charge"]


def rates(s, p, step, q, t, wait, moored, yielding):
    """The COSTS of a whole step, or of a wait, at the rates of p and t; nan where it cannot be made."""

    def bump(centre, width, height):
        return height * np.exp(-((p - centre) ** 2).sum(1) / width**2)

    step = step.copy()
    if s.sphere:
        step[:, 0] *= np.cos(np.radians(s.sphere[0] + s.sphere[1] * p[:, 1]))
    length = np.linalg.norm(step, axis=1)
    e = step / np.maximum(length, 1e-300)[:, None]
    speed, risk = q.copy(), s.floor + 2 * q**3 * s.throttle + sum(bump(*b) for b in s.bumps)
    risk += sum(height * (depth(zone, p) > 0) for zone, height in s.zones)
    for eye in s.observers:
        risk += 5 * ~np.any([hides(o, eye, p) for o in s.obstacles] or [np.zeros(len(p), bool)], axis=0)
    if s.raster:
        ground = look_up(s.raster[0], s.size, p, s.raster[1])[0]
        speed, risk = (speed / (1 + 0.4 * ground), risk) if s.raster[2] else (speed, risk + ground)
    if s.hills is not None:
        speed *= np.exp(-3.5 * abs((look_up(s.hills, s.size, p, "linear")[1] * e).sum(1) + 0.05))
    if s.cone:
        speed[
            (e @ [np.cos(s.cone[0]), np.sin(s.cone[0])] - s.cone[1]) * length > 1e-9 + 1e-6 * length
        ] = np.nan
    flow = np.zeros_like(p)
    if s.drift:
        flow += s.drift[0] + np.sin(3 * t)[:, None] * s.drift[2]
        flow[:, 0] += s.drift[1] * np.sin(5 * p[:, 1])
    if s.ellipse:  # squeeze it to a circle
        axis = np.r_[np.cos(s.ellipse[1]), np.sin(s.ellipse[1]), 0][: p.shape[1]]
        e, flow = (v - (1 - 1 / s.ellipse[0]) * np.outer(v @ axis, axis) for v in (e, flow))
    a, b, c = (e * e).sum(1), (e * flow).sum(1), (flow * flow).sum(1) - speed**2
    with np.errstate(all="ignore"):
        room = b * b - a * c
        good = (
            b + np.where(yielding, -1, 1) * np.sqrt(np.where(room > -1e-4, room.clip(0), np.nan))
        ) / a
        hours = np.where(
            length > 1e-11,
            length / np.where(good > 0, good, np.nan),
            np.where((c < 1e-3) | (wait < 1e-9) | moored, wait, np.nan),
        )
    charge = length * (0.5 + 0.5 * q) - (s.sun[1] * hours * (depth(s.sun[0], p) > 0) if s.sun else 0)
    return np.c_[
        hours, length, risk * hours, (0.3 + bump(*s.noise)) * length if s.noise else 0 * length, charge
    ]


@dataclass(eq=False)
class Route:
    """A path in the scene's own units."""

    points: np.ndarray
    times: np.ndarray
    throttle: np.ndarray
    refills: list
    costs: dict
    yielding: np.ndarray


def judge(s, route, depart):
    """(what is illegal, "" if nothing; the costs; the charge that it must start with)."""
    points, steps, spans = route.points, np.diff(route.points, axis=0), np.diff(route.times)
    pieces = np.ceil(np.maximum(np.linalg.norm(steps, axis=1) / 4e-4, spans / 3e-3)).astype(int).clip(1)
    leg = np.repeat(np.arange(len(steps)), pieces)
    width = 1 / pieces[leg]
    low = (np.arange(len(leg)) - (np.cumsum(pieces) - pieces)[leg]) * width

    def place(leg, f):
        return points[leg] + f[:, None] * steps[leg]

    def guess(leg, f):
        return depart + route.times[leg] + f * spans[leg]

    def price(leg, f, t):
        return rates(
            s,
            place(leg, f),
            steps[leg],
            route.throttle[leg],
            t,
            spans[leg],
            moored[leg],
            route.yielding[leg],
        )

    sites = [*s.via, *(shape for shape, _ in s.stations)]
    moored, done = np.any([depth(it, points[:-1]) > -TOUCH for it in sites] or [0 * spans], axis=0), []
    for _ in range(7):  # cut finer wherever a rate jumps
        a, m, b = (
            price(leg, f, guess(leg, f))
            for f in (low + width * 1e-3, low + width / 2, low + width * 0.999)
        )
        cut = (abs(a + b - 2 * m) > 1e-3 * abs(m)).any(1) & (len(leg) < 100_000)
        done.append((leg[~cut], low[~cut], width[~cut]))
        leg, width = np.repeat(leg[cut], 4), np.repeat(width[cut] / 4, 4)
        low = np.repeat(low[cut], 4) + np.tile(np.arange(4), cut.sum()) * width
        if not cut.any():
            break
    leg, low, width = map(np.concatenate, zip(*done, (leg, low, width), strict=True))
    order = np.lexsort((low, leg))
    leg, middle, width = leg[order], (low + width / 2)[order], width[order]
    t = guess(leg, middle)
    for _ in range(4 if s.drift and s.drift[2].any() else 1):
        parts = price(leg, middle, t) * width[:, None]
        stuck = np.isnan(parts[:, 0])
        if (width * np.maximum(np.linalg.norm(steps, axis=1), spans)[leg])[stuck].sum() > TOUCH:
            return f"cannot make leg {leg[stuck][0]} of {len(steps)}", None, None
        parts[stuck] = 0
        t = depart + np.cumsum(parts[:, 0]) - parts[:, 0] / 2
    costs, p = dict(zip(COSTS, parts.sum(0), strict=True)), np.vstack([place(leg, middle), points])

    wrong = [
        f"{deep:.2g} inside a {o[0]}"
        for o in s.obstacles
        if (deep := depth(o, p).max() + s.clearance) > TOUCH
    ]
    wrong += ["outside the domain"] * bool(depth(("box", 0 * s.size, s.size), p).min() < -TOUCH)
    wrong += ["throttle out of range"] * bool(
        route.throttle.min() < 0.4 - 1e-9 or route.throttle.max() > 1 + 1e-9
    )
    wrong += ["late"] * bool(s.horizon and depart + costs["hours"] > (s.deadline or s.horizon) + _TARDY)
    if s.door:
        shut = (t > s.door[1] + 1e-3) & (t < s.door[2] - 1e-3)
        wrong += ["through a shut door"] * bool((depth(s.door[0], p[: len(t)][shut]) > TOUCH).any())
    if s.mover:
        wrong += ["inside what moves"] * bool(
            (depth(s.mover[0], p[: len(t)] - np.outer(t, s.mover[1])) + s.clearance).max() > _TARDY / 4
        )
    wrong += _missed_stops(s, route, depart + np.append(0, np.cumsum(np.bincount(leg, parts[:, 0]))))
    for shapes, index, what in [(s.targets, -1, "ends on no target")] + [
        (s.stations, i, "refills at no station") for i in route.refills
    ]:
        prices = [cost for shape, cost in shapes if depth(shape, points[index]) > -TOUCH]
        wrong += [what] * (not prices)
        costs[s.minimize] += min(prices, default=0)
    stretch = np.searchsorted(sorted(route.refills), leg, side="right")
    used = [np.append(0, np.cumsum(parts[stretch == it, 4])) for it in range(stretch.max() + 1)]
    deepest = max((it - np.minimum.accumulate(it)).max() for it in used)
    wrong += ["runs dry"] * bool(s.tank and deepest > s.tank * (1 + SLACK))
    return ", ".join(wrong), costs, used[0].max()


def _missed_stops(s, route, times):
    """Stops are vertices. A stay lasts from the first of a run of equal points to the last."""
    runs = np.cumsum(np.append(False, (np.diff(route.points, axis=0) != 0).any(axis=1)))
    arrives, leaves = times[np.searchsorted(runs, runs)], times[np.searchsorted(runs, runs, "right") - 1]
    wrong, passed = (
        ["refills too briefly"] * any(leaves[i] - arrives[i] < s.stay - _TARDY for i in route.refills),
        0,
    )
    for number, shape in enumerate(s.via, 1):
        opens, closes = s.window if s.window and number == len(s.via) else (0, np.inf)
        kept = (arrives < closes + _TARDY) & (leaves > np.maximum(arrives, opens) + s.stay - _TARDY)
        at = passed + np.flatnonzero((kept & (depth(shape, route.points) > -TOUCH))[passed:])
        wrong, passed = wrong + ["misses a waypoint"] * (not len(at)), at[0] if len(at) else passed
    return wrong
