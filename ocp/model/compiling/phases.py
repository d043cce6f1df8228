"""Phases. What each changes goes into the model's own functions, as conditions on t."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import casadi as ca

from ocp.errors import suggestion
from ocp.model.compiling.constraints import CompiledRow, as_constraints, rows_of
from ocp.model.compiling.layout import ANYTHING, FINAL, STATIC
from ocp.model.compiling.levels import named_level
from ocp.model.compiling.scope import Gap, Scope
from ocp.model.declarations import Decision, DeclaredPhase
from ocp.model.features import Phase
from ocp.model.language.tokens import shown
from ocp.numerics.graph import replace_node

MAX_PHASES = 1_000


class Phasing:
    """The phases of a model in the making. There may be none."""

    def __init__(self, scope: Scope) -> None:
        self.scope, self.declared = scope, scope.declared.phases[:MAX_PHASES]
        if len(scope.declared.phases) > MAX_PHASES:
            scope.faults.add("phases", f"a model has at most {MAX_PHASES:,} phases")
        self.names = tuple(phase.name for phase in self.declared)
        # Limits on the last phase's own end, since that is the model's.
        self.terminal: list[CompiledRow] = []
        self.ends: list[ca.SX] = []
        for phase in self.declared:
            self.ends.append(self._end(phase, self.ends[-1] if self.ends else ca.SX(scope.start)))
        self._before = [scope.t < end for end in self.ends[:-1]]
        self._settings = [self._setting(phase) for phase in self.declared]

    def inside(self, k: int) -> ca.SX:
        begun = ca.logic_not(self._before[k - 1]) if k else ca.SX(1)
        return begun if k == len(self._before) else ca.logic_and(begun, self._before[k]) if k else self._before[0]

    def overrides(self) -> dict[str, Callable[[ca.SX], ca.SX]]:
        return {name: partial(self._in_time, name) for setting in self._settings for name in setting}

    def replaced(self, usual: ca.SX, values: dict[int, ca.SX]) -> ca.SX:
        """`usual`, except in the phases that have a value of their own."""
        for k, value in values.items():
            usual = ca.if_else(self.inside(k), value, usual)
        return usual

    def running(self, usual: ca.SX) -> ca.SX:
        own = {k: phase for k, phase in enumerate(self.declared) if phase.running is not None}
        return self.replaced(
            usual, {k: self.scope.expression(p.running, f"phases.{p.name}.running") for k, p in own.items()}
        )

    def path(self) -> list[CompiledRow]:
        return [
            (ca.if_else(self.inside(k), excess, 0 if equal else -1), equal, f"{label} in {phase.name}")
            for k, phase in enumerate(self.declared)
            for excess, equal, label in rows_of(self.scope, phase.path, f"phases.{phase.name}.path", ANYTHING)
        ]

    def compiled(self) -> dict[str, Any]:
        return {"phases": tuple(map(self._phase, range(len(self.declared)))), "phase_names": self.names}

    def _phase(self, k: int) -> Phase:
        scope, phase, setting = self.scope, self.declared[k], self._settings[k]
        fixed = {j: setting[name] for j, name in enumerate(scope.declared.controls) if name in setting}
        rows = []
        for excess, equal, label in rows_of(scope, phase.terminal, f"phases.{phase.name}.terminal", FINAL):
            for other, before in enumerate(self._before):
                excess = replace_node(excess, before, ca.SX(int(k <= other)))
            rows.append((ca.substitute(excess, scope.t, self.ends[k]), equal, f"{label} at the end of {phase.name}"))
        end, values = scope.function("end", "p", [self.ends[k]]), scope.function("values", "p", fixed.values())
        return Phase(phase.name, end, tuple(fixed), values, as_constraints(scope, "terminal", "xp", rows))

    def _in_time(self, name: str, usual: ca.SX) -> ca.SX:
        value = self.replaced(usual, {k: setting[name] for k, setting in enumerate(self._settings) if name in setting})
        if self.scope.lagged and name in self._settings[0] and name in self.scope.declared.controls:
            # A delay finds a control's history before the start, not the first phase's value.
            return ca.if_else(self.scope.t < self.scope.start, usual, value)
        return value

    def _end(self, phase: DeclaredPhase, start: ca.SX) -> ca.SX:
        scope, where, last = self.scope, f"phases.{phase.name}", len(self.ends) == len(self.declared) - 1
        if phase.name in self.names[: len(self.ends)]:
            scope.faults.add(where, "two phases have this name")
        if phase.end is not None and phase.duration is not None:
            scope.faults.add(where, "give an `end` or a `duration`, not both")
        key, given = ("duration", phase.duration) if phase.end is None else ("end", phase.end)
        origin, end = start if key == "duration" else 0, scope.declared.tf
        if last:
            self._limit_last(phase.name, key, given, end - origin)
        elif given is None:
            scope.faults.add(where, "needs an `end` or a `duration`; write end = {} to let the solver choose it")
            return start
        elif isinstance(given, Decision):
            end = origin + scope.names[f"{phase.name}.{key}"]
        else:
            end = origin + scope.moment(given, f"{where}.{key}", STATIC)
        cause = "those before it run past time.end" if last else "this one would end before it begins"
        scope.gaps[where] = Gap(end - start, where, f"the phases cannot fit the horizon: {cause}")
        return end

    def _limit_last(self, name: str, key: str, given: Any, actual: ca.SX) -> None:
        scope, where = self.scope, f"phases.{name}.{key}"
        limits = (given.min, given.max) if isinstance(given, Decision) else (given, given)
        for sign, limit in zip((1, -1), limits, strict=True):
            if limit is not None:
                room = sign * (actual - scope.moment(limit, where, STATIC))
                fault = f"the phases cannot fit the horizon: the last ends at time.end, and cannot have this {key}"
                scope.gaps[f"{where} {sign}"] = Gap(room, where, fault)
                if scope.is_chosen(room) and (sign == 1 or isinstance(given, Decision)):
                    self.terminal.append((-room, not isinstance(given, Decision), f"the {key} of {name}"))

    def _setting(self, phase: DeclaredPhase) -> dict[str, ca.SX]:
        scope, declared, where = self.scope, self.scope.declared, f"phases.{phase.name}.set"
        known = declared.controls.keys() | declared.parameters.keys() | declared.inputs.keys()
        setting = {}
        for name, value in scope.by_scalar(phase.set, where).items():
            if name in known:
                value = named_level(declared.controls[name], value) if name in declared.controls else value
                setting[name] = scope.expression(value, f"{where}.{name}", STATIC)
            elif name.partition("[")[0] not in declared.broken:
                hint = "; a state is set in [[jumps]]" if name in declared.states else suggestion(name, sorted(known))
                scope.faults.add(where, f"{shown(name)} is not a control, a parameter or an input{hint}")
        return setting
