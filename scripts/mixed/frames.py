"""A scene as a problem file."""

import json
from dataclasses import dataclass

import numpy as np
import yaml

from scripts.mixed.judge import Route
from scripts.mixed.scenes import Scene

EARTH = 6371008.8


@dataclass
class Frame:
    """How a scene is laid out in a problem's coordinates and units."""

    scene: Scene
    swap: bool = False
    flip: tuple = (False, False, False)
    shift: tuple = (0, 0, 0)
    metre: float = 1
    second: float = 1
    coin: float = 1
    backwards: bool = False  # the targets are origins, and every motion is reversed

    def __post_init__(self):
        s, dim = self.scene, len(self.scene.size)
        self.order = [1, 0, 2][:dim] if self.swap and not s.sphere else list(range(dim))
        self.sign, self.names = (
            np.where(self.flip[:dim], -1, 1),
            ["lon", "lat"] if s.sphere else list("xyz"[:dim]),
        )
        self.unit, self.zero = self.metre, self.metre * s.size * self.flip[:dim] + self.shift[:dim]
        if s.sphere:
            self.unit, self.metre = s.sphere[1], EARTH * np.radians(s.sphere[1])
            self.zero = np.array(
                [180 - self.sign[0] * self.unit / 2 if self.shift[0] else 10, self.sign[1] * s.sphere[0]]
            )

    def out(self, p):
        return (self.zero + self.sign * self.unit * np.asarray(p))[..., self.order].round(10)

    def back(self, p):
        return (p[..., self.order] - self.zero) / (self.sign * self.unit)

    def turned(self, vector):
        return (self.sign * np.asarray(vector) * (-1 if self.backwards else 1))[self.order]

    def coordinate(self, axis):
        name = self.names[self.order[axis]]
        return (
            name
            if (self.zero[axis], self.sign[axis] * self.unit) == (0, 1)
            else f"(({name} - {self.zero[axis]}) / {self.sign[axis] * self.unit})"
        )

    def shape(self, shape):
        kind, a, *rest = shape
        if kind == "box":
            return {
                "box": dict(
                    zip(self.names, np.sort([self.out(a), self.out(rest[0])], axis=0).T, strict=True)
                )
            }
        return (
            {"ball": {"center": self.out(a), "radius": rest[0] * self.unit}}
            if kind == "ball"
            else {kind: self.out(a)}
        )

    def inside(self, shape):
        if shape[0] == "box":
            return " and ".join(
                f"{low} < {name} < {high}" for name, (low, high) in self.shape(shape)["box"].items()
            )
        return f"{self.squared(shape[1])} < {shape[2]}**2"

    def squared(self, centre):
        return (
            "(" + " + ".join(f"({self.coordinate(i)} - {c:.10g})**2" for i, c in enumerate(centre)) + ")"
        )

    def raster(self, values, how, file):
        values = values[:: self.sign[1], :: self.sign[0]]
        np.save(file, values.T if self.order[0] else values)
        extent = dict(list(self.shape(("box", 0 * self.scene.size, self.scene.size))["box"].items())[:2])
        return {
            "file": file.name,
            "extent": extent,
            "interpolation": how,
            "registration": "cells" if how == "nearest" else "nodes",
        }

    def write(self, folder, scheme=None, origin=None):
        s, way = self.scene, -1 if self.backwards else 1

        def times(factor, text):
            return text if factor == 1 else f"{factor!r} * ({text})"

        def bump(centre, width, height):
            return f"{height} * exp(-{self.squared(centre)} / {width}**2)"

        pace, clock = float(self.metre / self.second), times(1 / self.second, "t")
        problem = {
            "domain": self.shape(("box", 0 * s.size, s.size))["box"],
            "grid": {"nodes": [s.nodes[i] for i in self.order]},
        }
        fields, speed = {}, "throttle" if s.throttle else "1"
        risk = [str(s.floor)] + ["2 * throttle**3"] * s.throttle + [bump(*b) for b in s.bumps]
        risk += [f"where({self.inside(zone)}, {height}, 0)" for zone, height in s.zones]
        risk += [f"5 * visible(eye{i})" for i in range(len(s.observers))]
        if s.raster:
            fields["ground"] = self.raster(*s.raster[:2], folder / "ground.npy")
            speed, risk = (
                (f"{speed} / (1 + 0.4 * ground)", risk) if s.raster[2] else (speed, [*risk, "ground"])
            )
        if s.hills is not None:
            fields["hills"] = self.raster(s.hills * self.metre, "linear", folder / "hills.npy")
            speed += f" * exp(-3.5 * abs(slope(hills) + {0.05 * way}))"
        if s.cone:
            x, y = self.turned([np.cos(s.cone[0]), np.sin(s.cone[0])])
            speed += f" * where({x} * ax + {y} * ay > {s.cone[1]}, 0, 1)"
        problem["speed"] = speed = times(pace, speed)
        if s.ellipse:
            axis = self.turned([np.cos(s.ellipse[1]), np.sin(s.ellipse[1]), 0][: len(s.size)])
            problem["speed"] = {"along": f"{s.ellipse[0]} * {speed}", "across": speed, "direction": axis}
        if s.drift:
            flow = [
                f"{steady:.10g}" + (f" + {swing:.10g} * sin(3 * {clock})" if swing else "")
                for steady, swing in zip(s.drift[0], s.drift[2], strict=True)
            ]
            flow[0] += f" + {s.drift[1]} * sin(5 * {self.coordinate(1)})"
            problem["drift"] = [times(pace * way * int(self.sign[i]), flow[i]) for i in self.order]
        problem["obstacles"] = [self.shape(o) for o in s.obstacles]
        if s.door:
            problem["obstacles"].append(
                {
                    "where": f"{self.inside(s.door[0])} and "
                    f"{s.door[1] * self.second} < t < {s.door[2] * self.second}"
                }
            )
        if s.mover:
            (_, centre, radius), velocity = s.mover[0], self.turned(s.mover[1]) * self.unit
            places = [
                f"{at} + {pace} * {clock}" for at, pace in zip(self.out(centre), velocity, strict=True)
            ]
            problem["obstacles"].append({"ball": {"center": places, "radius": radius * self.unit}})

        def per_time(text):
            return {"per_time": times(self.coin / self.second, text)}

        def per_length(text):
            return {"per_length": times(float(self.coin / self.metre), text)}

        costs = {"hours": per_time("1"), "length": per_length("1"), "risk": per_time(" + ".join(risk))}
        costs["noise"] = s.noise and per_length("0.3 + " + bump(*s.noise))
        costs["charge"] = per_length("0.5 + 0.5 * throttle" if s.throttle else "1")
        if s.sun:
            costs["charge"] |= per_time(f"where({self.inside(s.sun[0])}, {-s.sun[1]}, 0)")
        stay = {"duration": s.stay * self.second} if s.stay else {}
        via = [self.shape(shape) | stay for shape in s.via]
        if s.window:
            via[-1]["window"] = [time * self.second for time in s.window]
        budgets = {
            name: {"max": "auto" if most is None else most * self.coin}
            for name, most in s.budgets.items()
        }

        def priced(shape, key, cost):
            return self.shape(shape) | ({key: {s.minimize: cost * self.coin}} if cost else {})

        if s.tank:
            budgets["charge"] = {
                "max": s.tank * self.coin,
                "refill": [priced(shape, "cost", cost) | stay for shape, cost in s.stations],
            }
        ends = (
            [priced(shape, "exit_cost", cost) for shape, cost in s.targets]
            if origin is None
            else [{"point": self.out(origin)}]
        )
        problem |= {
            "fields": fields,
            "time": s.horizon and {"from": 0, "to": s.horizon * self.second},
            "controls": s.throttle and {"throttle": [0.4, 1]},
            "clearance": s.clearance * self.unit,
            "observers": {f"eye{i}": {"at": self.out(eye)} for i, eye in enumerate(s.observers)},
            "costs": {name: costs[name] for name in [s.minimize, *budgets]},
            "minimize": s.minimize,
            "budgets": budgets,
            "via": via[::way],
            "origins" if self.backwards or origin is not None else "targets": ends,
            "solver": scheme and {"scheme": scheme},
        }
        plain = json.loads(
            json.dumps(
                {key: value for key, value in problem.items() if value}, default=lambda a: a.tolist()
            )
        )
        (folder / "problem.yaml").write_text(
            yaml.safe_dump(plain, sort_keys=False, default_flow_style=None, width=200)
        )
        return folder / "problem.yaml"

    def route(self, path):
        points, times = self.back(np.asarray(path.points)), np.asarray(path.times) / self.second
        throttle = (
            np.asarray(path.controls["throttle"])[: len(points) - 1]
            if self.scene.throttle
            else np.ones(len(points) - 1)
        )
        if self.backwards:
            points, times, throttle = points[::-1], times[-1] - times[::-1], throttle[::-1]
        refills = [int(i) for i, purpose in (path.stops or {}).items() if "refill" in purpose]
        return Route(
            points,
            times,
            throttle,
            refills,
            {name: cost / self.coin for name, cost in path.costs.items()},
            np.isin(range(len(throttle)), path.yielding),
        )
