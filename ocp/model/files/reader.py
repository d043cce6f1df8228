"""Read a TOML model file into a Problem. This checks keys and types; the compiler checks their meaning."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ocp.errors import ModelError
from ocp.files import read_text
from ocp.model.compiling.compiler import compile_problem
from ocp.model.compiling.validation import Faults
from ocp.model.files.schema import (
    COMMON,
    DECLARATIONS,
    EACH,
    ESSENTIAL,
    ESTIMATED,
    FILE,
    FLAG,
    FREE_TIME,
    GUESS,
    JUMP,
    OBSERVED,
    PHASE,
    TABLE,
    TEXT,
    TEXTS,
    TIME,
    TOP,
    VALUE,
    Kind,
    key_hint,
)
from ocp.model.files.toml import parse_toml
from ocp.model.language.tokens import shown
from ocp.model.problem import Problem, declarations_of
from ocp.model.sheets.downloaded import PREFIX

FORMAT = 1
MAX_BYTES = 5_000_000


def read_model_file(path: Path) -> Problem:
    return read_model_text(read_text(path, MAX_BYTES), path)


def read_model_text(text: str, path: Path) -> Problem:
    """`path` names the model in messages, and the files that it refers to lie beside it."""
    reader = _Reader(path)
    problem = reader.problem(parse_toml(text, str(path)))
    declared = declarations_of(problem)
    declared.source, declared.text = str(path), text
    compile_problem(problem, list(reader.faults))
    return problem


class _Reader:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.faults = Faults(str(path))

    def fits(self, value: Any, where: str, kind: Kind) -> bool:
        if type(value) is int and abs(value) > 1e308:
            self.faults.add(where, "the number is too large")
        elif type(value) not in kind[0]:
            hint = "; a date belongs in start_date" if where == "time.start" and type(value) is datetime.date else ""
            if kind is VALUE and isinstance(value, list) and where.startswith(("parameters", "states")):
                hint = "; for a value per member, declare it `over` a group"
            self.faults.add(where, f"expected {kind[1]}, not {shown(value)}{hint}")
        else:
            return True
        return False

    def table(self, given: Any, where: str, kinds: Mapping[str, Kind]) -> dict[str, Any]:
        """The entries of a table that have a known key and the right type."""
        if not self.fits(given, where, TABLE):
            return {}
        prefix = f"{where}." if where else ""
        for key in given:
            if key not in kinds:
                self.faults.add(prefix + key, f"unknown key{key_hint(key, kinds)}")
        return {
            key: value for key, value in given.items() if key in kinds and self.fits(value, prefix + key, kinds[key])
        }

    def expressions(self, given: dict[str, Any], where: str) -> dict[str, Any]:
        return {name: value if self.fits(value, f"{where}.{name}", EACH) else 1 for name, value in given.items()}

    def attempt(self, declare: Callable[..., Any], *arguments: Any, **keys: Any) -> Any:
        if "file" in keys and not keys["file"].startswith(PREFIX):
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
        top = self.table(document, "", TOP)
        if top.get("format", FORMAT) != FORMAT:
            self.faults.add("format", f"expected {FORMAT}, not {shown(top['format'])}")
        problem = self.horizon(top)
        for name, entry in top.get("groups", {}).items():
            self.group(problem, name, entry)
        for section in DECLARATIONS:
            for name, entry in top.get(section, {}).items():
                self.declare(problem, section, name, entry)
        problem.dynamics(self.expressions(top.get("dynamics", {}), "dynamics"))
        for number, entry in enumerate(top.get("flows", []), 1):
            self.flow(problem, entry, f"flows[{number}]")
        for number, entry in enumerate(top.get("phases", []), 1):
            self.phase(problem, entry, number)
        for number, entry in enumerate(top.get("jumps", []), 1):
            self.jump(problem, entry, f"jumps[{number}]")
        for name, value in top.get("outcomes", {}).items():
            self.attempt(problem.outcome, name, value if self.fits(value, f"outcomes.{name}", VALUE) else 1)
        kinds = {"running": VALUE, "terminal": VALUE, "maximize": FLAG}
        objective = self.table(top.get("objective", {}), "objective", kinds)
        (problem.maximize if objective.pop("maximize", False) else problem.minimize)(**objective)
        kinds = dict.fromkeys(("path", "terminal", "integral"), TEXTS)
        problem.constrain(**self.table(top.get("constraints", {}), "constraints", kinds))
        epidemic = self.table(top.get("epidemic", {}), "epidemic", {"infected": TEXTS, "infections": TABLE})
        infections = self.expressions(epidemic.get("infections", {}), "epidemic.infections")
        problem.epidemic(epidemic.get("infected", []), infections)
        self.fit(problem, top.get("fit", {}))
        return problem

    def horizon(self, top: dict[str, Any]) -> Problem:
        time = self.table(top.get("time", {}), "time", TIME)
        if "end" not in top.get("time", {}):
            self.faults.add("time.end", "missing; give the final time under [time]")
        if isinstance(time.get("end"), dict):
            time["end"] = self.table(time["end"], "time.end", FREE_TIME)
        time = {"end": 1, "time_unit": time.pop("unit", "")} | time
        name, description = top.get("name", self.path.stem), top.get("description", "")
        problem = self.attempt(Problem, name, description=description, **time)
        return Problem(name, end=1, start_date="2000-01-01") if problem is None else problem

    def group(self, problem: Problem, name: str, entry: Any) -> None:
        keys = self.table(entry, f"groups.{name}", FILE) if isinstance(entry, dict) else {"members": entry}
        if self.attempt(problem.group, name, **keys) is None:
            declarations_of(problem).broken.add(name)

    def declare(self, problem: Problem, section: str, name: str, entry: Any) -> None:
        method, bare, kinds = DECLARATIONS[section]
        declared, where = declarations_of(problem), f"{section}.{name}"
        if bare and not isinstance(entry, dict):
            entry, keys = {bare: entry}, {bare: entry} if self.fits(entry, where, VALUE) else {}
        else:
            if isinstance(entry, dict) and "over" in entry:
                kinds = {key: EACH if kind in (VALUE, GUESS) else kind for key, kind in kinds.items()}
            keys = self.table(entry, where, kinds | COMMON)
        groups = keys.get("over", [])
        # Whatever follows from a fault that is already listed is not listed again.
        unread = not isinstance(entry, dict) or any(key in entry and key not in keys for key in ESSENTIAL)
        unread |= any(str(group) in declared.broken for group in (groups if isinstance(groups, list) else [groups]))
        if section == "definitions" and not unread and "expression" not in keys:
            self.faults.add(where, "needs an expression")
            unread = True
        failed = unread or self.attempt(getattr(problem, method), name, **keys) is None
        if failed and not (name in declared.symbols or name in declared.families or name in declared.groups):
            declared.broken.add(name)

    def flow(self, problem: Problem, entry: Any, where: str) -> None:
        flow = self.table(entry, where, {"from": TEXT, "to": TEXT, "rate": VALUE, "infection": FLAG})
        if isinstance(entry, dict) and "rate" not in entry:
            self.faults.add(where, "needs a rate")
        problem.flow(flow.get("from"), flow.get("to"), flow.get("rate", 1), infection=flow.get("infection", False))

    def phase(self, problem: Problem, entry: Any, number: int) -> None:
        name = entry.get("name") if isinstance(entry, dict) else None
        where = f"phases.{name}" if isinstance(name, str) else f"phases[{number}]"
        keys = {"name": f"phase {number}"} | self.table(entry, where, PHASE)
        for key in ("end", "duration"):
            if isinstance(keys.get(key), dict):
                keys[key] = self.table(keys[key], f"{where}.{key}", FREE_TIME)
        self.attempt(problem.phase, **keys)

    def jump(self, problem: Problem, entry: Any, where: str) -> None:
        keys = self.table(entry, where, JUMP)
        if isinstance(entry, dict) and "at" not in entry:
            self.faults.add(where, "needs `at`, the time at which it happens")
        elif "at" in keys:
            problem.jump(**keys)

    def fit(self, problem: Problem, section: dict[str, Any]) -> None:
        fit = self.table(section, "fit", {"noise": TEXT, "observe": TABLE, "estimate": TABLE})
        observed = self.expressions(fit.get("observe", {}), "fit.observe")
        for name, entry in observed.items():
            if isinstance(entry, dict):
                observed[name] = self.table(entry, f"fit.observe.{name}", OBSERVED)
        problem.observe(observed, noise=fit.get("noise"))
        for name, entry in fit.get("estimate", {}).items():
            problem.estimate(name, **self.table(entry, f"fit.estimate.{name}", ESTIMATED))
