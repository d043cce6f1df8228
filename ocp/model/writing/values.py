"""Declared values, whether numbers, text, symbols or tables of them, as the values of a model file."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from itertools import count
from numbers import Integral
from typing import Any

import casadi as ca
import numpy as np

from ocp.errors import ModelError
from ocp.model.declarations import Declarations, as_number
from ocp.model.language.groups import Element, Over, as_scalars, split, subscripts
from ocp.model.language.tokens import shown
from ocp.model.writing.formula import FINAL_TIME, PI, TIME, Formula, apply, name, number
from ocp.model.writing.graphs import GraphReader
from ocp.model.writing.text import as_text, entry, plain_name, tidy_number


class ValueWriter:
    def __init__(self, declared: Declarations) -> None:
        self.declared = declared
        self.graphs = GraphReader(self._symbol, self._define)
        self.added_definitions: dict[str, float | str] = {}

    def value(self, given: Any) -> Any:
        if isinstance(given, Element):
            return given.text
        if isinstance(given, ca.SX | ca.DM):
            values = [entry(self._formula(scalar), self._spell) for scalar in as_scalars(ca.SX(given))]
            return values[0] if given.is_scalar() else values
        if isinstance(given, datetime.date | np.datetime64):
            moment = datetime.datetime.fromisoformat(str(given)).replace(tzinfo=None)
            return moment.date() if moment.time() == datetime.time() else moment
        if isinstance(given, str | bool | np.bool_):
            return str(given) if isinstance(given, str) else bool(given)
        if (value := as_number(given)) is not None:
            return int(given) if isinstance(given, Integral) and abs(value) < 1e15 else tidy_number(value)
        if is_dataclass(given):
            return self.table({field.name: getattr(given, field.name) for field in fields(given)})
        if hasattr(given, "items"):
            return self.table(given)
        if isinstance(given, np.ndarray):
            return self.value(given.item() if given.size == 1 else given.tolist())
        if isinstance(given, Sequence):
            return [self.value(part) for part in given]
        raise ModelError(f"cannot write {shown(given)} to a model file")

    def table(self, given: Mapping[Any, Any]) -> dict[str, Any]:
        """Without the keys that were not given."""
        empty = [
            key for key, part in given.items() if part is None or (isinstance(part, list | tuple | dict) and not part)
        ]
        return {str(key): self.value(part) for key, part in given.items() if key not in empty}

    def by_name(self, given: Mapping[str, Any], where: str) -> dict[str, Any]:
        """Values for declared names, where a name over groups may have one for each member."""
        families = self.declared.families
        return {
            key: self.for_members(split(part, over := families.get(key, ()), f"{where}.{key}"), over)
            for key, part in given.items()
        }

    def for_members(self, values: Sequence[Any], over: Over) -> Any:
        """One value if it serves all members, and otherwise lists."""
        if not over:
            return self.value(values[0])
        if all(isinstance(value, ca.SX) for value in values) and len(set(over)) == len(over):
            alike = {self._for_any_member(*pair, over) for pair in zip(values, subscripts(over), strict=True)}
            if len(alike) == 1:
                return alike.pop()
        written = [self.value(value) for value in values]
        if all(each == written[0] for each in written) and not isinstance(written[0], list | dict):
            return written[0]
        for group in over[:0:-1]:
            written = [written[k : k + len(group)] for k in range(0, len(written), len(group))]
        return written

    def comparison(self, given: Any) -> Any:
        """A constraint or an equation. CasADi's comparisons keep their two sides."""
        if not isinstance(given, ca.SX) or not (given.is_op(ca.OP_LE) or given.is_op(ca.OP_EQ)):
            return self.value(given)
        left, right = (entry(self._formula(given.dep(k)), self._spell) for k in (0, 1))
        if given.is_op(ca.OP_LE) and not isinstance(left, str):
            return f"{right} >= {left}"
        return f"{left} {'<=' if given.is_op(ca.OP_LE) else '=='} {right}"

    def _for_any_member(self, value: ca.SX, member: str, over: Over) -> float | str:
        def spell(key: str) -> str:
            family = key.partition("[")[0]
            own = key == f"{family}[{member}]" and self.declared.families.get(family) == over
            return family if own else self._spell(key)

        return entry(self._formula(value), spell)

    def _formula(self, value: Any) -> Formula:
        if isinstance(value, str | Element):
            return name(f"({value})")
        formula = self.graphs.formula(ca.SX(value))
        return formula if formula.kind == "number" else formula.rewritten(_finite)

    def _symbol(self, symbol: ca.SX) -> Formula:
        declared, key = self.declared, symbol.name()
        for own, meaning in ((declared.t, TIME), (declared.tf, FINAL_TIME)):
            if ca.is_equal(symbol, own):
                return meaning
        if key not in declared.symbols or not ca.is_equal(symbol, declared.symbols[key]):
            raise ModelError(f"the symbol {key} belongs to another problem")
        if key not in declared.calls:
            return name(key)
        first, *others = map(self._formula, declared.calls[key].arguments)
        if declared.calls[key].function != "delayed":
            return apply(declared.calls[key].function, first, *others)
        is_declared = (
            first.kind == "name" and first.value in declared.symbols and first.value not in declared.parameters
        )
        return apply("delay", first if is_declared else self._define(first), *others)

    def _define(self, formula: Formula) -> Formula:
        candidates = (f"part{k}" for k in count(len(self.added_definitions) + 1))
        key = next(key for key in candidates if not self._is_taken(key) and key not in self.added_definitions)
        self.added_definitions[key] = entry(formula.rewritten(_finite), self._spell)
        return name(key)

    def _is_taken(self, key: str) -> bool:
        return key in self.declared.symbols or key in self.declared.families or key in self.declared.groups

    def _spell(self, key: str) -> str:
        if (plain := plain_name(key)) == key or not self._is_taken(plain):
            return plain
        if key == PI.value:
            return as_text(number(np.pi))
        raise ModelError(f"a model file cannot tell problem.{plain} from the model's own {plain}; rename that")


def _finite(part: Formula) -> Formula:
    """Within an expression, the largest number does for infinity."""
    if part.kind == "number" and np.isnan(part.value):
        raise ModelError("a value is not a number; in Python, use casadi.exp and friends on symbols, not math.exp")
    return number(np.nan_to_num(part.value)) if part.kind == "number" and np.isinf(part.value) else part
