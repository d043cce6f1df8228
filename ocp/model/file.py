"""Read a TOML model file into a Problem. This checks keys and types; the compiler checks their meaning."""

from __future__ import annotations

import datetime
import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ocp.errors import ModelError, suggestion
from ocp.files import read_text
from ocp.model.compiler import compile_problem
from ocp.model.problem import Problem, declarations_of

FORMAT = 1
MAX_BYTES = 5_000_000

# A kind of value: the types it may have, and its name in messages.
_Kind = tuple[tuple[type, ...], str]
_TEXT: _Kind = ((str,), "text in quotes")
_FLAG: _Kind = ((bool,), "true or false")
_NUMBER: _Kind = ((int, float), "a number")
_VALUE: _Kind = ((int, float, str), "a number, or an expression in quotes")
_GUESS: _Kind = ((int, float, str, list), "a number or [first, last]")
_LIST: _Kind = ((list,), "a list")
_TEXTS: _Kind = ((list, str), "a list of texts in quotes")
_TABLE: _Kind = ((dict,), "a table")

_CAPTION = {"label": _TEXT, "unit": _TEXT}
_RANGE = {"min": _VALUE, "max": _VALUE}
_SECTIONS = ("time", "parameters", "decisions", "states", "controls", "inputs", "definitions", "dynamics", "objective")
_TOP = {"format": _NUMBER, "name": _TEXT, "description": _TEXT, "flows": ((list,), "tables headed [[flows]]")}
_TOP |= dict.fromkeys((*_SECTIONS, "constraints", "epidemic", "fit"), _TABLE)
_TIME: dict[str, _Kind] = {
    "start": _NUMBER,
    "end": ((int, float, str, dict), "a number, or { min = ..., max = ... }"),
    "discrete": _FLAG,
    "start_date": ((datetime.date, datetime.datetime, str), "a date such as 2020-11-01"),
    "unit": _TEXT,
}
# Section -> the Problem's method, the key that a bare value stands for, and the keys of an entry.
_DECLARATIONS: dict[str, tuple[str, str | None, dict[str, _Kind]]] = {
    "parameters": ("parameter", "value", {"value": _VALUE}),
    "decisions": ("decision", None, _RANGE | {"guess": _VALUE}),
    "states": ("state", "initial", _RANGE | {"initial": _VALUE, "final": _VALUE, "guess": _GUESS}),
    "controls": ("control", None, _RANGE | {"guess": _GUESS} | dict.fromkeys(("default", "hold", "max_rate"), _VALUE)),
    "inputs": ("input", None, {"times": _LIST, "values": _LIST, "interpolation": _TEXT}),
    "definitions": ("define", "expression", {"expression": _VALUE}),
}
# Stand-ins for missing required keys, so that the name is still declared and does not cause further faults.
_REQUIRED: dict[str, Any] = {"value": 1, "expression": 1, "times": [0], "values": [1]}


def read_model_file(path: Path) -> Problem:
    text = read_text(path, MAX_BYTES)
    reader = _Reader()
    problem = reader.problem(parse_toml(text, str(path)), path.stem)
    declared = declarations_of(problem)
    declared.source, declared.text = str(path), text
    compile_problem(problem, reader.faults)
    return problem


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """Parse TOML, allowing what modellers type: bare keys in any alphabet, and a pasted minus sign before a number."""
    try:
        return tomllib.loads(_LENIENT.sub(_standard_toml, text))
    except RecursionError:
        raise ModelError("lists or tables are nested too deeply", source) from None
    except ValueError as error:
        hint = (
            "; expressions and other text need quotes" if re.match("Invalid value|Expected newline", str(error)) else ""
        )
        raise ModelError(f"not valid TOML: {error}{hint}", source) from None


