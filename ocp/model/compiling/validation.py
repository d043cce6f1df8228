"""The list of a model's faults, and those that show only in its numbers."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

import numpy as np

from ocp.errors import ModelError
from ocp.model.calendar import model_time
from ocp.model.compiling.schedule_faults import schedule_faults
from ocp.model.declarations import Declarations
from ocp.model.model import Model
from ocp.numerics.arrays import vector

MAX_FAULTS = 50
MAX_STEPS = 1_000_000
MAX_HOLDS = 10_000


class Faults:
    """Each fault once, with the key at which it lies. Too many end the checking early."""

    def __init__(self, source: str, earlier: Iterable[str] = ()) -> None:
        self.source = source
        self._found: dict[str, str] = {}
        self._entries: set[str] = set()
        self.extend(earlier)

    def __iter__(self) -> Iterator[str]:
        return iter(self._found.values())

    def add(self, where: str, *faults: str) -> None:
        """With no `faults`, this notes that the entry failed through another's fault."""
        self._entries.add(_entry(where))
        self.extend(f"{where}: {fault}" for fault in faults)

    def extend(self, faults: Iterable[str]) -> None:
        for fault in faults:
            text = fault if len(fault) <= 600 else f"{fault[:400]} ... {fault[-150:]}"
            text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
            self._entries.add(_entry(text))
            # What is wrong with every member of a group is said once.
            self._found.setdefault(re.sub(r"^(\w+\.[\w.]+)\[[^\]]*\]", r"\1", text), text)
            if len(self._found) >= MAX_FAULTS:
                raise ModelError([*self, "there may be more; mend these first"], self.source)

    def finish(self, model: Model, declared: Declarations) -> None:
        """Add the faults in the numbers, except where they may stem from a stand-in, and raise if there are any."""
        spoilt = set(self._entries)
        if not any(entry.startswith("time") for entry in spoilt):
            self.extend(_time_faults(model) or _coverage_faults(model, declared))
        numeric = [*_parameter_faults(model, declared), *_bound_faults(model), *_control_faults(model)]
        self.extend(fault for fault in numeric if _entry(fault) not in spoilt)
        if not self._found:
            self.extend(schedule_faults(model))
        if self._found:
            raise ModelError(self, self.source)


def _entry(fault: str) -> str:
    return ".".join(re.split(r"[:\[]", fault)[0].split(".")[:2])


def _parameter_faults(model: Model, declared: Declarations) -> list[str]:
    values = vector(model.definitions(model.start, 0, 0, model.p)) if model.definition_names else np.zeros(0)
    return [
        f"parameters.{name}: the value is {value}, not a finite number"
        for name, value in zip(model.definition_names, values, strict=True)
        if not np.isfinite(value) and (name in declared.parameters or name.partition("[")[0] in declared.parameters)
        # One that uses a decision has no value yet.
        if not model.free
    ]


def _coverage_faults(model: Model, declared: Declarations) -> list[str]:
    """A file that begins late would lend its first value to earlier days; one that ends early has the wrong year."""
    faults = []
    for name, table in declared.inputs.items():
        if table.file and name in model.definition_names:
            first, last = (model_time(table.times[k], model.start, model.start_date) for k in (0, -1))
            if not first <= model.start <= last:
                faults.append(
                    f"inputs.{name}: {table.file} runs from {table.times[0]} to {table.times[-1]}, "
                    f"which does not cover the start, {model.moment(model.start)}; add a row for it"
                )
    return faults


def _time_faults(model: Model) -> list[str]:
    span = model.end - model.start
    if not 0 < span < np.inf:
        return [f"time.end: must be finite and after time.start ({model.start:g}), not {model.end:g}"]
    if model.discrete and model.free_end:
        return ["time.end: a discrete-time model needs a fixed end"]
    if model.discrete and (abs(span - round(span)) > 1e-9 or span > MAX_STEPS):
        return [f"time.end: a discrete-time model takes a whole number of steps, up to {MAX_STEPS:,}, not {span:g}"]
    if model.start_date and model.start_date.year + span / 365 > 9990:
        return [f"time.end: {span:g} days from time.start_date is beyond the calendar"]
    return []


def _bound_faults(model: Model) -> list[str]:
    free = [
        f"{'phases' if '.' in name.partition('[')[0] else 'decisions'}.{name}" for name in model.parameter_names
    ] + ["time.end"]
    groups = [
        ([f"states.{name}" for name in model.state_names], model.x_bounds),
        ([f"controls.{name}" for name in model.control_names], model.u_bounds),
        ([free[index] for index in model.free], model.z_bounds),
    ]
    faults = [
        f"{where}: min ({low:g}) is above max ({high:g})" if low > high else f"{where}: a bound is not a usable number"
        for places, bounds in groups
        for where, low, high in zip(places, *bounds, strict=True)
        if not (low <= high and low < np.inf and high > -np.inf)
    ]
    for section, names, guesses in (
        ("states", model.state_names, model.state_guess),
        ("controls", model.control_names, model.control_guess),
        ("decisions", model.parameter_names, model.p[:-1]),
    ):
        infinite = [name for name, guess in zip(names, guesses, strict=True) if np.isinf(guess).any()]
        faults += [f"{section}.{name}.guess: expected a finite number" for name in infinite]
    for key, given in zip(("initial", "final"), model.end_values, strict=True):
        values = zip(model.state_names, given, strict=True)
        faults += [
            f"states.{name}.{key}: the value is {v}, not a finite number" for name, v in values if not np.isfinite(v)
        ]
    return faults


def _control_faults(model: Model) -> list[str]:
    faults = []
    for name, hold, rate, default in zip(model.control_names, model.hold, model.max_rate, model.u_default, strict=True):
        if not 0 <= hold < np.inf or (model.discrete and hold != round(hold)):
            faults.append(f"controls.{name}.hold: expected a positive {'whole ' * model.discrete}number, not {hold:g}")
        elif hold and (model.end - model.start) / hold > MAX_HOLDS:
            faults.append(f"controls.{name}.hold: {hold:g} makes more than {MAX_HOLDS:,} periods")
        if not rate > 0:
            faults.append(f"controls.{name}.max_rate: expected a positive number, not {rate:g}")
        if not np.isfinite(default):
            faults.append(f"controls.{name}.default: the value is not a finite number")
    return faults
