"""The forms in which Python callers may give a declaration's values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from ocp.errors import ModelError, suggestion
from ocp.model.declarations import Decision
from ocp.model.language.groups import Element, Over, as_scalars, size, split
from ocp.model.language.tokens import shown


def per_member(record: Any, over: Over, where: str) -> list[Any]:
    """A record for each member of the groups."""
    special = {"levels": _split_levels} | ({} if isinstance(record, Decision) else {"guess": _split_ends})
    given = {key: value for key, value in vars(record).items() if value is not None}
    columns = {key: special.get(key, _split_blanks)(value, over, f"{where}.{key}") for key, value in given.items()}
    return [replace(record, **{key: values[k] for key, values in columns.items()}) for k in range(size(over))]


def free_or_given(time: Any, where: str) -> Any:
    """A Decision for a time that is given as a range."""
    if not isinstance(time, Mapping):
        return time
    known = ("min", "max", "guess")
    if unknown := [key for key in time if key not in known]:
        raise ModelError(f"{where}.{key}: unknown key{suggestion(str(key), known)}" for key in unknown)
    return Decision(**time)


def _split_blanks(value: Any, over: Over, where: str) -> list[Any]:
    """TOML has no None, so an empty text stands for a member without a value."""
    return [None if isinstance(part, Element) and not part.text else part for part in split(value, over, where)]


def _split_levels(levels: Any, over: Over, where: str) -> list[Any]:
    """The list or table runs over the levels, each of which may have a value per member."""
    values = as_rows(levels.values() if isinstance(levels, Mapping) else levels, where)
    members = zip(*(split(value, over, where) for value in values), strict=True)
    return [dict(zip(levels, row, strict=True)) if isinstance(levels, Mapping) else list(row) for row in members]


def _split_ends(guess: Any, over: Over, where: str) -> list[Any]:
    """A list is always (first, last), even over a group of two."""
    if not isinstance(guess, list | tuple):
        return _split_blanks(guess, over, where)
    return list(zip(*(_split_blanks(end, over, where) for end in guess or [None]), strict=True))


def as_mapping(where: str, given: Any) -> Mapping[Any, Any]:
    if given is not None and not hasattr(given, "items"):
        raise ModelError(f"{where}: expected a dict by name, not {shown(given)}")
    return {} if given is None else dict(given.items())


def as_rows(given: Any, where: str) -> list[Any]:
    if hasattr(given, "iterrows"):
        given = [row for _, row in given.iterrows()]
    elif isinstance(given, ca.SX | ca.DM):
        given = ca.vertsplit(given)
    rows = list(given) if np.iterable(given) and not isinstance(given, str | Mapping) else []
    if not rows:
        raise ModelError(f"{where}: expected a list with at least one entry, not {shown(given)}")
    return rows


def several(given: Any) -> list[Any]:
    single = isinstance(given, str | Mapping | ca.SX | ca.MX | ca.DM) or not np.iterable(given)
    parts = [] if given is None else [given] if single else given
    return [one for part in parts for one in (as_scalars(ca.SX(part)) if isinstance(part, ca.SX | ca.DM) else [part])]
