"""What travels between a caller and its workers."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from ocp.errors import OcpError

POLL_SECONDS = 0.05


class WorkerLost(OcpError):
    """The process that ran a task died each time it was tried."""


@dataclass(frozen=True)
class Outcome:
    """What the task at position `index` returned, or the error it raised."""

    index: int
    value: Any = None
    error: Exception | None = None


Outcomes = Generator[Outcome, None, None]


def attempt(function: Callable[[Any], Any], index: int, task: Any) -> Outcome:
    try:
        return Outcome(index, function(task))
    except Exception as error:
        return Outcome(index, error=error)


def pack(value: Any) -> bytes:
    import cloudpickle

    return cloudpickle.dumps(value)


_unpacked_function = lru_cache(maxsize=1)(pickle.loads)


def run_packed(function: bytes, index: int, task: bytes) -> bytes:
    outcome = attempt(lambda packed: _unpacked_function(function)(pickle.loads(packed)), index, task)
    try:
        return pack(outcome)
    except Exception as error:
        return pack(Outcome(index, error=OcpError(f"cannot send back {outcome.error or 'the result'}: {error}")))


def unpack(index: int, packed: bytes) -> Outcome:
    received = attempt(pickle.loads, index, packed)
    return received if received.error else received.value