# Strings and comments are matched first so that they stay as they are.
_LENIENT = re.compile(
    r'''"""(?:[^\\]|\\.)*?"{3,5}|\'\'\'.*?'{3,5}|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#[^\n]*'''
    r"|(?P<word>[\w\u0300-\u036f]++)|(?P<minus>[−–])|(?P<space>\u00a0)",
    re.DOTALL,
)


def _standard_toml(match: re.Match[str]) -> str:
    if match["word"] and not match["word"].isascii():
        return f'"{match["word"]}"'
    return "-" if match["minus"] else " " if match["space"] else match[0]


class _Reader:
    def __init__(self) -> None:
        self.faults: list[str] = []

    def fits(self, value: Any, where: str, kind: _Kind) -> bool:
        if type(value) is int and abs(value) > 1e308:
            self.faults.append(f"{where}: the number is too large")
        elif type(value) not in kind[0]:
            self.faults.append(f"{where}: expected {kind[1]}, not {str(value)[:60]!r}")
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
                hint = suggestion(key, kinds) or f" (the keys are {', '.join(kinds)})"
                self.faults.append(f"{prefix}{key}: unknown key{hint}")
        return {
            key: value for key, value in given.items() if key in kinds and self.fits(value, prefix + key, kinds[key])
        }

    def expressions(self, given: dict[str, Any], where: str) -> dict[str, Any]:
        return {name: value if self.fits(value, f"{where}.{name}", _VALUE) else 1 for name, value in given.items()}

    def attempt(self, declare: Callable[..., Any], *arguments: Any, **keys: Any) -> Any:
        try:
            return declare(*arguments, **keys)
        except ModelError as error:
            self.faults += error.faults
            return None

    def problem(self, document: dict[str, Any], default_name: str) -> Problem:
        top = self.table(document, "", _TOP)
        if top.get("format", FORMAT) != FORMAT:
            raise ModelError(f"this file has format {top['format']}, and this epiocp reads {FORMAT}; upgrade epiocp")
        time = self.table(top.get("time", {}), "time", _TIME)
        if "end" not in time:
            self.faults.append("time.end: missing; give the final time under [time]")
        time = {"end": time.get("start", 0) + 1, "time_unit": time.pop("unit", "")} | time
        name, description = top.get("name", default_name), top.get("description", "")
        problem = self.attempt(Problem, name, description=description, **time) or Problem(name, end=1)
        for section in _DECLARATIONS:
            for key, entry in top.get(section, {}).items():
                self.declare(problem, section, key, entry)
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

    def declare(self, problem: Problem, section: str, name: str, entry: Any) -> None:
        method, bare, kinds = _DECLARATIONS[section]
        where = f"{section}.{name}"
        if bare and not isinstance(entry, dict):
            keys = {bare: entry if self.fits(entry, where, _VALUE) else 1}
        else:
            keys = self.table(entry, where, kinds | _CAPTION)
        if missing := [key for key in kinds if key in _REQUIRED and key not in keys]:
            self.faults.append(f"{where}: needs {' and '.join(missing)}")
            keys = {key: _REQUIRED[key] for key in kinds if key in _REQUIRED}
        self.attempt(getattr(problem, method), name, **keys)

    def flow(self, problem: Problem, entry: Any, where: str) -> None:
        flow = self.table(entry, where, {"from": _TEXT, "to": _TEXT, "rate": _VALUE, "infection": _FLAG})
        if "rate" not in flow:
            self.faults.append(f"{where}: needs a rate")
        problem.flow(flow.get("from"), flow.get("to"), flow.get("rate", 1), infection=flow.get("infection", False))

    def fit(self, problem: Problem, section: dict[str, Any]) -> None:
        fit = self.table(section, "fit", {"noise": _TEXT, "observe": _TABLE, "estimate": _TABLE})
        problem.observe(self.expressions(fit.get("observe", {}), "fit.observe"), noise=fit.get("noise"))
        for name, entry in fit.get("estimate", {}).items():
            problem.estimate(name, **self.table(entry, f"fit.estimate.{name}", _RANGE))
