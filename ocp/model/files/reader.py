"""Read a TOML model file into a Problem. This checks keys and types; the compiler checks their meaning."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ocp.errors import ModelError, suggestion
from ocp.files import read_text
from ocp.model.compiling.compiler import compile_problem
from ocp.model.compiling.validation import Faults
from ocp.model.files.toml import parse_toml
from ocp.model.language.tokens import shown
from ocp.model.problem import Problem, declarations_of
from ocp.model.sheets.keys import OPTIONS

FORMAT = 1
MAX_BYTES = 5_000_000

# A kind of value: the types it may have, and its name in messages.
_Kind = tuple[tuple[type, ...], str]
_TEXT: _Kind = ((str,), "text in quotes")
_FLAG: _Kind = ((bool,), "true or false")
_NUMBER: _Kind = ((int, float), "a number")
_VALUE: _Kind = ((int, float, str), "a number, or an expression in quotes")
_GUESS: _Kind = ((int, float, str, list), "a number or [first, last]")
_EACH: _Kind = ((int, float, str, list, dict), "a number, an expression in quotes, or a list or table of them")
_TIME_VALUE: _Kind = ((int, float, str, datetime.date), "a number or a date")
_LIST: _Kind = ((list,), "a list")
_TEXTS: _Kind = ((list, str), "a list of texts in quotes")
_TABLE: _Kind = ((dict,), "a table")

_COMMON = {"label": _TEXT, "unit": _TEXT, "over": _TEXTS}
_FILE = {"file": _TEXT} | dict.fromkeys(OPTIONS, _TEXT) | {"where": _TABLE}
_RANGE = {"min": _VALUE, "max": _VALUE}
_SECTIONS = ("time", "parameters", "decisions", "states", "controls", "inputs", "definitions", "dynamics", "objective")
_TOP = {"format": _NUMBER, "name": _TEXT, "description": _TEXT, "flows": ((list,), "tables headed [[flows]]")}
_TOP |= dict.fromkeys((*_SECTIONS, "groups", "constraints", "epidemic", "fit"), _TABLE)
_TIME: dict[str, _Kind] = {
    "start": _NUMBER,
    "end": ((int, float, str, dict, datetime.date), "a number, a date, or { min = ..., max = ... }"),
    "discrete": _FLAG,
    "start_date": ((datetime.date, datetime.datetime, str), "a date such as 2020-11-01"),
    "unit": _TEXT,
}
# Section -> the Problem's method, the key that a bare value stands for, and the keys of an entry.
_DECLARATIONS: dict[str, tuple[str, str | None, dict[str, _Kind]]] = {
    "parameters": ("parameter", "value", {"value": _VALUE} | _FILE),
    "decisions": ("decision", None, _RANGE | {"guess": _VALUE}),
    "states": ("state", "initial", _RANGE | {"initial": _VALUE, "final": _VALUE, "guess": _GUESS}),
    "controls": ("control", None, _RANGE | {"guess": _GUESS} | dict.fromkeys(("default", "hold", "max_rate"), _VALUE)),
    "inputs": ("input", None, {"times": _LIST, "values": _LIST, "interpolation": _TEXT} | _FILE),
    "definitions": ("define", "expression", {"expression": _VALUE}),
}
_ESSENTIAL = ("over", "value", "expression", "times", "values", *_FILE)
_COUNT = {"rate": _VALUE, "change": _VALUE, "period": _NUMBER}
# What to write here, for the keys that other tools use.
_INSTEAD = {
    "min": ("lower", "lb", "low", "minimum"),
    "max": ("upper", "ub", "high", "maximum"),
    "initial": ("init", "x0", "value", "start"),
    "dynamics": ("equations", "odes", "ode", "rhs"),
    "states": ("compartments", "variables"),
    "parameters": ("constants", "params"),
    "end": ("tf", "T", "horizon", "stop", "final", "duration"),
    "objective": ("cost", "costs", "goal"),
    "running": ("lagrange", "integrand", "cost"),
    "terminal": ("mayer",),
    "groups": ("sets", "strata", "indices"),
    "from": ("source",),
    "to": ("target",),
    "start": ("t0",),
    "value": ("expression",),
}


def read_model_file(path: Path) -> Problem:
    text = read_text(path, MAX_BYTES)
    reader = _Reader(path)
    problem = reader.problem(parse_toml(text, str(path)))
    declared = declarations_of(problem)
    declared.source, declared.text = str(path), text
    compile_problem(problem, list(reader.faults))
    return problem


def _hint(key: str, kinds: Mapping[str, _Kind]) -> str:
    if "maximize" in kinds and key.lower().startswith("min"):
        return '; the objective, given as running = "..." or terminal = "...", is minimised unless maximize = true'
    if kinds is _TOP and key in _TIME:
        return "; it belongs under [time]"
    for ours in kinds:
        if key in _INSTEAD.get(ours, ()):
            return f" (did you mean {ours!r}?)"
    return suggestion(key, kinds) or f" (the keys are {', '.join(kinds)})"


class _Reader:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.faults = Faults(str(path))

    def fits(self, value: Any, where: str, kind: _Kind) -> bool:
        if type(value) is int and abs(value) > 1e308:
            self.faults.add(where, "the number is too large")
        elif type(value) not in kind[0]:
            hint = "; a date belongs in start_date" if where == "time.start" and type(value) is datetime.date else ""
            if kind is _VALUE and isinstance(value, list) and where.startswith(("parameters", "states")):
                hint = "; for a value per member, declare it `over` a group"
            self.faults.add(where, f"expected {kind[1]}, not {shown(value)}{hint}")
        else:
            return True
        return False

    def table(self, given: Any, where: str, kinds: Mapping[str, _Kind]) -> dict[str, Any]:
        """The entries of a table that have a known key and the right type."""
        if not self.fits(given, where, _TABLE):
            return {}
        prefix = f"{where}." if where else ""
        for key in given:
            if key not in kinds:
                self.faults.add(prefix + key, f"unknown key{_hint(key, kinds)}")
        return {
            key: value for key, value in given.items() if key in kinds and self.fits(value, prefix + key, kinds[key])
        }

    def expressions(self, given: dict[str, Any], where: str) -> dict[str, Any]:
        return {name: value if self.fits(value, f"{where}.{name}", _EACH) else 1 for name, value in given.items()}

    def attempt(self, declare: Callable[..., Any], *arguments: Any, **keys: Any) -> Any:
        if "file" in keys:
            keys["file"] = self.path.parent / keys["file"].replace("\\", "/")
        try:
            return declare(*arguments, **keys)
        except ModelError as error:
            self.faults.extend(error.faults)
            return None

    def problem(self, document: dict[str, Any]) -> Problem:
        if type(version := document.get("format", FORMAT)) is int and FORMAT < version < 1e6:
            message = f"this file has format {version}, and this epiocp reads {FORMAT}; upgrade epiocp"
            raise ModelError(message, str(self.path))
        top = self.table(document, "", _TOP)
        if top.get("format", FORMAT) != FORMAT:
            self.faults.add("format", f"expected {FORMAT}, not {shown(top['format'])}")
        problem = self.horizon(top)
        for name, entry in top.get("groups", {}).items():
            self.group(problem, name, entry)
        for section in _DECLARATIONS:
            for name, entry in top.get(section, {}).items():
                self.declare(problem, section, name, entry)
        problem.dynamics(self.expressions(top.get("dynamics", {}), "dynamics"))
        for number, entry in enumerate(top.get("flows", []), 1):
            self.flow(problem, entry, f"flows[{number}]")
        kinds = {"running": _VALUE, "terminal": _VALUE, "maximize": _FLAG}
        objective = self.table(top.get("objective", {}), "objective", kinds)
        (problem.maximize if objective.pop("maximize", False) else problem.minimize)(**objective)
        kinds = dict.fromkeys(("path", "terminal", "integral"), _TEXTS)
        problem.constrain(**self.table(top.get("constraints", {}), "constraints", kinds))
        epidemic = self.table(top.get("epidemic", {}), "epidemic", {"infected": _TEXTS, "infections": _TABLE})
        infections = self.expressions(epidemic.get("infections", {}), "epidemic.infections")
        problem.epidemic(epidemic.get("infected", []), infections)
        self.fit(problem, top.get("fit", {}))
        return problem

    def horizon(self, top: dict[str, Any]) -> Problem:
        time = self.table(top.get("time", {}), "time", _TIME)
        if "end" not in top.get("time", {}):
            self.faults.add("time.end", "missing; give the final time under [time]")
        if isinstance(time.get("end"), dict):
            time["end"] = self.table(time["end"], "time.end", dict.fromkeys(("min", "max", "guess"), _TIME_VALUE))
        time = {"end": 1, "time_unit": time.pop("unit", "")} | time
        name, description = top.get("name", self.path.stem), top.get("description", "")
        problem = self.attempt(Problem, name, description=description, **time)
        return Problem(name, end=1, start_date="2000-01-01") if problem is None else problem

    def group(self, problem: Problem, name: str, entry: Any) -> None:
        keys = self.table(entry, f"groups.{name}", _FILE) if isinstance(entry, dict) else {"members": entry}
        if self.attempt(problem.group, name, **keys) is None:
            declarations_of(problem).broken.add(name)

    def declare(self, problem: Problem, section: str, name: str, entry: Any) -> None:
        method, bare, kinds = _DECLARATIONS[section]
        declared, where = declarations_of(problem), f"{section}.{name}"
        if bare and not isinstance(entry, dict):
            entry, keys = {bare: entry}, {bare: entry} if self.fits(entry, where, _VALUE) else {}
        else:
            if isinstance(entry, dict) and "over" in entry:
                kinds = {key: _EACH if kind in (_VALUE, _GUESS) else kind for key, kind in kinds.items()}
            keys = self.table(entry, where, kinds | _COMMON)
        groups = keys.get("over", [])
        # Whatever follows from a fault that is already listed is not listed again.
        unread = not isinstance(entry, dict) or any(key in entry and key not in keys for key in _ESSENTIAL)
        unread |= any(str(group) in declared.broken for group in (groups if isinstance(groups, list) else [groups]))
        if section == "definitions" and not unread and "expression" not in keys:
            self.faults.add(where, "needs an expression")
            unread = True
        failed = unread or self.attempt(getattr(problem, method), name, **keys) is None
        if failed and not (name in declared.symbols or name in declared.families or name in declared.groups):
            declared.broken.add(name)

    def flow(self, problem: Problem, entry: Any, where: str) -> None:
        flow = self.table(entry, where, {"from": _TEXT, "to": _TEXT, "rate": _VALUE, "infection": _FLAG})
        if isinstance(entry, dict) and "rate" not in entry:
            self.faults.add(where, "needs a rate")
        problem.flow(flow.get("from"), flow.get("to"), flow.get("rate", 1), infection=flow.get("infection", False))

    def fit(self, problem: Problem, section: dict[str, Any]) -> None:
        fit = self.table(section, "fit", {"noise": _TEXT, "observe": _TABLE, "estimate": _TABLE})
        observed = self.expressions(fit.get("observe", {}), "fit.observe")
        for name, entry in observed.items():
            if isinstance(entry, dict):
                observed[name] = self.table(entry, f"fit.observe.{name}", _COUNT)
        problem.observe(observed, noise=fit.get("noise"))
        for name, entry in fit.get("estimate", {}).items():
            problem.estimate(name, **self.table(entry, f"fit.estimate.{name}", dict.fromkeys(_RANGE, _EACH)))
