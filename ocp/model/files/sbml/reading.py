"""The elements of an SBML model as a Network: its quantities, rules and events, and then its reactions."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

from ocp.errors import ModelError
from ocp.model.files.sbml.algebraic import match_algebraic_rules
from ocp.model.files.sbml.elements import ElementReader
from ocp.model.files.sbml.kinetics import KineticsReader
from ocp.model.files.sbml.mathml import Allowance
from ocp.model.files.sbml.network import Event, Network
from ocp.model.writing.formula import ONE, ZERO, Formula, as_condition, name


def read_network(model: Any, source: str, given: Mapping[str, Formula] | None = None) -> Network:
    """`given` values take the place of the model's initial ones. A name that the model lacks becomes a parameter."""
    return _Reader(model, source, given or {}).read()


def _listed(model: Any) -> list[Any]:
    """All that has an id which formulas can use."""
    reactions = list(model.getListOfReactions())
    references = [r for reaction in reactions for r in (*reaction.getListOfReactants(), *reaction.getListOfProducts())]
    quantities = [*model.getListOfParameters(), *model.getListOfCompartments(), *model.getListOfSpecies()]
    return [*quantities, *reactions, *(reference for reference in references if reference.isSetId())]


class _Reader:
    def __init__(self, model: Any, source: str, given: Mapping[str, Formula]) -> None:
        self.model, self.given = model, given
        ids = Counter(element.getId() for element in _listed(model))
        if repeated := [key for key, count in ids.items() if count > 1]:
            raise ModelError((f"the id {key!r} is given to more than one element" for key in repeated[:20]), source)
        self.network = Network(source, {*ids, *given}, Allowance(source))
        self.elements = ElementReader(model, self.network)

    def read(self) -> Network:
        model, network = self.model, self.network
        network.labels = {e.getId(): " ".join(e.getName().split()) for e in _listed(model) if e.isSetName()}
        self.quantities()
        self.rules()
        network.events = [self.event(event, k) for k, event in enumerate(model.getListOfEvents(), 1)]
        match_algebraic_rules(
            model, network, [self.elements.formula(r, "an algebraic rule") for r in self.algebraic_rules()]
        )
        KineticsReader(self.elements).read()
        if count := model.getNumConstraints():
            network.warn(f"{count} SBML constraint(s) left out: they only say when a simulation is to be distrusted")
        return network

    def algebraic_rules(self) -> list[Any]:
        return [rule for rule in self.model.getListOfRules() if rule.isAlgebraic() and rule.isSetMath()]

    def is_given_otherwise(self, key: str) -> bool:
        return key in self.given or bool(self.model.getInitialAssignment(key) or self.model.getAssignmentRule(key))

    def quantities(self) -> None:
        model, network, values = self.model, self.network, self.network.values
        assigned = {a.getSymbol(): a for a in model.getListOfInitialAssignments() if a.isSetMath()}
        for parameter in model.getListOfParameters():
            value = parameter.getValue() if parameter.isSetValue() else math.nan
            values[parameter.getId()] = self.elements.value(parameter.getId(), value)
        for compartment in model.getListOfCompartments():
            key = compartment.getId()
            values[key] = self.elements.value(key, compartment.getSize()) if compartment.isSetSize() else ONE
            settled = compartment.isSetSize() or self.is_given_otherwise(key)
            if not settled and compartment.getSpatialDimensionsAsDouble() != 0:
                network.warn(f"the compartment {key} has no size; it is taken as 1")
        for species in model.getListOfSpecies():
            key, size = species.getId(), name(species.getCompartment())
            if species.isSetInitialAmount():
                values[key] = self.elements.value(key, species.getInitialAmount()) / (
                    ONE if self.elements.is_amount(species) else size
                )
            else:
                value = species.getInitialConcentration() if species.isSetInitialConcentration() else 0
                if not (species.isSetInitialConcentration() or self.is_given_otherwise(key)):
                    network.warn(f"the species {key} has no initial value; it is taken as 0")
                values[key] = self.elements.value(key, value) * (size if species.getHasOnlySubstanceUnits() else ONE)
            network.states[key] = None
            network.essential.add(key)
        for element in _listed(model):
            if element.getElementName() == "speciesReference" and model.getLevel() > 2:
                values[element.getId()] = self.elements.value(element.getId(), element.getStoichiometry())
        for key, assignment in assigned.items():
            values[self.target(key)] = self.elements.formula(assignment, f"the initial assignment of {key}")
        values |= self.given

    def target(self, key: str) -> str:
        if key not in self.network.values or key in self.network.dynamics:
            problem = "has two rules" if key in self.network.taken else "is assigned to, but is not declared"
            raise ModelError(f"{key!r} {problem}", self.network.source)
        return key

    def rules(self) -> None:
        network = self.network
        for rule in self.model.getListOfRules():
            if rule.isAlgebraic() or not rule.isSetMath():
                continue
            key = self.target(rule.getVariable())
            formula = self.elements.formula(rule, f"the rule for {key}")
            if rule.isRate():
                network.dynamics[key], network.states[key] = formula, None
                network.essential.add(key)
            else:
                network.definitions[key] = formula
                del network.values[key]
                network.states.pop(key, None)
                network.essential.discard(key)
        # Until they are read, the rates of reactions count as changing.
        network.definitions |= {reaction.getId(): name("<unread>") for reaction in self.model.getListOfReactions()}

    def event(self, event: Any, position: int) -> Event:
        title = f"the event {event.getId() or position}"
        trigger, is_level_3 = event.getTrigger(), self.model.getLevel() > 2
        assignments = {
            assignment.getVariable(): self.elements.formula(assignment, title)
            for assignment in event.getListOfEventAssignments()
            if assignment.isSetMath()
        }
        if wrong := [key for key in assignments if key not in self.network.values]:
            raise ModelError(f"{title} sets {wrong[0]!r}, which is not declared or has a rule", self.network.source)
        return Event(
            title,
            as_condition(self.elements.formula(trigger, title, ZERO)),
            assignments,
            self.elements.formula(event.getDelay(), title, ZERO),
            self.elements.formula(event.getPriority(), title, ZERO),
            not (trigger and is_level_3) or trigger.getInitialValue(),
            not (trigger and is_level_3) or trigger.getPersistent(),
            event.getUseValuesFromTriggerTime(),
        )
