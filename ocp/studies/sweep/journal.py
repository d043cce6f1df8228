"""Runs are appended to a file as they finish, so that a sweep can resume after any kind of interruption."""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path

from ocp.errors import InputError
from ocp.studies.sweep.runs import SweepRun

# A run that failed may have lost its worker or run out of time, so it is tried again.
_SETTLED = ("optimal", "infeasible")


class Journal:
    """A line of JSON for each run. Lines of another problem or of other options are left alone."""

    def __init__(self, folder: Path, fingerprint: str) -> None:
        self._path, self._fingerprint = folder / "journal.jsonl", fingerprint
        self._runs: dict[frozenset[tuple[str, float]], SweepRun] = {}
        content = self._append(b"", read=True)
        for line in content.splitlines():
            # A line may have been cut short by a crash.
            with suppress(ValueError, TypeError, KeyError, AttributeError):
                entry = json.loads(line)
                if entry["fingerprint"] == fingerprint and (run := SweepRun(**entry["run"])).status in _SETTLED:
                    self._runs[frozenset(run.parameters.items())] = run
        if content and not content.endswith(b"\n"):
            self._append(b"\n")

    def find(self, values: dict[str, float]) -> SweepRun | None:
        return self._runs.get(frozenset(values.items()))

    def record(self, run: SweepRun) -> None:
        self._append(json.dumps({"fingerprint": self._fingerprint, "run": vars(run)}).encode() + b"\n")

    def _append(self, content: bytes, read: bool = False) -> bytes:
        try:
            with open(self._path, "ab") as file:
                file.write(content)
            return self._path.read_bytes() if read else b""
        except OSError as error:
            raise InputError(f"cannot write {self._path}: {error.strerror}") from None
