"""Values with one entry for each member of some groups. Arithmetic pairs entries by the names of their indices.

A variable's indices are named after its groups, with a prime for a group that comes again: `C[age, age']`.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import casadi as ca
import numpy as np

from ocp.errors import suggestion
from ocp.model.language.groups import Group, Over, size
from ocp.model.language.tokens import NAME, ExpressionError, shown

MAX_ENTRIES = 1_000_000
_INDEX = re.compile(rf"({NAME}'*)(?: ?([+-]) ?([0-9]{{1,6}}))?")


class Axis(NamedTuple):
    label: str
    group: Group

    @property
    def is_own(self) -> bool:
        """Whether the index is the group's own name, and not one that a `for` must bind."""
        return self.label.rstrip("'") == self.group.name


Axes: TypeAlias = tuple[Axis, ...]


@dataclass(frozen=True, eq=False)
class Indexed:
    axes: Axes
    entries: ca.SX  # a column, with the last axis running fastest


Value: TypeAlias = Any  # a scalar SX, or an Indexed


def axes_over(over: Over) -> Axes:
    return tuple(Axis(group.name + "'" * over[:k].count(group), group) for k, group in enumerate(over))


def axes_of(*values: Value) -> Axes:
    found: dict[str, Axis] = {}
    for value in values:
        if isinstance(value, Indexed):
            _gather(found, value.axes)
    return tuple(found.values())


def _gather(found: dict[str, Axis], axes: Iterable[Axis]) -> None:
    for axis in axes:
        if (first := found.setdefault(axis.label, axis)) != axis:
            raise ExpressionError(f"the index {axis.label} runs over both {first.group.name} and {axis.group.name}")


def _grid(axes: Axes) -> dict[Axis, Any]:
    if size(axis.group for axis in axes) > MAX_ENTRIES:
        raise ExpressionError(f"the expression has more than {MAX_ENTRIES:,} entries")
    return dict(zip(axes, np.indices([len(axis.group) for axis in axes]), strict=True))


def _take(entries: ca.SX, positions: Any) -> ca.SX:
    return ca.vec(entries[np.ravel(positions).tolist()])


def _value(axes: Axes, entries: ca.SX) -> Value:
    return Indexed(axes, entries) if axes else entries


def spread(value: Value, axes: Axes) -> ca.SX:
    """The entries of a value along `axes`, which include its own."""
    if isinstance(value, Indexed) and value.axes == axes:
        return value.entries
    grid = _grid(axes)
    if not isinstance(value, Indexed):
        return ca.repmat(value, size(axis.group for axis in axes))
    position = 0
    for axis in value.axes:
        position = position * len(axis.group) + grid[axis]
    return _take(value.entries, position)


def scalars(value: Value, axes: Axes) -> list[ca.SX]:
    return ca.vertsplit(spread(value, axes)) if axes else [value]


def apply(function: Callable[..., ca.SX], *operands: Value) -> Value:
    if Indexed not in map(type, operands):
        return function(*operands)
    axes = axes_of(*operands)
    return Indexed(axes, function(*(spread(v, axes) if isinstance(v, Indexed) else v for v in operands)))


def apply_singly(function: Callable[..., ca.SX], *operands: Value) -> Value:
    """As `apply`, for a function of scalars."""
    axes = axes_of(*operands)
    rows = zip(*(scalars(operand, axes) for operand in operands), strict=True)
    return _value(axes, ca.vertcat(*(function(*row) for row in rows)))


def subscript(name: str, value: Indexed, parts: Sequence[str], names: Mapping[str, Any]) -> Value:
    """Pick members and rename indices. An index may be shifted, as in `age - 1`; beyond the ends the value is 0."""
    if len(parts) != len(value.axes):
        groups = ", ".join(axis.group.name for axis in value.axes)
        raise ExpressionError(f"{name} takes a subscript for each of its groups, as in {name}[{groups}]")
    picks = [_pick(name, part, axis.group, names) for part, axis in zip(parts, value.axes, strict=True)]
    found: dict[str, Axis] = {}
    _gather(found, (axis for axis, _ in picks if axis))
    grid = _grid(axes := tuple(found.values()))
    position, inside = 0, True
    for (axis, offset), (_, group) in zip(picks, value.axes, strict=True):
        along = grid[axis] + offset if axis else offset
        position, inside = position * len(group) + along, inside & (along >= 0) & (along < len(group))
    if np.all(inside):
        return _value(axes, _take(value.entries, position))
    return _value(axes, _take(ca.vertcat(value.entries, 0), np.where(inside, position, value.entries.numel())))


def _pick(name: str, part: str, group: Group, names: Mapping[str, Any]) -> tuple[Axis | None, int]:
    if part in group.positions:
        return None, group.positions[part]
    if not (match := _INDEX.fullmatch(part)):
        raise ExpressionError(f"{shown(part)} is not a member of {group.name}{suggestion(part, group)}")
    other = names.get(match[1].rstrip("'"))
    if isinstance(other, Group) and other != group:
        raise ExpressionError(f"this subscript of {name} runs over {group.name}, not {other.name}")
    return Axis(match[1], group), int(match[2] + match[3]) if match[2] else 0


def total(value: Value, summed: Axes) -> Value:
    kept = tuple(axis for axis in axes_of(value, Indexed(summed, None)) if axis not in summed)
    columns = ca.reshape(spread(value, kept + summed), size(axis.group for axis in summed), -1)
    return _value(kept, ca.densify(ca.sum1(columns).T))


def matrix_product(matrix: Value, vector: Value) -> Value:
    """The sum over j of matrix[i, j] * vector[j], along each group that the matrix has twice."""
    columns = tuple(axis for axis in axes_of(matrix) if axis.label.endswith("'"))
    if not columns:
        raise ExpressionError("@ needs on its left a matrix over one group twice; otherwise write a sum")
    if any(axis.label.endswith("'") for axis in axes_of(vector)):
        raise ExpressionError("@ needs a vector on its right; write A @ (B @ x)")
    if isinstance(vector, Indexed):
        renamed = {Axis(axis.group.name, axis.group): axis for axis in columns}
        vector = Indexed(tuple(renamed.get(axis, axis) for axis in vector.axes), vector.entries)
    return total(apply(ca.times, matrix, vector), columns)


def check_axes(value: Value, allowed: Axes | None = None) -> None:
    """Refuse indices that no `for` binds and, if `allowed` is given, any others but those."""
    for axis in axes_of(value):
        group = axis.group
        if not axis.is_own:
            hint = suggestion(axis.label, [*group, group.name])
            raise ExpressionError(f"{axis.label!r} is neither a member of {group.name} nor the index of a sum{hint}")
    for label, group in [] if allowed is None else [axis for axis in axes_of(value) if axis not in allowed]:
        if label != group.name:
            raise ExpressionError(f"a matrix over {group.name} is left over; write C @ x, or sum it with `for`")
        raise ExpressionError(
            f"this has a value for each {label}, but is not declared over {label}; "
            f"add them with sum(...), or pick one with [{group.members[0]}]"
        )
