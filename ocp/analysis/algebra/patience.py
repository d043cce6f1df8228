"""Give SymPy a few seconds, and no more."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import sympy as sp

T = TypeVar("T")
_SECONDS = 4.0


class _GiveUp(BaseException):
    """Not an Exception, which SymPy would catch and carry on."""


def attempt(work: Callable[[], T]) -> T | None:
    """None if the work fails, or takes too long."""
    try:
        with _deadline():
            return work()
    except (_GiveUp, ArithmeticError, ValueError, TypeError, RuntimeError, sp.polys.polyerrors.BasePolynomialError):
        return None


@contextmanager
def _deadline() -> Iterator[None]:
    """SymPy cannot be told to stop, and signals reach only the main thread; a profile hook works everywhere."""
    limit, calls = time.thread_time() + _SECONDS, 0

    def watch(*_: Any) -> None:
        nonlocal calls
        calls += 1
        if not calls % 4096 and time.thread_time() > limit:
            raise _GiveUp

    if sys.getprofile() is not None:
        yield
        return
    sys.setprofile(watch)
    try:
        yield
    finally:
        sys.setprofile(None)
