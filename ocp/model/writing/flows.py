"""Flows as the [[flows]] of a model file."""

from __future__ import annotations

from typing import Any

import casadi as ca

from ocp.errors import ModelError
from ocp.model.declarations import Declarations, Flow
from ocp.model.language.expressions import parse
from ocp.model.language.groups import as_scalars
from ocp.model.language.indexed import Indexed, Value, axes_of, axes_over, scalars
from ocp.model.language.tokens import ExpressionError
from ocp.model.writing.values import ValueWriter
from ocp.numerics.arrays import column


def flow_tables(write: ValueWriter, flow: Flow) -> list[dict[str, Any]]:
    """One table if a single rate says it all. Python's vectors are paired by position, and may need one each."""
    declared = write.declared
    ends = [[] if end is None else declared.names(end) for end in (flow.source, flow.target)]
    rates = as_scalars(flow.rate) if isinstance(flow.rate, ca.SX) else [flow.rate]
    if all(len(names) < 2 for names in ends):
        overs = {declared.families.get(names[0], ()) for names in ends if names}
        over = overs.pop() if len(overs) == 1 and rates[1:] else ()
        whole = len(rates) == len(declared.scalars(next(iter(ends[0] + ends[1]), ""))) if over else len(rates) == 1
        if whole and not isinstance(rate := write.for_members(rates, over), list):
            return [_table(write, flow, [names[0] if names else None for names in ends], rate)]
    values = [_end(declared, names) for names in ends]
    axes = axes_of(*values)
    parts = [*(value if isinstance(value, list) else scalars(value, axes) for value in values), rates]
    count = max(map(len, parts))
    if any(len(part) not in (1, count) for part in parts):
        raise ModelError("flows: the ends and the rate have different numbers of entries")
    return [
        _table(write, flow, [end.name() if end.is_symbolic() else None for end in (source, target)], rate)
        for source, target, rate in zip(*(part * (count // len(part)) for part in parts), strict=True)
        if not (source.is_zero() or target.is_zero() or ca.is_equal(source, target))
    ]


def _table(write: ValueWriter, flow: Flow, ends: list[str | None], rate: Any) -> dict[str, Any]:
    return write.table({"from": ends[0], "to": ends[1], "rate": rate, "infection": flow.infection or None})


def _end(declared: Declarations, names: list[str]) -> Value:
    """The symbols that an end runs over; 1 for the outside, and 0 beyond the last member."""
    if len(names) != 1:
        return [declared.symbol(name) for name in names] or ca.SX(1)
    known: dict[str, Any] = declared.symbols | declared.groups
    if over := declared.families.get(family := names[0].partition("[")[0]):
        known[family] = Indexed(axes_over(over), column(map(declared.symbol, declared.scalars(family))))
    try:
        return parse(names[0], known)
    except ExpressionError as error:
        raise ModelError(f"flows: {fault}" for fault in error.faults) from None
