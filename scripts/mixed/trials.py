"""One seed's variants, their answers, and the verdict on each."""

import signal
import time
from dataclasses import replace

import numpy as np

import budgetsolve
from scripts.mixed.frames import Frame
from scripts.mixed.judge import SLACK, TOUCH, judge
from scripts.mixed.scenes import depth, draw

DEARER = 0.01  # than the best witness, to fail
MISPRICED = 0.002  # between a path's own costs and those found here
PATIENCE = 120  # CPU seconds for one solve or query
STARTS = {"fitted": 5, "mission": 3, "labels": 2, "clock": 2}  # fewer where paths are slow


class Variant(budgetsolve.Progress):
    """One solved form of a scene. It notes its warnings."""

    def __init__(self, name, frame, folder, scheme=None, origin=None):
        self.name, self.frame, self.scene, self.origin, self.warnings, self.scheme = (
            name,
            frame,
            frame.scene,
            origin,
            [],
            "none",
        )
        self.forced = scheme
        (folder := folder / name).mkdir(parents=True, exist_ok=True)
        problem, self.file = frame.write(folder, scheme, origin), folder / "result.h5"
        self.result, self.error, self.seconds = attempt(
            lambda: budgetsolve.solve(problem, self.file, threads=1, restart=True, progress=self)
        )
        if self.result:
            self.scheme = (
                "clock"
                if self.scene.horizon
                else "mission"
                if self.scene.via or self.scene.tank
                else budgetsolve.info(self.file)["scheme"]
            )

    def warn(self, message):
        self.warnings.append(str(message))

    def aimed(self, start):
        """The result to ask, and the place to ask it about."""
        place, depart = self.scene.starts[start]
        result = self.result.leaving(depart * self.frame.second) if depart else self.result
        result = result.arriving_by(self.scene.deadline and self.scene.deadline * self.frame.second)
        return result, tuple(
            self.frame.out(place if self.origin is None else self.scene.targets[0][0][1]).tolist()
        )

    def least(self, start):
        result, place = self.aimed(start)
        return {
            name: amount / self.frame.coin
            for name, amount in (attempt(lambda: result.least_budgets(place))[0] or {}).items()
        }

    def ask(self, start, limits):
        result, place = self.aimed(start)
        budget, before = (
            {name: amount * self.frame.coin for name, amount in limits.items()} or None,
            len(self.warnings),
        )
        path, error, seconds = attempt(lambda: result.trajectory(place, budget))
        value = attempt(lambda: result.value(place, budget))[0]
        said, self.warnings[before:] = list(self.warnings), []
        answer = {
            "variant": self,
            "start": start,
            "limits": limits,
            "error": error,
            "seconds": seconds,
            "warned": said,
        }
        answer |= {
            "place": place,
            "budget": budget,
            "depart": self.scene.starts[start][1] * self.frame.second,
        }
        return answer | {
            "route": path and self.frame.route(path),
            "value": None if value is None else value / self.frame.coin,
        }


def attempt(call):
    """(its result, its error, CPU seconds)."""
    begun = time.process_time()
    signal.setitimer(signal.ITIMER_PROF, PATIENCE)
    try:
        return call(), None, time.process_time() - begun
    except Exception as error:
        return None, error, time.process_time() - begun
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def out_of_patience(*_):
    raise TimeoutError(f"over {PATIENCE} s")


