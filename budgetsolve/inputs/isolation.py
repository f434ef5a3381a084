"""Calling a decoder in a process of its own.

On a damaged message ecCodes may abort or never return, and GDAL's reader of GRIB prints on the standard
output. None of that must reach a job. The process ends when it is idle, which frees its libraries too.
"""

import atexit
import os
import pickle
import resource
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from budgetsolve.errors import InputError
from budgetsolve.resources import own_memory

_IDLE_SECONDS = 3.0
# The processor time that one call may take: this much, and more for each byte that it decodes.
_SECONDS, _SECONDS_A_BYTE = 10.0, 5e-6

Answer = TypeVar("Answer")


class _Decoder:
    def __init__(self) -> None:
        self._lock, self._used = threading.RLock(), 0.0
        self._process: subprocess.Popen | None = None
        self.peak = 0  # the most bytes that a process of it has held

    def ask(self, request: tuple) -> tuple[bool, Any]:
        with self._lock:
            process = self._process = self._process or self._start()
            assert process.stdin is not None and process.stdout is not None
            try:
                pickle.dump(request, process.stdin)
                process.stdin.flush()
                answered, answer, peak = pickle.load(process.stdout)
                self.peak = max(self.peak, peak)
                return answered, answer
            except BaseException as error:  # after which a late answer would go to the next call
                self.stop()
                if isinstance(error, EOFError | OSError | pickle.UnpicklingError):
                    how = "hung" if process.returncode == -signal.SIGPROF else "crashed"
                    raise InputError(
                        f"its decoder {how}, so it is likely damaged: fetch it again"
                    ) from None
                raise
            finally:
                self._used = time.monotonic()

    def _start(self) -> subprocess.Popen:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,
        )
        threading.Thread(target=self._stop_when_idle, args=(process,), daemon=True).start()
        return process

    def _stop_when_idle(self, process: subprocess.Popen) -> None:
        while self._process is process:
            time.sleep(_IDLE_SECONDS / 4)
            with self._lock:
                if self._process is process and time.monotonic() - self._used > _IDLE_SECONDS:
                    self.stop()

    def stop(self) -> None:
        with self._lock:
            process, self._process = self._process, None
            if process is not None:
                with suppress(OSError), process:
                    process.kill()


_decoders: dict[int, _Decoder] = {}  # by process, since a forked one must not share its parent's


def _decoder() -> _Decoder:
    return _decoders.setdefault(os.getpid(), _Decoder())


def apart(function: Callable[..., Answer], *arguments: Any, size: int = 0) -> Answer:
    """The function's answer, or its refusal. `size` is the number of bytes that it decodes."""
    answered, answer = _decoder().ask((function, arguments, _SECONDS + size * _SECONDS_A_BYTE))
    if not answered:
        raise InputError(answer)
    return answer


def decoder_peak() -> int:
    """The most memory that decoding has taken, in bytes."""
    return _decoder().peak


@atexit.register
def stop_decoder() -> None:
    """A later call starts it again."""
    _decoder().stop()


def _serve() -> None:
    """It ends with the job's own process, which is the one to act on a scheduler's signals."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2):
        signal.signal(number, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        function, arguments, seconds = pickle.load(sys.stdin.buffer)
        signal.setitimer(signal.ITIMER_PROF, seconds)
        try:
            answer = True, function(*arguments)
        except InputError as error:
            answer = False, str(error)
        except Exception as error:
            cause = str(error).strip().partition("\n")[0][:300] or type(error).__name__
            answer = False, f"it is damaged, or of a kind that its decoder does not read ({cause})"
        signal.setitimer(signal.ITIMER_PROF, 0)
        pickle.dump((*answer, own_memory()[1]), answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()


if __name__ == "__main__":
    _serve()
