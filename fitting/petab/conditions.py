"""The model of one PEtab condition: the SBML model with the tables' values, imported as any other."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fitting.petab.tables import Tables, number_or_id
from ocp.errors import InputError, suggestion
from ocp.model.compiling.compiler import compile_problem
from ocp.model.files.reader import read_model_text
from ocp.model.files.sbml.importing import model_text, refusing_depth
from ocp.model.files.sbml.reading import read_network
from ocp.model.files.sbml.settling import settle
from ocp.model.language.tokens import shown
from ocp.model.model import Model
from ocp.model.problem import Problem
from ocp.model.writing.formula import Formula, name, number


@dataclass(frozen=True, eq=False)
class Condition:
    problem: Problem
    model: Model  # observes the `quantities`
    quantities: tuple[str, ...]
    # Each id of the parameter table on which those depend, and the model's parameter that holds it.
    parameters: Mapping[str, str]
    warnings: list[str]


def make_condition(
    tables: Tables, sbml: Any, condition: str, values: Mapping[str, float], mentioned: Sequence[str]
) -> Condition:
    """`values` are those of the parameter table, and `mentioned` the ids that this condition's formulas use."""
    given = {key: number(value) for key, value in values.items()} | _overrides(tables, sbml, condition)
    for key in given:
        if (rule := sbml.getRule(key)) and rule.isAssignment():
            raise InputError(f"{tables.path}: a table gives {key} a value, but in the model a rule determines it")
    end = tables.measurements["time"][tables.measurements["simulationConditionId"] == condition].max()
    with refusing_depth(tables.model):
        network = read_network(sbml, str(tables.model), given)
        # The table gives a quantity that changes its first value.
        holders = {key: key for key in values}
        for key in sorted(values.keys() - network.constants()):
            holders[key] = network.fresh(f"{key}_initial")
            network.values[holders[key]], network.values[key] = given[key], name(holders[key])
        quantities = tuple(key for key in mentioned if holders.get(key) != key)
        if unknown := [key for key in quantities if key not in network.taken]:
            hint = suggestion(unknown[0], network.taken)
            raise InputError(f"{tables.path}: an observable uses {unknown[0]}, which is not in the model{hint}")
        network.essential.update(quantities)
        settle(network)
        used = set().union(*(formula.names for formula in network.formulas()))
        problem = read_model_text(model_text(network, sbml, float(end) or 1), tables.model)
    observing = problem.with_values()
    observing.observe({key: network.renamed.get(key, key) for key in quantities} or {"none": 0})
    parameters = {key: network.renamed.get(holder, holder) for key, holder in holders.items() if holder in used}
    return Condition(problem, compile_problem(observing), quantities, parameters, network.warnings)


def _overrides(tables: Tables, sbml: Any, condition: str) -> dict[str, Formula]:
    """An empty cell leaves the model's own value."""
    overrides = {}
    for key, cell in tables.conditions.loc[condition].items():
        where, value = f"{tables.path}: the condition {condition} sets {key}", number_or_id(cell)
        if key in tables.parameters.index:
            raise InputError(f"{where}, which is also in the parameter table")
        if isinstance(value, str) and value not in tables.parameters.index and not sbml.getParameter(value):
            raise InputError(f"{where} to {shown(value)}, which is neither a number nor a parameter")
        in_formulas = tables.observables[["observableFormula", "noiseFormula"]].map(lambda text, key=key: key in text)
        if not (
            sbml.getParameter(key) or sbml.getSpecies(key) or sbml.getCompartment(key) or in_formulas.any(axis=None)
        ):
            raise InputError(f"{where}, which is neither in the model nor in an observable")
        if isinstance(value, str) or math.isfinite(value):
            overrides[key] = name(value) if isinstance(value, str) else number(value)
        elif not math.isnan(value):
            raise InputError(f"{where} to infinity")
    return overrides
