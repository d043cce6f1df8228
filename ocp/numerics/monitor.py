"""How a method reports progress, learns that it must stop, and fails."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

from ocp.numerics.trajectory import Trajectory

_SECONDS_BETWEEN_TICKS = 0.5


class MethodFailure(Exception):
    """A method found no solution. `status` is "infeasible", "failed" or "interrupted"."""

    def __init__(self, status: str, reasons: list[str], last: Trajectory | None = None) -> None:
        super().__init__(status, reasons, last)
        self.status, self.reasons, self.last = status, reasons, last


class Monitor:
    """One for each solve. It also carries the user's options for IPOPT, and whether to show its log."""

    # Attempts that a test has switched off.
    without: frozenset[str] = frozenset()

    def __init__(
        self,
        progress: Callable[[str], None] | None = None,
        time_limit: float | None = None,
        ipopt: Mapping[str, Any] | None = None,
        verbose: bool = False,
    ) -> None:
        self._progress, self._time_limit, self.ipopt, self.verbose = progress, time_limit, dict(ipopt or {}), verbose
        self._stage, self._shown = "", time.monotonic()
        self._deadline = math.inf if time_limit is None else self._shown + time_limit
        self._interrupted = False
        # Is shown the last iterate of each attempt that does not converge, and may raise to end the method.
        self.on_setback: Callable[[Trajectory], None] | None = None
        # The names of the attempts made, from `ocp.attempts`.
        self.steps: list[str] = []

    def note(self, stage: str) -> None:
        self._stage, self._shown = stage, time.monotonic()
        if self._progress:
            self._progress(stage)

    def tick(self, detail: str) -> None:
        """Show, now and then, how far a long stage has got."""
        if self._progress and time.monotonic() > self._shown + _SECONDS_BETWEEN_TICKS:
            self._shown = time.monotonic()
            self._progress(f"{self._stage}; {detail}" if self._stage else detail)

    def attempts(self, name: str) -> bool:
        """Record that an attempt is made, unless it is switched off."""
        if name not in self.without and name not in self.steps:
            self.steps.append(name)
        return name not in self.without

    def report_setback(self, last: Trajectory) -> None:
        if self.on_setback:
            self.on_setback(last)

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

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
