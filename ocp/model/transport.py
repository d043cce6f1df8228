"""Declarations as bytes: to send a Problem to a worker, and to recognise it again."""

from __future__ import annotations

import hashlib
import io
import pickle
from typing import Any

import casadi as ca

from ocp.model.declarations import Control, Decision, Declarations, Estimated, State

_WITHOUT_EFFECT = ("name", "description", "source", "text", "labels", "units", "time_unit")
# Journals of sweeps hold fingerprints, so what a problem does not use must stay out of its own.
_ONLY_IF_USED = ("outcomes", "algebraic", "phases", "jumps", "spent", "calls")
_ALWAYS = {
    State: ("initial", "final", "min", "max", "guess"),
    Control: ("min", "max", "guess", "default", "hold", "max_rate"),
}
_GROUPS_MODULE, _AS_IN_JOURNALS = b"\x8c\x19ocp.model.language.groups", b"\x8c\x10ocp.model.groups"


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
    unused = [key for key in _ONLY_IF_USED if not getattr(declared, key)]
    parts = [_essence(value) for key, value in vars(declared).items() if key not in (*_WITHOUT_EFFECT, *unused)]
    pickled, function = freeze([parts, more])
    # A pickle opens with 3 bytes, and then the length of its first frame in 8.
    body = pickled[11:].replace(_GROUPS_MODULE, _AS_IN_JOURNALS)
    frame = int.from_bytes(pickled[3:11], "little") + len(body) - len(pickled[11:])
    return hashlib.sha256(
        pickled[:3] + frame.to_bytes(8, "little", signed=True) + body + function.encode()
    ).hexdigest()[:16]


def _essence(value: Any) -> Any:
    """Without the keys that records have gained, unless they are used."""
    if isinstance(value, dict):
        return {key: _essence(entry) for key, entry in value.items()}
    if isinstance(value, Estimated) and value.prior is None and value.every is None and value.drift is None:
        return Decision(value.min, value.max)
    if type(value) in _ALWAYS:
        record = object.__new__(type(value))
        vars(record).update({k: v for k, v in vars(value).items() if k in _ALWAYS[type(value)] or v is not None})
        return record
    return sorted(value) if isinstance(value, set) else value
