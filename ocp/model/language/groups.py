"""Groups such as ages or regions, and how one declaration over groups becomes a scalar for each member."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from numbers import Integral
from typing import Any, TypeAlias

import casadi as ca
import numpy as np

from ocp.errors import ModelError, suggestion
from ocp.model.language.tokens import shown, tidy

MAX_MEMBERS = 2_000
MAX_SCALARS = 250_000


@dataclass(frozen=True)
class Group:
    name: str
    members: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.members)

    def __iter__(self) -> Iterator[str]:
        return iter(self.members)

    @cached_property
    def positions(self) -> dict[str, int]:
        return {member: position for position, member in enumerate(self.members)}


Over: TypeAlias = tuple[Group, ...]


@dataclass(frozen=True)
class Element:
    """What a text that is written for whole groups means for the members at one position."""

    text: str
    over: Over
    position: int

    def __str__(self) -> str:
        return self.text


def make_group(name: str, members: Any) -> Group:
    """A group from the names of its members, or from their number: then they are called 1, 2, ..."""
    where = f"groups.{name}"
    if isinstance(members, Integral) and not isinstance(members, bool):
        members = range(1, min(int(members), MAX_MEMBERS + 1) + 1)
    if isinstance(members, str | Mapping | set) or not isinstance(members, Iterable):
        raise ModelError(f"{where}: expected a list of names, or their number, not {shown(members)}")
    given = list(members)
    if not 0 < len(given) <= MAX_MEMBERS:
        raise ModelError(f"{where}: a group has from 1 to {MAX_MEMBERS:,} members")
    names = [tidy(str(m)) if isinstance(m, str | Integral) and not isinstance(m, bool) else "" for m in given]
    faults = [
        f"{where}: {shown(member)} cannot be a member; use a name without [ ] , or = that is not the group's own"
        for member, text in zip(given, names, strict=True)
        if text in ("", name) or set(text) & set("[],=") or not text.isprintable()
    ]
    faults += [f"{where}: {text!r} is listed twice" for text, count in Counter(names).items() if text and count > 1]
    if faults:
        raise ModelError(faults)
    return Group(name, tuple(names))


def size(over: Iterable[Group]) -> int:
    return math.prod(map(len, over))


def subscripts(over: Iterable[Group]) -> list[str]:
    return [",".join(members) for members in product(*over)]


def scalar_names(name: str, over: Over) -> list[str]:
    """`S[young]`, `S[old]`; the last group runs fastest."""
    return [f"{name}[{subscript}]" for subscript in subscripts(over)] if over else [name]


def shape(over: Over) -> tuple[int, int]:
    """In Python, one group makes a column. Of several, the last runs along the rows."""
    return (size(over), 1) if len(over) < 2 else (size(over[:-1]), len(over[-1]))


def as_matrix(scalars: Iterable[ca.SX], over: Over) -> ca.SX:
    return ca.reshape(ca.vertcat(*scalars), *shape(over)[::-1]).T


def as_scalars(matrix: ca.SX) -> list[ca.SX]:
    return ca.vertsplit(ca.vec(ca.densify(matrix).T))


def split(value: Any, over: Over, where: str) -> list[Any]:
    """One value for each member, from one for all, a list in order, a table by member, or a CasADi or pandas value."""
    if not over:
        return [value]
    leaves = _leaves(value, over, where)
    return [Element(leaf, over, k) if isinstance(leaf, str) else leaf for k, leaf in enumerate(leaves)]


def _leaves(value: Any, over: Over, where: str) -> list[Any]:
    if not over:
        return [value]
    group = over[0]
    if isinstance(value, ca.SX | ca.DM) and not value.is_scalar():
        if value.shape != shape(over) and not (len(over) == 1 and value.shape == (1, len(group))):
            raise ModelError(f"{where}: expected one value or the shape {shape(over)}, not {value.shape}")
        return as_scalars(ca.SX(value)) if isinstance(value, ca.SX) else value.full().ravel().tolist()
    if hasattr(value, "iloc"):
        rows = [value.iloc[k] for k in range(len(value))]
        labelled = list(value.index) != list(range(len(value)))
        parts = _by_member(zip(value.index, rows, strict=True), group, where) if labelled else rows
    elif isinstance(value, Mapping):
        parts = _by_member(value.items(), group, where)
    elif isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim):
        parts = value.tolist() if isinstance(value, np.ndarray) else list(value)
    else:
        return [value] * size(over)
    if len(parts) != len(group):
        raise ModelError(f"{where}: {len(parts)} values for the {len(group)} members of {group.name}")
    return [leaf for part in parts for leaf in _leaves(part, over[1:], where)]


def _by_member(items: Iterable[tuple[Any, Any]], group: Group, where: str) -> list[Any]:
    pairs = [(tidy(str(key)), part) for key, part in items]
    given = dict(pairs)
    faults = [
        f"{where}: {shown(key)} is not a member of {group.name}{suggestion(key, group)}"
        for key in [key for key in given if key not in group.positions][:10]
    ]
    faults += [f"{where}: two values for {key}" for key, count in Counter(k for k, _ in pairs).items() if count > 1]
    if missing := [member for member in group if member not in given]:
        faults.append(f"{where}: no value for {', '.join(missing)}")
    if faults:
        raise ModelError(faults)
    return [given[member] for member in group]
