"""Declarations as bytes: to send a Problem to a worker, and to recognise it again."""

from __future__ import annotations

import hashlib
import io
import pickle
from typing import Any

import casadi as ca

from ocp.model.declarations import Declarations

_WITHOUT_EFFECT = ("name", "description", "source", "text", "labels", "units", "time_unit")


def freeze(value: Any) -> tuple[bytes, str]:
    """A pickle, and beside it all its expressions as one function, so that they still share their symbols."""
    expressions: list[ca.SX] = []

    class Pickler(pickle.Pickler):
        def persistent_id(self, part: Any) -> int | None:
            if not isinstance(part, ca.SX):
                return None
            expressions.append(part)
            return len(expressions) - 1

    pickler = Pickler(buffer := io.BytesIO())
    # Without the memo, equal values give equal bytes.
    pickler.fast = True
    pickler.dump(value)
    symbols = ca.vertcat(*ca.symvar(ca.veccat(*expressions)))
    return buffer.getvalue(), ca.Function("expressions", [symbols], expressions).serialize()


def thaw(frozen: tuple[bytes, str]) -> Any:
    function = ca.Function.deserialize(frozen[1])
    expressions = function.call(function.sx_in())

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, index: int) -> ca.SX:
            return expressions[index]

    return Unpickler(io.BytesIO(frozen[0])).load()


def fingerprint(declared: Declarations, *more: Any) -> str:
    """Changes whenever the problem, or anything in `more`, does."""
    parts = [sorted(v) if isinstance(v, set) else v for key, v in vars(declared).items() if key not in _WITHOUT_EFFECT]
    pickled, function = freeze([parts, more])
    return hashlib.sha256(pickled + function.encode()).hexdigest()[:16]
