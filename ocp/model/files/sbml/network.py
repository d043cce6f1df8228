"""An SBML model on its way to a model file: formulas by name, and what could not be kept."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter

from ocp.errors import ModelError
from ocp.model.files.sbml.mathml import Allowance, bounded_substitution
from ocp.model.writing.formula import PI, ZERO, Formula, apply, name


@dataclass(frozen=True)
class Transfer:
    """A flow, and the reaction that it comes from."""

    source: str | None
    target: str | None
    rate: Formula
    reaction: str


@dataclass(frozen=True)
class Event:
    title: str
    trigger: Formula
    assignments: Mapping[str, Formula]
    delay: Formula
    priority: Formula
    true_before_start: bool
    persistent: bool  # it still happens if its trigger turns false during the delay
    values_at_trigger: bool  # and not when it happens


@dataclass(frozen=True)
class Change:
    """A jump, and the events that it comes from."""

    at: Formula
    assignments: Mapping[str, Formula]
    title: str


@dataclass
class Network:
    source: str
    taken: set[str]
    allowance: Allowance
    # At the start, of all that has no definition. Those in `states` or `algebraic` change; the others are parameters.
    values: dict[str, Formula] = field(default_factory=dict)
    states: dict[str, None] = field(default_factory=dict)
    definitions: dict[str, Formula] = field(default_factory=dict)
    dynamics: dict[str, Formula] = field(default_factory=dict)
    transfers: list[Transfer] = field(default_factory=list)
    algebraic: dict[str, Formula] = field(default_factory=dict)  # each variable, and what is zero
    events: list[Event] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    # Concentrations in compartments of changing size: the state that is their amount, and their compartment.
    amounts: dict[str, tuple[str, str]] = field(default_factory=dict)
    with_history: set[str] = field(default_factory=set)  # states whose initial assignment uses time
    renamed: dict[str, str] = field(default_factory=dict)  # ids that the model language has another use for
    labels: dict[str, str] = field(default_factory=dict)
    # Species and the variables of rate rules. What affects one of them cannot be left out.
    essential: set[str] = field(default_factory=set)
    # Names without a value, and why.
    lost: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def fresh(self, wanted: str) -> str:
        while wanted in self.taken:
            wanted += "_"
        self.taken.add(wanted)
        return wanted

    def unknown(self, reason: str) -> Formula:
        """Stands for something that we cannot represent. Whether that matters is decided when all else is known."""
        self.lost[f"?{reason}"] = reason
        return name(f"?{reason}")

    def warn(self, message: str) -> None:
        self.warnings += [message] * (message not in self.warnings)

    def rewrite(self, rule: Callable[[Formula], Formula]) -> None:
        """Apply a rule to every part of every formula. The rule may add definitions."""

        def rewritten(table: Mapping[str, Formula]) -> dict[str, Formula]:
            return {key: formula.rewritten(rule) for key, formula in list(table.items())}

        for table in (self.values, self.definitions, self.dynamics, self.algebraic):
            table.update(rewritten(table))
        self.transfers = [replace(transfer, rate=transfer.rate.rewritten(rule)) for transfer in self.transfers]
        self.changes = [replace(c, at=c.at.rewritten(rule), assignments=rewritten(c.assignments)) for c in self.changes]
        for k, event in enumerate(self.events):
            trigger, delay, priority = (part.rewritten(rule) for part in (event.trigger, event.delay, event.priority))
            assignments = rewritten(event.assignments)
            self.events[k] = replace(event, trigger=trigger, assignments=assignments, delay=delay, priority=priority)

    def formulas(self, *, of_flows: bool = True) -> Iterator[Formula]:
        """All of them, once the events are resolved."""
        for table in (self.values, self.definitions, self.dynamics, self.algebraic):
            yield from table.values()
        yield from (formula for change in self.changes for formula in (change.at, *change.assignments.values()))
        yield from (transfer.rate for transfer in self.transfers if of_flows)

    def has_delays(self) -> bool:
        return any(part.kind == "delay" for formula in self.formulas() for part in parts_of(formula))

    def rate_of(self, state: str) -> Formula:
        gains = [t.rate if t.target == state else -t.rate for t in self.transfers if state in (t.source, t.target)]
        return apply("sum", self.dynamics.get(state, ZERO), *gains)

    def in_order(self, formulas: Mapping[str, Formula]) -> list[str]:
        """Each name after those that its formula uses."""
        try:
            order = TopologicalSorter({key: sorted(each.names) for key, each in formulas.items()}).static_order()
            return [key for key in order if key in formulas]
        except CycleError as error:
            raise ModelError(f"defined by itself: {' -> '.join(error.args[1][::-1])}", self.source) from None

    def constants(self) -> set[str]:
        """The parameters, and the definitions that use nothing else."""
        changing = {*self.states, *self.algebraic, *(key for event in self.events for key in event.assignments)}
        found = {*self.values, *self.lost, str(PI.value)} - changing
        for key in self.in_order(self.definitions):
            if self.definitions[key].names <= found:
                found.add(key)
        return found

    def behind(self, names: Iterable[str]) -> set[str]:
        """These names, and all that their definitions use."""
        found, waiting = set(), list(names)
        while waiting:
            if (key := waiting.pop()) not in found:
                found.add(key)
                waiting += self.definitions.get(key, ZERO).names
        return found

    def written_out(self, formula: Formula, kept: set[str]) -> Formula:
        """With definitions replaced by their formulas, apart from those `kept`."""
        while used := {key: self.definitions[key] for key in formula.names - kept if key in self.definitions}:
            formula = self.allowance.charged(bounded_substitution(formula, used))
        return formula


def parts_of(formula: Formula) -> Iterator[Formula]:
    yield formula
    for part in formula.parts:
        yield from parts_of(part)


def is_finite(formula: Formula) -> bool:
    return all(math.isfinite(float(part.value)) for part in parts_of(formula) if part.kind == "number")
