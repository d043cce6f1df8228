"""How a method reports progress, learns that it must stop, and fails."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout

from ocp.numerics.trajectory import Trajectory


class MethodFailure(Exception):
    """A method found no solution. `status` is "infeasible", "failed" or "interrupted"."""

    def __init__(self, status: str, reasons: list[str], last: Trajectory | None = None) -> None:
        super().__init__(status, reasons, last)
        self.status, self.reasons, self.last = status, reasons, last


class Monitor:
    def __init__(self, progress: Callable[[str], None] | None = None, time_limit: float | None = None) -> None:
        self._progress, self._streams = progress, (sys.stdout, sys.stderr)
        self._time_limit = time_limit
        self._deadline = math.inf if time_limit is None else time.monotonic() + time_limit
        self._interrupted = False
        # Is shown the last iterate of each attempt that does not converge, and may raise to end the method.
        self.on_setback: Callable[[Trajectory], None] | None = None

    def note(self, message: str) -> None:
        if self._progress:
            # A method may have silenced the streams, but the caller's function must be heard.
            with redirect_stdout(self._streams[0]), redirect_stderr(self._streams[1]):
                self._progress(message)

    def interrupt(self) -> None:
        self._interrupted = True

    def reason_to_stop(self) -> str | None:
        if self._interrupted:
            return "stopped by Ctrl-C"
        if time.monotonic() > self._deadline:
            return f"the time limit of {self._time_limit:g} s was reached"
        return None

    def check(self, last: Trajectory | None = None) -> None:
        """Raise if the user or the clock asks to stop."""
        if reason := self.reason_to_stop():
            raise MethodFailure("interrupted", [reason], last)
