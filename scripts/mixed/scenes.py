"""Random scenes, and the geometry of their shapes."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(eq=False)
class Scene:
    """Shapes: ("box", low, high), ("ball", centre, radius), ("polygon", corners), ("point", place)."""

    size: np.ndarray
    nodes: list
    features: set
    sphere: tuple = None  # southern latitude, degrees in a unit
    obstacles: list = field(default_factory=list)
    clearance: float = 0
    floor: float = 1  # of the rate of risk; the next five add to it
    bumps: list = field(default_factory=list)  # centre, width, height
    zones: list = field(default_factory=list)  # shape, height
    raster: tuple = None  # array [v, u], interpolation, whether it divides the speed instead
    observers: list = field(default_factory=list)
    throttle: bool = False
    noise: tuple = None  # a bump
    ellipse: tuple = None  # along, angle
    hills: np.ndarray = None
    cone: tuple = None  # direction, cosine of the half angle that is forbidden
    drift: tuple = None  # constant, shear, swing in time
    horizon: float = None
    door: tuple = None  # box, shut from, shut until
    minimize: str = "risk"
    budgets: dict = field(default_factory=dict)  # name: max or None
    tank: float = None
    stations: list = field(default_factory=list)  # shape, price
    via: list = field(default_factory=list)
    targets: list = field(default_factory=list)  # shape, exit cost
    starts: list = field(default_factory=list)  # place, departure
    stay: float = 0  # at each stop
    window: tuple = None  # of the last waypoint
    mover: tuple = None  # a ball at time 0, and its velocity
    deadline: float = None
    sun: tuple = None  # the shape in which the tank gains, and how fast


def depth(shape, p):
    """How far inside the shape each row of p is; negative outside."""
    kind, a, *rest = shape
    if kind in ("ball", "point"):
        return (rest[0] if rest else 0) - np.linalg.norm(p - a, axis=-1)
    if kind == "box":
        out = np.maximum(a - p, p - rest[0])
        return -np.linalg.norm(np.maximum(out, 0), axis=-1) - np.minimum(out.max(-1), 0)
    edge, rel = np.roll(a, -1, 0) - a, p[..., None, :] - a
    along = np.clip((rel * edge).sum(-1) / (edge**2).sum(-1), 0, 1)
    gap = np.linalg.norm(rel - along[..., None] * edge, axis=-1).min(-1)
    return np.where((edge[:, 0] * rel[..., 1] - edge[:, 1] * rel[..., 0] > 0).all(-1), gap, -gap)


def hides(shape, eye, p):
    """Whether the shape lies between the eye and each row of p."""
    kind, a, *rest = shape
    ray = p - eye
    if kind == "ball":
        along = np.clip(ray @ (a - eye) / np.maximum((ray**2).sum(-1), 1e-300), 0, 1)
        return np.linalg.norm(eye + along[:, None] * ray - a, axis=-1) < rest[0] - 1e-9
    if kind == "box":
        normals, limits = np.vstack([-np.eye(len(a)), np.eye(len(a))]), np.r_[-a, rest[0]]
    else:
        edge = np.roll(a, -1, 0) - a
        normals = edge[:, ::-1] * [1, -1] / np.linalg.norm(edge, axis=1)[:, None]
        limits = (normals * a).sum(1)
    rate = ray @ normals.T
    at = (limits - 1e-9 - normals @ eye) / np.where(rate == 0, 1e-300, rate)
    return np.where(rate < 0, at, 0).max(1).clip(0) < np.where(rate >= 0, at, 1).min(1).clip(None, 1)


def draw(seed):
    rng = np.random.default_rng(seed)

    def between(low, high, n=None):
        return np.round(rng.uniform(low, high, n), 3)

    kind = rng.choice(["static", "clock", "mission"], p=[0.56, 0.2, 0.24])
    space = rng.choice(
        ["plane", "sphere", "3-D"], p=[0.76, 0.14, 0.1] if kind != "clock" else [0.86, 0.14, 0]
    )
    dim = 3 if space == "3-D" else 2
    size = np.array([1, rng.choice([1, 0.8]), 0.5][:dim])
    side = int(
        rng.choice([15, 17] if dim == 3 else [31] if kind != "static" else [31, 31, 31, 41, 41, 51])
    )
    s = Scene(size, [round((side - 1) * width) + 1 for width in size], {str(space)} - {"plane"})

    def has(feature, chance, allowed=True):
        if taken := rng.random() < chance and allowed:
            s.features.add(feature)
        return taken

    def shape(small, large, kinds):
        centre, which = between(0.12, 0.88, dim) * size, rng.choice(kinds)
        if which == "ball":
            return ("ball", centre, between(small, large))
        if which == "polygon":
            turn = (
                rng.uniform(0, 7)
                + (np.arange(n := rng.integers(3, 6)) + rng.uniform(-0.25, 0.25, n)) * 2 * np.pi / n
            )
            return (
                "polygon",
                np.round(centre + 1.3 * between(small, large) * np.c_[np.cos(turn), np.sin(turn)], 3),
            )
        half = between(small, large, dim)
        if which == "wall":
            half[:], half[rng.integers(2)] = 2 * large, 0.012
        return ("box", centre - half, centre + half)

    def free(low=0.04, high=0.96):
        for attempt in range(10000):
            p = np.round(
                np.r_[
                    between(low, high) if attempt < 200 else rng.random(), between(0.04, 0.96, dim - 1)
                ]
                * size,
                3,
            )
            if all(
                depth(o, p) < -0.02 - s.clearance for o in s.obstacles + ([s.door[0]] if s.door else [])
            ):
                return p

    def rough(shape_, passes):
        values = rng.normal(size=shape_)
        for _ in range(passes):
            values = sum(np.roll(values, step, axis) for step in (-1, 0, 1) for axis in (0, 1))
        return (values - values.min()) / np.ptp(values)

    if space == "sphere":
        s.sphere = (float(between(-20, 55)), float(rng.choice([0.5, 4, 12])))
    if has("obstacles", 0.7):
        kinds = {
            "plane": ["box", "ball", "polygon", "wall"],
            "sphere": ["box", "polygon", "wall"],
            "3-D": ["box", "ball", "wall"],
        }
        s.obstacles = [shape(0.04, 0.13, kinds[space]) for _ in range(rng.integers(1, 8))]
        s.clearance = 0.015 * has("clearance", 0.15, space == "plane")
    s.floor = rng.choice([0.1, 0.3, 1])
    s.bumps = [
        (between(0.2, 0.8, dim) * size, between(0.1, 0.25), between(1, 6))
        for _ in range(rng.integers(0, 4))
    ]
    if has("zones", 0.4):
        s.zones = [(shape(0.07, 0.2, ["box", "ball"]), between(1, 9)) for _ in range(rng.integers(1, 5))]
    cells = [(n - 1) // rng.choice([1, 2]) for n in s.nodes[1::-1]]
    slows = rng.random() < 0.4
    if has("nearest raster", 0.2):
        classes = np.digitize(rough(cells, 3), [0.35, 0.5, 0.65])
        s.raster = (rng.permutation([0, 0.5, 1.5, 4.0])[classes], "nearest", slows)
    elif has("linear raster", 0.22):
        s.raster = (4 * rough([n + 1 for n in cells], rng.choice([3, 20])) ** 2, "linear", slows)
    s.throttle = has("control", 0.22 if kind == "static" else 0.08)
    if kind == "clock":
        s.features.add("clock")
        s.horizon = 5.0 if s.raster and slows else 3.0
        if has("door", 0.6):
            u, v, when = between(0.4, 0.6), between(0.15, 0.5), between(0.4, 1.2)

            def box(low, high):
                return ("box", np.array([u - 0.02, low]), np.array([u + 0.02, high]))

            s.obstacles += [box(-0.1, v), box(v + 0.14, size[1] - 0.1)]
            s.door, s.clearance = (
                (box(v - 0.01, v + 0.15), *((-1, when) if rng.random() < 0.6 else (when / 2, when + 1))),
                0,
            )
            s.features -= {"clearance"}
    if has("drift", 0.75 if kind == "clock" else 0.33):
        strength = 0.9 if has("strong drift", 0.2) else 0.35
        swing = between(-1, 1, dim) * 0.4 * has("changing drift", 0.8, kind == "clock")
        s.drift = (between(-1, 1, dim) * strength * size, between(-0.6, 0.6), swing)
    if has("ellipse", 0.17):
        s.ellipse = (between(1.3, 3), between(0, np.pi))
    elif has("slope", 0.15, space == "plane" and not s.drift):
        s.hills = 0.06 * rough([n + 1 for n in cells], 20)
    elif has("no-go cone", 0.12, space == "plane" and not s.drift):
        s.cone = (between(-0.7, 0.7), np.cos(np.radians(40)))
    if has("observers", 0.35, bool(s.obstacles)):
        s.observers = [free() for _ in range(rng.integers(1, 3))]
    if not (s.bumps or s.zones or s.observers or s.throttle or s.raster):
        s.bumps = [(0.5 * size, 0.2, 4.0)]

    other = "hours" if s.throttle or rng.random() < 0.5 else "length"
    limited = other
    if has("risk as budget", 0.2):
        s.minimize, limited = other, "risk"
    if has("refills", 0.6, kind == "mission"):
        s.tank = float(between(0.45, 0.8))
        for _ in range(rng.integers(3, 7)):
            where = free(0.2, 0.8)
            s.stations.append(
                (
                    ("point", where) if rng.random() < 0.75 else ("box", where - 0.04, where + 0.04),
                    rng.choice([0, 0.1]),
                )
            )
    if has("waypoints", 0.3 if s.tank else 1, kind == "mission"):
        for _ in range(rng.integers(1, 4)):
            s.via.append(("point", free()) if rng.random() < 0.7 or s.sphere else ("ball", free(), 0.06))
    if rng.random() < (0.3 if s.tank else 0.88):
        s.budgets[limited] = None if rng.random() < 0.5 or s.via or limited == "risk" else 4.0
        if has("two budgets", 0.2, dim == 2 and kind == "static"):
            s.noise, s.budgets["noise"] = (between(0.2, 0.8, dim) * size, 0.25, 3.0), None
            s.nodes = [round(30 * width) + 1 for width in size]
    s.features.add(
        "no budget" if not s.budgets else "one budget" if len(s.budgets) == 1 else "two budgets"
    )
    s.targets = [(("point", free(0.75)), 0)]
    if has("several targets", 0.25):
        s.targets += [(("point", free(0.6)), between(0, 0.3)) for _ in range(rng.integers(1, 3))]
    if has("region target", 0.15):
        s.targets[0] = (("box", s.targets[0][0][1] - 0.04, s.targets[0][0][1] + 0.04), 0)
    s.starts = [(free(0.04, 0.25), 0)] + [
        (free(0.04, 0.45), float(between(0, 1)) if s.horizon else 0) for _ in range(4)
    ]
    _combine(s, np.random.default_rng([seed, 2]))
    return s


def _combine(s, rng):
    """Give stops a clock and a clock stops, and add what only those two allow."""

    def has(feature, chance, allowed):
        if taken := bool(rng.random() < chance and allowed):
            s.features.add(feature)
        return taken

    def between(low, high, count=None):
        return np.round(rng.uniform(low, high, count), 3)

    plane, stops = len(s.size) == 2 and not s.sphere, bool(s.via or s.tank)
    if has("waypoints", 0.25, s.horizon):
        s.via, s.horizon, stops = [("point", s.starts[-1][0])], s.horizon + 2, True
    elif has("clock", 0.5, stops and len(s.size) == 2):
        s.horizon = 4.0 + 2 * len(s.via)
        if has("changing drift", 0.8, s.drift):
            s.drift = (*s.drift[:2], between(-0.3, 0.3, 2))
    if has("stops that last", 0.5, stops):
        s.stay = float(between(0.02, 0.2))
    if has("window", 0.5, s.via and s.horizon):
        s.window = (opens := float(between(0.3, 1) * len(s.via)), opens + float(between(0.3, 1.5)))
    if has("moving obstacle", 0.4, s.horizon and plane):
        s.mover = (
            ("ball", between(0.5, 0.7, 2) * s.size, float(between(0.05, 0.1))),
            between([0, -0.2], 0.2),
        )
    if has("deadline", 0.3, s.horizon):
        s.deadline = float(between(0.4, 0.7) * s.horizon)
    if has("charging", 0.3, s.tank and plane):
        s.sun = (
            ("ball", between(0.3, 0.7, 2) * s.size, float(between(0.1, 0.2))),
            float(between(0.5, 3)),
        )
