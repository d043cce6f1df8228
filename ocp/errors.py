"""The errors that users see. The command line prints these without a traceback."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import Any


class OcpError(Exception):
    """Base of every error that epiocp raises on purpose. Exit status 1."""


class InputError(OcpError, ValueError):
    """A file, option or argument is wrong. Exit status 2."""


class ModelError(InputError):
    """A model has faults; `faults` lists them all."""

    def __init__(self, faults: str | Iterable[str], source: str = "") -> None:
        self.faults = [faults] if isinstance(faults, str) else list(faults)
        self.source = source
        super().__init__(self.faults, source)

    def __str__(self) -> str:
        prefix = f"{self.source}: " if self.source else ""
        if len(self.faults) == 1:
            return prefix + self.faults[0]
        return f"{prefix}{len(self.faults)} faults\n" + "\n".join(f"  - {fault}" for fault in self.faults)


class SolveError(OcpError):
    """No solution was found. `solution` holds the last iterate, or None if there was none.

    `status` is "infeasible", "failed" or "interrupted".
    """

    def __init__(self, status: str, reasons: Iterable[str], solution: Any = None) -> None:
        self.status = status
        self.reasons = list(reasons)
        self.solution = solution
        super().__init__(status, self.reasons, solution)

    def __str__(self) -> str:
        return f"{self.status}: " + "; ".join(self.reasons)


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return " (did you mean 'x'?)" for the nearest known name, or nothing."""
    names = list(known)
    nearest = [other for other in names if other.casefold() == name.casefold()]
    nearest = nearest or difflib.get_close_matches(name[:100], names, n=1, cutoff=0.5)
    return f" (did you mean {nearest[0]!r}?)" if nearest else ""
