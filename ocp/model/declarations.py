"""The records that a Problem collects. Expressions stay as given until the problem is compiled."""

from __future__ import annotations

import copy
import datetime
import math
import operator
import unicodedata
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, TypeAlias

import casadi as ca

from ocp.errors import InputError, ModelError, suggestion
from ocp.model.language.groups import (
    MAX_SCALARS,
    Group,
    Over,
    as_matrix,
    as_scalars,
    scalar_names,
    size,
    split,
    subscripts,
)
from ocp.model.language.tokens import is_name, name_of, shown

# A number, a CasADi symbol, or text in the expression language.
Expression: TypeAlias = Any

NOISE_MODELS = ("gaussian", "relative", "poisson", "negative-binomial")
_SECTIONS = ("parameters", "decisions", "states", "controls", "algebraic", "inputs", "definitions")


def as_number(value: Any) -> float | None:
    """None unless the value is a real number. One too large for a float is infinite."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return None
    try:
        return float(value)
    except OverflowError:
        return math.inf


def _identical(a: Any, b: Any) -> bool:
    if isinstance(a, dict):
        return list(a) == list(b) and all(map(operator.is_, a.values(), b.values()))
    if isinstance(a, list):
        return len(a) == len(b) and all(map(operator.is_, a, b))
    return a == b if isinstance(a, set) else a is b


@dataclass(frozen=True)
class Decision:
    min: Expression = None
    max: Expression = None
    guess: Expression = None


@dataclass(frozen=True)
class State:
    initial: Expression = None
    final: Expression = None
    min: Expression = None
    max: Expression = None
    guess: Expression = None
    history: Expression = None


@dataclass(frozen=True)
class Control:
    min: Expression = None
    max: Expression = None
    guess: Expression = None
    default: Expression = None
    hold: Expression = None
    max_rate: Expression = None
    initial: Expression = None
    final: Expression = None
    history: Expression = None
    levels: Any = None  # a list, or a dict by name
    dwell: Expression = None
    max_switches: Expression = None


@dataclass(frozen=True)
class AlgebraicVariable:
    equation: Expression = None
    min: Expression = None
    max: Expression = None
    guess: Expression = None
    history: Expression = None


@dataclass(frozen=True)
class DeclaredPhase:
    name: str
    end: Expression | Decision = None
    duration: Expression | Decision = None
    set: dict[str, Expression] = field(default_factory=dict)
    dynamics: dict[str, Expression] = field(default_factory=dict)
    running: Expression = None
    path: tuple[Expression, ...] = ()
    terminal: tuple[Expression, ...] = ()


@dataclass(frozen=True)
class DeclaredJump:
    at: tuple[Expression, ...]
    set: dict[str, Expression]
    cost: Expression = None


@dataclass(frozen=True)
class Call:
    """What a symbol stands for in Python: `delayed(value, lag)` or `by_level(control, *values)`, of scalars."""

    function: str
    arguments: tuple[Expression, ...]


@dataclass(frozen=True)
class Estimated:
    min: Expression = None
    max: Expression = None
    prior: Any = None
    every: Any = None
    drift: Any = None


@dataclass(frozen=True)
class Input:
    times: tuple[Any, ...]
    values: tuple[Expression, ...]
    interpolation: str
    file: str = ""


@dataclass(frozen=True)
class Flow:
    source: Any
    target: Any
    rate: Expression
    infection: bool


@dataclass
class Declarations:
    """A declaration over groups is held as one for each member, under names such as `S[young]`."""

    name: str
    start: Expression
    end: Expression | Decision
    discrete: bool
    start_date: datetime.date | None
    description: str
    time_unit: str
    t: Any
    tf: Any
    # Where the problem came from, for messages, and the text of its file, for reports.
    source: str = ""
    text: str = ""
    groups: dict[str, Group] = field(default_factory=dict)
    families: dict[str, Over] = field(default_factory=dict)
    # Entries of contact matrices. They enter the equations as numbers, so that a zero leaves no term behind.
    folded: set[str] = field(default_factory=set)
    # Names whose declaration in a file was refused. Using them is no further fault.
    broken: set[str] = field(default_factory=set)
    symbols: dict[str, Any] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    parameters: dict[str, Expression] = field(default_factory=dict)
    decisions: dict[str, Decision] = field(default_factory=dict)
    states: dict[str, State] = field(default_factory=dict)
    controls: dict[str, Control] = field(default_factory=dict)
    inputs: dict[str, Input] = field(default_factory=dict)
    definitions: dict[str, Expression] = field(default_factory=dict)
    dynamics: dict[str, Expression] = field(default_factory=dict)
    flows: list[Flow] = field(default_factory=list)
    running: Expression = None
    terminal: Expression = None
    maximize: bool = False
    path_constraints: list[Expression] = field(default_factory=list)
    terminal_constraints: list[Expression] = field(default_factory=list)
    integral_constraints: list[Expression] = field(default_factory=list)
    infected: list[str] = field(default_factory=list)
    infections: dict[str, Expression] = field(default_factory=dict)
    noise: str = "gaussian"
    observed: dict[str, Expression] = field(default_factory=dict)
    estimated: dict[str, Estimated] = field(default_factory=dict)
    outcomes: dict[str, Expression] = field(default_factory=dict)
    algebraic: dict[str, AlgebraicVariable] = field(default_factory=dict)
    phases: list[DeclaredPhase] = field(default_factory=list)
    jumps: list[DeclaredJump] = field(default_factory=list)
    # Of a problem that resumes another: how much of each row of the integral constraints is already used.
    spent: tuple[float, ...] = ()
    # By the names of their symbols.
    calls: dict[str, Call] = field(default_factory=dict)

    def copy(self) -> Declarations:
        twin = copy.copy(self)
        vars(twin).update({key: held.copy() for key, held in vars(self).items() if isinstance(held, dict | list | set)})
        return twin

    def is_same_as(self, other: Declarations) -> bool:
        """Whether both hold the very same objects. Symbols cannot be compared by value."""
        return all(map(_identical, vars(self).values(), vars(other).values()))

    def check_new(self, section: str, name: Any) -> None:
        if not isinstance(name, str) or not is_name(name):
            hint = '; declare a vector with over = "GROUP"' if "[" in str(name) else ""
            raise ModelError(f"{section}: {shown(name)} is not a name: use letters, digits and _, no digit first{hint}")
        if name in self.symbols or name in self.families or name in self.groups:
            earlier = next(s for s in ("groups", *_SECTIONS) if self.scalars(name)[0] in getattr(self, s))
            raise ModelError(f"{section}.{name}: this name is already declared in {earlier}")

    def find_groups(self, over: Any, where: str) -> Over:
        given = [] if over is None else over if isinstance(over, list | tuple) else [over]
        names = [group.name if isinstance(group, Group) else str(group) for group in given]
        if unknown := [name for name in names if name not in self.groups]:
            raise ModelError(f"{where}.over: {shown(n)} is not a group{suggestion(n, self.groups)}" for n in unknown)
        groups = tuple(self.groups[name] for name in names)
        if len(self.symbols) + size(groups) > MAX_SCALARS or len(groups) > 8:
            raise ModelError(f"{where}: a model has at most {MAX_SCALARS:,} values in all, each over at most 8 groups")
        return groups

    def add(self, section: str, name: str, over: Over, records: list[Any], label: str, unit: str) -> ca.SX:
        self.check_new(section, name)
        for key, caption in (("label", label), ("unit", unit)):
            if not isinstance(caption, str):
                raise ModelError(f"{section}.{name}.{key}: expected text, not {shown(caption)}")
        names = scalar_names(name, over)
        for scalar, members, record in zip(names, subscripts(over), records, strict=True):
            getattr(self, section)[scalar] = record
            self.symbols[scalar] = ca.SX.sym(scalar)
            if label:
                self.labels[scalar] = f"{label} ({members})" if over else label
            if unit:
                self.units[scalar] = unit
        if over:
            self.families[name] = over
        if section == "parameters" and len(set(over)) < len(over):
            self.folded.update(names)
        return self.symbol(name)

    def add_call(self, function: str, *arguments: Expression) -> ca.SX:
        name = f"{function}#{len(self.calls) + 1}"
        self.calls[name], self.symbols[name] = Call(function, arguments), ca.SX.sym(name)
        return self.symbols[name]

    def symbol(self, name: str) -> ca.SX:
        if name in self.families:
            return as_matrix((self.symbols[scalar] for scalar in self.scalars(name)), self.families[name])
        if name not in self.symbols:
            raise ModelError(f"unknown name {shown(name)}{suggestion(name, [*self.families, *self.symbols])}")
        return self.symbols[name]

    def scalars(self, name: str) -> list[str]:
        return scalar_names(name, self.families.get(name, ()))

    def names(self, given: Any) -> list[str]:
        """The names that a text, a symbol, or a matrix of symbols stands for."""
        if isinstance(given, ca.SX) and not given.is_scalar():
            first = name_of(given[0]).partition("[")[0] if given.numel() else ""
            whole = first in self.families and given.shape == self.symbol(first).shape
            if whole and ca.is_equal(given, self.symbol(first)):
                return [first]
            return [name_of(scalar) for scalar in as_scalars(given)]
        return [name_of(given)]

    def keyword(self, key: str) -> str:
        """Python normalises keyword arguments, so that `ϕ=...` arrives as `φ`."""
        if key.isascii() or key in self.symbols or key in self.families:
            return key
        return next((n for n in (*self.families, *self.symbols) if unicodedata.normalize("NFKC", n) == key), key)

    def fix(self, name: str, value: Any) -> None:
        """Give a parameter, or fix a control, decision, input or a phase's `NAME.end`, at a number."""
        if name in self.families:
            values = split(value, self.families[name], f"cannot set {name}")
            for scalar, part in zip(self.scalars(name), values, strict=True):
                self.fix(scalar, part)
            return
        number = as_number(value)
        if number is None or not math.isfinite(number):
            raise InputError(f"cannot set {name} to {shown(value)}: expected a finite number")
        if name in self.controls:
            kept = {key: getattr(self.controls[name], key) for key in ("history", "levels")}
            self.controls[name] = Control(min=number, max=number, default=number, **kept)
        elif name in self.parameters or name in self.decisions or name in self.inputs:
            self.decisions.pop(name, None)
            self.inputs.pop(name, None)
            self.folded.discard(name)
            self.parameters[name] = number
        elif name in self.symbols:
            kind = "state; give its initial value as a parameter" if name in self.states else "definition"
            kind = "variable that its equation determines" if name in self.algebraic else kind
            raise InputError(f"cannot set {name}: it is a {kind}")
        elif name in (
            times := {f"{p.name}.{key}": k for k, p in enumerate(self.phases) for key in ("end", "duration")}
        ):
            timing: dict[str, Any] = {"end": None, "duration": None, name.rpartition(".")[2]: number}
            self.phases[times[name]] = replace(self.phases[times[name]], **timing)
        elif name == "tf":
            self.end = number
        else:
            known = [*self.parameters, *self.decisions, *self.controls, *self.inputs]
            known = known if "[" in name else list(dict.fromkeys(other.partition("[")[0] for other in known))
            raise InputError(f"cannot set {name}: no such parameter or control{suggestion(name, known)}")
