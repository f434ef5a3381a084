"""How long work tells its caller where it is."""

import warnings
from collections.abc import Callable

Report = Callable[[int, int], None]  # takes the steps done, and their total


class Progress:
    """Shows nothing but warnings. Override a method to show more."""

    def step(self, stage: str, done: int, total: int | None) -> None:
        """A stage has done so many of its steps. `total` is None if their number is not known."""

    def note(self, text: str) -> None:
        """Something that explains the time taken, such as compiling or resuming."""

    def warn(self, text: str) -> None:
        warnings.warn(text, stacklevel=2)
