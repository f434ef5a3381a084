"""Which of a problem's rasters are the two parts of a vector."""

from collections.abc import Mapping
from itertools import permutations
from typing import NamedTuple

from budgetsolve.builder import uses
from budgetsolve.config.document import Key
from budgetsolve.config.load import Config
from budgetsolve.config.spec import FileField
from budgetsolve.inputs.components import are_partners
from budgetsolve.inputs.raster import Sheet

# What shows that two rasters are a pair. The problem or the files state it, or else it is a guess.
STATED, NAMES, USE = range(3)


class Pair(NamedTuple):
    first: Key
    second: Key
    evidence: int


def pairs_of(config: Config, given: Mapping[Key, FileField], sheets: Mapping[Key, Sheet]) -> list[Pair]:
    """No raster is in two. The best founded are taken first."""
    drift = [uses.named_by(config, ("drift", axis)) for axis in (0, 1)]
    named = [it for it in permutations(sheets, 2) if _named_alike(*it, given, sheets)]
    described = [it for it in permutations(sheets, 2) if _described_alike(*it, given, sheets)]
    used = uses.vector_parts(config)
    described.sort(key=lambda pair: (pair not in named, pair not in used))
    told = [key for key in sheets if given[key].components in ("grid", "compass")]
    pairs: list[Pair] = []
    alone = dict.fromkeys(sheets)

    def take(candidates: list[tuple[Key, Key]], evidence: int) -> None:
        for first, second in candidates:
            if first != second and first in alone and second in alone:
                del alone[first], alone[second]
                pairs.append(Pair(first, second, evidence))

    take([(drift[0], drift[1]), *described, *(it for it in named if {*it} & {*told})], STATED)
    told = [key for key in told if key in alone]
    take(list(zip(told[::2], told[1::2], strict=False)), STATED)
    take(named, NAMES)
    take(used, USE)
    return pairs


def _described_alike(
    first: Key, second: Key, given: Mapping[Key, FileField], sheets: Mapping[Key, Sheet]
) -> bool:
    one, other = sheets[first].component, sheets[second].component
    if one is None or other is None or _step(given[first]) != _step(given[second]):
        return False
    return (one.quantity, one.frame, one.axis, other.axis) == (other.quantity, other.frame, 0, 1)


def _named_alike(
    first: Key, second: Key, given: Mapping[Key, FileField], sheets: Mapping[Key, Sheet]
) -> bool:
    """By their variables, their keys in `fields` or their files."""
    one, other = given[first], given[second]
    names = [(sheets[first].name, sheets[second].name), (str(first[1]), str(second[1]))]
    names.append((one.files[0], other.files[0]))
    return _step(one) == _step(other) and any(are_partners(*pair) for pair in names)


def _step(field: FileField) -> list[str]:
    """The time and the level that a field picks. Staggered parts may each have a name for the level."""
    of_quantity = ("name", "element", "variable", "param", "comment")
    picks = (
        value for key, value in field.select.items() if not any(it in key.lower() for it in of_quantity)
    )
    return sorted(map(str, picks))
