"""Give SymPy a few seconds, and no more."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import casadi as ca
import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from ocp.analysis.compartments import Compartments
from ocp.analysis.disease_free import DiseaseFree
from ocp.analysis.graphs import cycles, downstream, on_cycles_of_infection
from ocp.analysis.system import EpidemicSystem
from ocp.model.formulas.notation import text
from ocp.model.formulas.symbolic import Converter
from ocp.numerics.arrays import pattern

from typing import TypeVar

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


