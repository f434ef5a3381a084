"""The inputs as a result file and a plot show them."""

from typing import Any

import numpy as np
import shapely

from budgetsolve.model.draft import Draft
from budgetsolve.model.medium import SOLID
from budgetsolve.model.motion import Motion
from budgetsolve.model.obstacles import Obstacles
from budgetsolve.model.plane.rings import rings_of
from budgetsolve.model.program.graph import Value


class Portrait:
    def __init__(self, draft: Draft, obstacles: Obstacles, motion: Motion, blocked: Value) -> None:
        self._draft, self._obstacles, self._motion, self._blocked = draft, obstacles, motion, blocked

    def sampled(self) -> dict[str, np.ndarray]:
        """At the nodes. Speeds and rates are for travel along x at full controls, without drift."""
        draft, motion = self._draft, self._motion
        masks = {"obstacles": self._blocked}
        masks |= {f"visible_{name}": seen & ~self._blocked for name, seen in draft.scope.sights.items()}
        numbers = {"speed": motion.on_track(motion.speed)}
        numbers |= {f"rate_{name}": motion.still_rate(name) for name in motion.costs}
        values = masks | numbers
        found = dict(
            zip(values, draft.survey.on_lattice(list(values.values()), draft.node_axes()), strict=True)
        )
        for name in numbers:
            found[name] = field = np.asarray(found[name], float)
            field[np.isnan(field)] = 0 if name == "speed" else np.inf
        return found

    def arrays(self) -> dict[str, np.ndarray]:
        draft, found = self._draft, {}
        if draft.grid.ndim == 2:
            balls = [
                ball for ball in self._obstacles.blocking.balls if not draft.ground.holds_pole(*ball)
            ]
            shapes = [draft.regions[SOLID], *(draft.ground.disc(*ball) for ball in balls)]
            found["solid_edges"] = rings_of(shapely.union_all(shapes)).edges + np.tile(
                draft.grid.origin, 2
            )
        if (terrain := self._terrain()) is not None:
            found["terrain"] = draft.survey.on_lattice([terrain], draft.node_axes())[0].astype(
                np.float32
            )
        if self._motion.drift:
            found["drift"] = np.array(
                draft.survey.on_lattice(self._motion.drift, draft.node_axes()), np.float32
            )
        return found

    def _terrain(self) -> Value | None:
        """The field that an observer stands on, or else the first whose slope is taken."""
        draft = self._draft
        names = [observer.terrain or "" for observer in draft.spec.observers.values()]
        terms = (term for tree in draft.config.terms.values() for term in tree.walk())
        names += [term.operands[0].text for term in terms if (term.kind, term.text) == ("call", "slope")]
        field = next((name for name in names if name in draft.spec.fields), None)
        return None if field is None else self._motion.on_track(draft.scope.value(("fields", field)))


def scenery_of(draft: Draft, targets: list[dict[str, Any]]) -> dict[str, Any]:
    grid, spec = draft.grid, draft.spec
    in_metres = draft.area.crs is not None or any(obstacle.map for obstacle in spec.obstacles)
    return {
        "observers": {
            name: grid.to_user(grid.to_local(o.at)).tolist() for name, o in spec.observers.items()
        },
        "targets": targets,
        "crs": draft.area.crs,
        "units": {"length": "m" if in_metres else None},
    }
