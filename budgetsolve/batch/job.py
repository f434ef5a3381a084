"""One run, as a job: it is checked, locked, resumed if it can be, and published whole."""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from budgetsolve.batch.preflight import Source, load, model_of, output_path, require_room, sketch
from budgetsolve.builder.assemble import Model
from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.config.load import Config
from budgetsolve.errors import InputError, StoppedError
from budgetsolve.inputs.isolation import stop_decoder
from budgetsolve.progress import Progress
from budgetsolve.resources import default_threads
from budgetsolve.schemes.registry import sizes_of
from budgetsolve.storage import lock
from budgetsolve.storage.checkpoint import Checkpoint, recover
from budgetsolve.storage.disk import explaining_failures, publish
from budgetsolve.storage.identity import solution_key
from budgetsolve.storage.layout import ResultFile, refuse_foreign
from budgetsolve.storage.manifest import Manifest, Workspace
from budgetsolve.storage.packing import read_solved

if TYPE_CHECKING:
    from budgetsolve.pipeline import Run
    from budgetsolve.queries.result import Result


def solve(
    source: Source,
    output: str | os.PathLike[str] | None = None,
    *,
    overrides: Sequence[str] = (),
    threads: int | None = None,
    crew: ThreadPool | None = None,
    restart: bool = False,
    progress: Progress | None = None,
    patience: float = lock.PATIENCE,
) -> "Result":
    """Solve a problem into a result file, by default its stem with .h5, and open that.

    An unfinished run is resumed and a finished one reused, unless `restart` is set. A `crew` takes the
    place of `threads`, and can be stopped. `patience` is how long to wait for another run's lock.
    """
    began = time.perf_counter()
    pool, progress = crew or ThreadPool(threads or default_threads()), progress or Progress()
    config = load(source, overrides)
    path = output_path(config, output)
    with explaining_failures(path):
        refuse_foreign(path)
        # A result that is up to date needs no disk, so that is checked later if there is one.
        require_room(config, sketch(config), path, disk=not path.exists())
    job = _Job(config, model_of(config), path, Workspace(path), pool, progress, began)
    stop_decoder()
    for warning in job.model.warnings:
        progress.warn(warning)
    reused = job.finish(restart, patience)

    from budgetsolve.queries.result import open_result

    result = open_result(path, pool.threads, progress)
    result.reused = reused
    return result


@dataclass(frozen=True)
class _Job:
    config: Config
    model: Model
    path: Path
    workspace: Workspace
    pool: ThreadPool
    progress: Progress
    began: float

    @property
    def key(self) -> str:
        return solution_key(self.model.fingerprint)

    def finish(self, restart: bool, patience: float) -> bool:
        """Bring the result up to date, and say whether it already was."""
        # With nothing to do and nothing to tidy, a read-only folder is no obstacle.
        if restart or os.path.exists(self.workspace.folder) or not self._is_up_to_date():
            with explaining_failures(self.path), self._locked(patience):
                stale = restart or not self._is_up_to_date()
                if stale:
                    self._produce(restart)
                left = self.workspace.read()
                if left is None or left.key == self.key:
                    self.workspace.clear()
                if stale:
                    return False
        self.progress.note(f"{self.path} is already solved and up to date; --restart solves it again")
        return True

    @contextmanager
    def _locked(self, patience: float) -> Iterator[None]:
        try:
            with lock.hold(
                self.workspace.lock, self.path, self.progress.warn, self.pool.check, patience
            ):
                yield
        except StoppedError:
            manifest = self.workspace.read()
            saved = manifest.describe() if manifest else "no stage is finished yet"
            raise StoppedError(f"stopped: {saved}. The same command resumes") from None
        finally:
            self.workspace.remove_if_empty()

    def _produce(self, restart: bool) -> None:
        require_room(self.config, self.model.problem, self.path)
        self.pool.check()

        from budgetsolve.compiled.watch import watch_compiler
        from budgetsolve.pipeline import Run

        with watch_compiler(self.progress.note) as compiler:
            run = Run(self.pool, self.progress, compiler, self.began)
            if restart:
                self.workspace.clear()
            if restart or self._stored_problem() is None:
                self._solve(run)
            else:
                self._rewrite(run)
        refuse_foreign(self.path)  # hours may have passed
        publish(self.workspace.draft, self.workspace.result)

    def _solve(self, run: "Run") -> None:
        from budgetsolve.pipeline import solve_field, write_result

        fresh = Manifest(self.key, sizes_of(self.model.problem).layer_count(self.model.problem))
        manifest = recover(self.workspace, fresh, self.progress, self.pool.check)
        run.seconds["visibility"] = self.model.seconds["visibility"]
        try:
            with Checkpoint(self.workspace, manifest, self.config.spec.checkpoint.every) as checkpoint:
                solved = solve_field(self.model.problem, checkpoint, run)
                write_result(self.workspace.draft, self.config, self.model, solved, checkpoint.maps, run)
        except InputError:
            if len(manifest.stages) <= 1:  # the scheme refuses the problem, so nothing will resume this
                self.workspace.clear()
            raise

    def _rewrite(self, run: "Run") -> None:
        """Only the trajectories or the output have changed, so the old result's field serves."""
        from budgetsolve.pipeline import SOLVING, write_result

        self.progress.note(f"the field in {self.path} is up to date; tracing and writing again")
        with ResultFile(self.path) as old:
            run.seconds.update({stage: old.document("timings")[stage] for stage in SOLVING})
            write_result(self.workspace.draft, self.config, self.model, read_solved(old), old.maps, run)

    def _stored_problem(self) -> dict[str, Any] | None:
        """The problem of the existing result, if it is sound and has the field that this run wants."""
        try:
            with ResultFile(self.path) as file, file.reading():
                if file.root.attrs["key"] != self.key:
                    return None
                file.check_all()
                read_solved(file)
                return file.document("problem")
        except InputError:
            return None

    def _is_up_to_date(self) -> bool:
        stored, unrelated = self._stored_problem(), {"checkpoint": None}
        return stored is not None and stored | unrelated == self.config.resolved() | unrelated
