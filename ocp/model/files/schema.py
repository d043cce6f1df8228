"""The keys of a model file, and the kind of value that each takes."""

from __future__ import annotations

import datetime
from collections.abc import Mapping

from ocp.errors import suggestion
from ocp.model.sheets.keys import OPTIONS, TABLES

# A kind of value: the types it may have, and its name in messages.
Kind = tuple[tuple[type, ...], str]
TEXT: Kind = ((str,), "text in quotes")
FLAG: Kind = ((bool,), "true or false")
NUMBER: Kind = ((int, float), "a number")
VALUE: Kind = ((int, float, str, datetime.date), "a number, or an expression in quotes")
GUESS: Kind = ((int, float, str, list), "a number or [first, last]")
EACH: Kind = ((*VALUE[0], list, dict), "a number, an expression in quotes, or a list or table of them")
_MOMENT = (int, float, str, datetime.date, datetime.datetime)
_FREE_TIME: Kind = ((*_MOMENT, dict), "a number, a date, or { min = ..., max = ... }")
LIST: Kind = ((list,), "a list")
TEXTS: Kind = ((list, str), "a list of texts in quotes")
TABLE: Kind = ((dict,), "a table")

COMMON = {"label": TEXT, "unit": TEXT, "over": TEXTS}
FILE = {"file": TEXT} | dict.fromkeys(OPTIONS, TEXT) | dict.fromkeys(TABLES, TABLE)
RANGE = {"min": VALUE, "max": VALUE}
_SECTIONS = ("time", "parameters", "decisions", "states", "controls", "inputs", "definitions", "dynamics", "objective")
TOP = {"format": NUMBER, "name": TEXT, "description": TEXT}
TOP |= {key: ((list,), f"tables headed [[{key}]]") for key in ("flows", "phases", "jumps")}
TOP |= dict.fromkeys((*_SECTIONS, "groups", "constraints", "epidemic", "fit", "outcomes", "algebraic"), TABLE)
TIME: dict[str, Kind] = {
    "start": NUMBER,
    "end": _FREE_TIME,
    "discrete": FLAG,
    "start_date": ((datetime.date, datetime.datetime, str), "a date such as 2020-11-01"),
    "unit": TEXT,
}
FREE_TIME: dict[str, Kind] = dict.fromkeys(("min", "max", "guess"), (_MOMENT, "a number or a date"))
PHASE = {"name": TEXT, "end": _FREE_TIME, "duration": _FREE_TIME, "set": TABLE, "dynamics": TABLE, "running": VALUE}
PHASE |= {"path": TEXTS, "terminal": TEXTS}
JUMP: dict[str, Kind] = {"at": ((*_MOMENT, list), "a number, a date, or a list of them"), "set": TABLE, "cost": VALUE}
_CONTROL = RANGE | {"guess": GUESS} | dict.fromkeys(("default", "hold", "max_rate", "initial", "final"), VALUE)
_CONTROL |= {"history": VALUE, "levels": ((list, dict), "a list or a table"), "dwell": VALUE, "max_switches": VALUE}
# Section -> the Problem's method, the key that a bare value stands for, and the keys of an entry.
DECLARATIONS: dict[str, tuple[str, str | None, dict[str, Kind]]] = {
    "parameters": ("parameter", "value", {"value": VALUE} | FILE),
    "decisions": ("decision", None, RANGE | {"guess": VALUE}),
    "states": ("state", "initial", RANGE | {"initial": VALUE, "final": VALUE, "guess": GUESS, "history": VALUE}),
    "controls": ("control", None, _CONTROL),
    "algebraic": ("algebraic", "equation", {"equation": TEXT} | RANGE | {"guess": VALUE, "history": VALUE}),
    "inputs": ("input", None, {"times": LIST, "values": LIST, "interpolation": TEXT} | FILE),
    "definitions": ("define", "expression", {"expression": VALUE}),
}
ESSENTIAL = ("over", "value", "expression", "equation", "levels", "times", "values", *FILE)
OBSERVED = dict.fromkeys(("rate", "change", "value"), VALUE) | {"noise": TEXT, "weekday": FLAG}
OBSERVED |= {"period": ((int, float, str), "a number")}
ESTIMATED = dict.fromkeys(RANGE, EACH) | {"prior": TABLE, "every": NUMBER, "drift": NUMBER}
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
    "jumps": ("events", "impulses", "pulses"),
    "at": ("time", "times", "when", "t"),
    "dwell": ("min_dwell", "dwell_time"),
    "from": ("source",),
    "to": ("target",),
    "start": ("t0",),
    "value": ("expression",),
}


def key_hint(key: str, kinds: Mapping[str, Kind]) -> str:
    if "maximize" in kinds and key.lower().startswith("min"):
        return '; the objective, given as running = "..." or terminal = "...", is minimised unless maximize = true'
    if kinds is TOP and key in TIME:
        return "; it belongs under [time]"
    for ours in kinds:
        if key in _INSTEAD.get(ours, ()):
            return f" (did you mean {ours!r}?)"
    return suggestion(key, kinds) or f" (the keys are {', '.join(kinds)})"