def variants_of(s, rng, folder):
    units = [
        {},
        {"metre": 20000, "second": 3600, "coin": 1000},
        {"metre": 500, "second": 100, "coin": 0.001},
    ][rng.integers(3)]
    shift = (500000, 4000000, 0) if units or s.sphere else (-3, 7, 0)
    moved = Frame(s, bool(rng.random() < 0.6), (True, bool(rng.random() < 0.5), False), shift, **units)
    found = [base := Variant("base", Frame(s), folder), Variant("moved", moved, folder)]
    if base.scheme == "labels" or (base.scheme == "fitted" and rng.random() < 0.5 and not s.throttle):
        found.append(
            Variant("other scheme", Frame(s), folder, "labels" if base.scheme == "fitted" else "fitted")
        )
    choices = (
        ["fewer obstacles"] * bool(s.obstacles and not s.observers)
        + ["more stations"] * 2 * bool(s.tank)
        + ["finer"]
    )
    choices += ["origins"] * 2 * (not (s.tank or s.horizon) or [t[0][0] for t in s.targets] == ["point"])
    name = str(rng.choice(choices))
    if base.scheme != "fitted" and (s.throttle or rng.random() < 0.5):  # these are slow
        return found
    if name == "origins":
        found.append(
            Variant(
                name,
                Frame(s, backwards=not (s.horizon or s.tank)),
                folder,
                origin=s.starts[0][0] if s.horizon or s.tank else None,
            )
        )
    elif name == "more stations":
        extra = [
            (("point", p), 0.1) for p in (rng.uniform(0.1, 0.9, (3, len(s.size))) * s.size).round(3)
        ]
        extra = [e for e in extra if all(depth(o, e[0][1]) < -0.04 for o in s.obstacles)]
        found.append(Variant(name, Frame(replace(s, stations=s.stations + extra)), folder))
    else:
        change = (
            {"nodes": [n + n // 3 for n in s.nodes]}
            if name == "finer"
            else {"obstacles": s.obstacles[1:]}
        )
        found.append(Variant(name, Frame(replace(s, **change)), folder))
    return found


def trial(seed, folder):
    """A record for each query of the seed's variants."""
    s, rng = draw(seed), np.random.default_rng([seed, 1])
    variants, answers = variants_of(s, rng, folder), []
    for start in range(len(s.starts)):
        able = [
            v for v in variants if v.result and start < (STARTS[v.scheme] if v.origin is None else 1)
        ]
        leasts = [
            v.least(start)
            for v in able
            if s.budgets and v.name not in ("fewer obstacles", "more stations")
        ]
        least = {
            name: min(found[name] for found in leasts if found) for name in s.budgets if any(leasts)
        }
        factors = [[1.01, 1.3], [1.15, 1.15]] if start % 2 == 0 else [[1.05, 1.2], [1.4, 1.1]]
        queries = [
            {name: round(least[name] * f, 5) for name, f in zip(least, pair, strict=False)}
            for pair in factors
            if least
        ]
        queries += [{}] if start % 2 == 0 or not least else []
        queries += [{"charge": round(0.6 * s.tank, 5)}] if s.tank and not least else []
        answers += [v.ask(start, limits) for limits in queries for v in able]

    good = [
        a for a in answers if a["route"] and a["variant"].name == "base" and len(a["route"].points) > 1
    ]
    if good and not (
        s.horizon or s.via or s.tank
    ):  # a clock, or a waypoint on the path, should change nothing
        chosen = good[rng.integers(len(good))]
        if rng.random() < 0.4 and len(s.size) == 2 and not (s.noise or s.throttle) and s.nodes[0] == 31:
            horizon = round(1.3 * max(a["route"].times[-1] for a in good), 2)
            variants.append(v := Variant("idle clock", Frame(replace(s, horizon=horizon)), folder))
            answers += [v.ask(a["start"], a["limits"]) for a in good[:4] if v.result]
        elif len(points := chosen["route"].points) > 2 and rng.random() < 0.4 and not s.throttle:
            variants.append(
                v := Variant(
                    "via on path", Frame(replace(s, via=[("point", points[len(points) // 2])])), folder
                )
            )
            answers += [v.ask(chosen["start"], chosen["limits"])] if v.result else []

    verdicts = {}

    def verdict(scene, answer):
        if (key := (scene, answer["route"])) not in verdicts:
            verdicts[key] = judge(scene, answer["route"], scene.starts[answer["start"]][1])
        return verdicts[key]

    def overspent(scene, answer, limits):
        _, costs, charge = verdict(scene, answer)
        limits = {name: most for name, most in scene.budgets.items() if most and limits} | limits
        return [
            name
            for name, most in limits.items()
            if (charge if name == "charge" else costs[name]) > most * (1 + SLACK)
        ]

    def record(v, **rest):
        return {
            "seed": seed,
            "variant": v.name,
            "scheme": v.scheme,
            "features": sorted(s.features),
            "solve_seconds": v.seconds,
        } | rest

    records = [
        record(v, fault="crashed", detail=f"solve: {v.error!r}", warned=v.warnings)
        for v in variants
        if not v.result
    ]
    for a in answers:
        v, route, error = a["variant"], a["route"], a["error"]
        cost, fault, detail, best, by, _witness = (
            route and route.costs[s.minimize],
            None,
            "",
            None,
            None,
            None,
        )
        for w in sorted(
            (w for w in answers if w["route"] and w["start"] == a["start"]),
            key=lambda w: w["route"].costs[s.minimize],
        ):
            claims_to_fit = all(
                name == "charge" or w["route"].costs[name] <= most * (1 + SLACK)
                for name, most in a["limits"].items()
            )
            if claims_to_fit and not verdict(v.scene, w)[0] and not overspent(v.scene, w, a["limits"]):
                best, by, _witness = (
                    verdict(v.scene, w)[1][s.minimize],
                    f"{w['variant'].name} at {w['limits']}",
                    w["route"],
                )
                break
        if route:
            wrong, costs, _ = verdict(v.scene, a)
            wrong = wrong or (
                "starts elsewhere"
                if np.linalg.norm(route.points[0] - s.starts[a["start"]][0]) > TOUCH
                else ""
            )
            if wrong:
                fault, detail = "illegal", wrong
            elif off := {
                name: (said, costs[name])
                for name, said in route.costs.items()
                if abs(said - costs[name])
                > MISPRICED * max(abs(said), (name == "charge") * (s.tank or 0)) + 1e-9
            }:
                fault, detail = (
                    "mispriced",
                    ", ".join(
                        f"{name} says {said:.6g}, is {true:.6g}" for name, (said, true) in off.items()
                    ),
                )
            elif over := overspent(v.scene, a, a["limits"]):
                fault, detail = (
                    "overspent",
                    ", ".join(
                        f"{name} says {route.costs[name]:.7g}, is {costs[name]:.7g}" for name in over
                    ),
                )
            elif best and cost > best * (1 + DEARER):
                fault, detail = "dearer", f"{cost:.6g} is {cost / best - 1:.1%} over {best:.6g} ({by})"
        elif isinstance(error, budgetsolve.InfeasibleError):
            fault, detail = (
                best and "falsely infeasible",
                f"{best and round(best, 6)} fits ({by}): {error}",
            )
        else:
            fault, detail = (
                "refused" if isinstance(error, budgetsolve.InputError) else "crashed",
                repr(error),
            )
        asked = {key: a[key] for key in ("place", "budget", "depart", "value", "seconds", "warned")}
        records.append(
            record(v, number=len(records), fault=fault, detail=detail, cost=cost, best=best, **asked)
        )
    for v in variants:
        if v.result:
            v.result.close()
            v.file.unlink()
    return records
