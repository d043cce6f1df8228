import os
from pathlib import Path

import libsbml
import numpy as np
import pytest

import ocp
from ocp.model.compiling.compiler import compile_problem


@pytest.fixture(scope="session")
def public():
    """A folder of public files under OCP_DATA_DIR."""

    def find(name):
        folder = Path(os.environ.get("OCP_DATA_DIR", "nowhere"), name)
        if not folder.is_dir():
            pytest.skip(f"needs {name} under OCP_DATA_DIR")
        return folder

    return find


@pytest.fixture(scope="session")
def courses():
    """The value of any name of a problem at the given times."""

    def simulate(problem, times):
        result, model = ocp.simulate(problem).to_dict(list(times)), compile_problem(problem)
        at_start = model.definitions(0, model.x0, 0, model.p).full().ravel()
        constants = dict(zip(model.parameter_names, model.p, strict=False))
        constants |= dict(zip(model.definition_names, at_start, strict=True))
        changing = result["states"] | result["definitions"] | result.get("algebraic", {})
        return {name: np.broadcast_to(value, len(times)) for name, value in (constants | changing).items()}

    return simulate


def _set(element, formula=None, **attributes):
    if formula is not None:
        math = libsbml.parseL3Formula(str(formula))
        assert math is not None, libsbml.getLastParseL3Error()
        element.setMath(math)
    for key, value in attributes.items():
        assert getattr(element, f"set{key[0].upper()}{key[1:]}")(value) == 0, key
    return element


def _add_reaction(model, name, reactants, products, rate, local=None):
    reaction = _set(model.createReaction(), id=name, reversible=False)
    for side, create in ((reactants, reaction.createReactant), (products, reaction.createProduct)):
        for species, count in side.items():
            how = {"id": count, "stoichiometry": 1} if isinstance(count, str) else {"stoichiometry": count}
            _set(create(), species=species, constant=not isinstance(count, str), **how)
    if rate is not None:
        law = _set(reaction.createKineticLaw(), rate)
        for key, value in (local or {}).items():
            _set(law.createLocalParameter(), id=key, value=value)


def _add_event(model, trigger, assignments, delay=None, priority=None, early=True, initial=True, persistent=True):
    event = _set(model.createEvent(), id=f"e{model.getNumEvents()}", useValuesFromTriggerTime=early)
    _set(event.createTrigger(), trigger, initialValue=initial, persistent=persistent)
    for formula, create in ((delay, event.createDelay), (priority, event.createPriority)):
        if formula is not None:
            _set(create(), formula)
    for key, formula in assignments.items():
        _set(event.createEventAssignment(), formula, variable=key)


@pytest.fixture
def sbml(tmp_path):
    """Write a Level 3 model with one compartment, C. Formulas are in libSBML's infix notation."""

    def write(species=(), parameters=(), size=1, reactions=(), events=(), algebraic=(), functions=(), **formulas):
        document = libsbml.SBMLDocument(3, 2)
        model = document.createModel()
        changing = {*formulas.get("rates", ()), *formulas.get("rules", ()), *formulas.get("free", ())}
        changing |= {key for event in events for key in event["assignments"]}
        _set(model.createCompartment(), id="C", size=size, constant="C" not in changing, spatialDimensions=3)
        for name, given in dict(species).items():
            usual = {"hasOnlySubstanceUnits": False, "boundaryCondition": False, "constant": False}
            own = given if isinstance(given, dict) else {"initialConcentration": given}
            _set(model.createSpecies(), id=name, compartment="C", **(usual | own))
        for name, value in dict(parameters).items():
            own = {} if value is None else {"value": value}
            _set(model.createParameter(), id=name, constant=name not in changing, **own)
        for name, formula in dict(functions).items():
            _set(model.createFunctionDefinition(), formula, id=name)
        for name, formula in formulas.get("initial", {}).items():
            _set(model.createInitialAssignment(), formula, symbol=name)
        for kind, create in (("rates", model.createRateRule), ("rules", model.createAssignmentRule)):
            for name, formula in formulas.get(kind, {}).items():
                _set(create(), formula, variable=name)
        for formula in algebraic:
            _set(model.createAlgebraicRule(), formula)
        for k, reaction in enumerate(reactions):
            _add_reaction(model, f"r{k + 1}", *reaction)
        for event in events:
            _add_event(model, **event)
        path = tmp_path / "model.xml"
        path.write_text(libsbml.writeSBMLToString(document), encoding="utf-8")
        return path

    return write
