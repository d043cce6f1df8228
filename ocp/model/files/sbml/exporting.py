"""A model as SBML Level 3 Version 2: states as species, flows as reactions, jumps as events."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any
from xml.sax.saxutils import escape

from ocp.errors import InputError
from ocp.model.compiling.compiler import compile_problem
from ocp.model.files.sbml.document import HORIZON, SECONDS, optional_library
from ocp.model.files.sbml.equations import SbmlEquations
from ocp.model.files.sbml.markup import as_mathml
from ocp.model.model import Model
from ocp.model.problem import Problem, declarations_of
from ocp.model.writing.formula import TIME, Formula, apply, number


@dataclass(frozen=True)
class Exported:
    text: str
    warnings: list[str]


def export_sbml(problem: Problem) -> Exported:
    model = compile_problem(problem)
    if model.discrete:
        raise InputError(f"{model.name} is a discrete-time model, and SBML describes continuous time")
    libsbml = optional_library("libsbml")
    document = libsbml.SBMLDocument(3, 2)
    builder = _Builder(libsbml, document.createModel(), model)
    builder.header()
    builder.quantities(set(declarations_of(problem).parameters))
    builder.motion()
    builder.events()
    builder.leftovers()
    return Exported(libsbml.writeSBMLToString(document), _omissions(model))


def _omissions(model: Model) -> list[str]:
    bounded = any(abs(bound) < float("inf") for side in model.x_bounds for bound in side)
    planning = {
        "the objective": model.has_objective,
        "the limits": bounded or model.path or model.terminal or model.integral or model.has_final.any(),
        "the outcomes": model.outcome_names,
        "what is observed and estimated": model.observations,
    }
    guessed = [name for k, name in enumerate(model.parameter_names) if k in model.free]
    guessed += [
        f"the initial {name}" for name, known in zip(model.state_names, model.has_initial, strict=True) if not known
    ]
    warnings = []
    if left_out := [what for what, present in planning.items() if present]:
        warnings.append(f"SBML holds the equations only; left out: {', '.join(left_out)}")
    if guessed:
        warnings.append(f"left to the solver, and written at their guesses: {', '.join(guessed)}")
    if model.start:
        warnings.append(f"SBML's time begins at 0, which stands for t = {model.start:g}")
    return warnings


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


class _Builder:
    def __init__(self, libsbml: Any, sbml: Any, model: Model) -> None:
        self.libsbml, self.sbml, self.model = libsbml, sbml, model
        self.equations = SbmlEquations(model)
        self.used: set[str] = set()

    def math(self, element: Any, formula: Formula) -> None:
        self.used |= formula.names
        element.setMath(self.libsbml.readMathMLFromString(as_mathml(formula)))

    def named(self, element: Any, name: str) -> str:
        element.setId(key := self.equations.ids.get(name, name))
        if (label := self.model.labels.get(name, name)) != key:
            element.setName(_printable(label))
        return key

    def parameter(self, name: str, value: float | None = None, constant: bool = True) -> str:
        parameter = self.sbml.createParameter()
        parameter.setConstant(constant)
        if value is not None:
            parameter.setValue(float(value))
        return self.named(parameter, name)

    def rule(self, rule: Any, key: str, formula: Formula) -> None:
        rule.setVariable(key)
        self.math(rule, formula)

    def assign_at_start(self, key: str, formula: Formula) -> None:
        assignment = self.sbml.createInitialAssignment()
        assignment.setSymbol(key)
        self.math(assignment, formula)

    def header(self) -> None:
        sbml, model = self.sbml, self.model
        sbml.setId(self.equations.fresh(f"model_{model.name}"))
        sbml.setName(_printable(model.name))
        if model.description:
            sbml.setNotes(f'<p xmlns="http://www.w3.org/1999/xhtml">{escape(_printable(model.description))}</p>')
        sbml.setAnnotation(f'<horizon xmlns="{HORIZON}" end="{float(model.end - model.start)!r}"/>')
        if (word := model.time_unit.lower().removesuffix("s") + "s") in SECONDS:
            definition = sbml.createUnitDefinition()
            definition.setId(word)
            unit = definition.createUnit()
            unit.initDefaults()
            unit.setKind(self.libsbml.UNIT_KIND_SECOND)
            unit.setMultiplier(SECONDS[word])
            sbml.setTimeUnits(word)

    def quantities(self, parameters: set[str]) -> None:
        sbml, model, equations = self.sbml, self.model, self.equations
        compartment = sbml.createCompartment()
        compartment.setId(equations.fresh("population"))
        compartment.setSize(1)
        compartment.setSpatialDimensions(3)
        compartment.setConstant(True)
        for k, name in enumerate(model.state_names):
            species = sbml.createSpecies()
            species.initDefaults()
            species.unsetSubstanceUnits()
            species.setHasOnlySubstanceUnits(True)
            species.setCompartment(compartment.getId())
            species.setInitialAmount(float(model.x0[k]))
            key = self.named(species, name)
            if (initial := equations.initial(k)).kind != "number":
                self.assign_at_start(key, initial)
        for name, value in zip(model.parameter_names, model.p, strict=False):
            self.parameter(name, value)
        for name, value in zip(model.control_names, model.u_default, strict=True):
            self.parameter(name, value)
        for name, value in zip(model.algebraic_names, model.algebraic.guess if model.algebraic else (), strict=True):
            self.parameter(name, value, constant=False)
        for name, formula in equations.definitions.items():
            # A phase may set a parameter, which then changes.
            if name in parameters and not model.phases:
                self.assign_at_start(self.parameter(name), formula)
            else:
                self.rule(sbml.createAssignmentRule(), self.parameter(name, constant=False), formula)

    def motion(self) -> None:
        model, ids = self.model, self.equations.ids
        # A phase may replace the equation of a state that has flows.
        flows = model.epidemic.flows if model.epidemic and not model.phases else ()
        for k, (source, target, _) in enumerate(flows):
            reaction = self.sbml.createReaction()
            ends = [ids[source] if source else "birth", ids[target] if target else "death"]
            reaction.setId(self.equations.fresh("_to_".join(ends)))
            reaction.setReversible(False)
            for end, create in ((source, reaction.createReactant), (target, reaction.createProduct)):
                if end:
                    reference = create()
                    reference.setSpecies(ids[end])
                    reference.setStoichiometry(1)
                    reference.setConstant(True)
            self.math(reaction.createKineticLaw(), rate := self.equations.flow(k))
            for key in sorted(rate.names.difference(ends)):
                if self.sbml.getSpecies(key):
                    reaction.createModifier().setSpecies(key)
        flowing = {end for flow in flows for end in flow[:2]}
        for k, name in enumerate(model.state_names):
            if name not in flowing:
                self.rule(self.sbml.createRateRule(), ids[name], self.equations.rate(k))
        for residual in self.equations.residuals():
            self.math(self.sbml.createAlgebraicRule(), residual)

    def events(self) -> None:
        for k, jump in enumerate(self.model.jumps):
            if float(jump.time(self.model.p)) < self.model.start:
                continue
            at, changes = self.equations.jump(k)
            event = self.sbml.createEvent()
            event.setId(self.equations.fresh(f"jump{k + 1}"))
            # Jumps at one time happen in order, each from the result of the one before.
            event.setUseValuesFromTriggerTime(False)
            self.math(event.createPriority(), number(-k))
            trigger = event.createTrigger()
            trigger.setInitialValue(False)
            trigger.setPersistent(True)
            self.math(trigger, apply(">=", TIME, at))
            for key, formula in changes.items():
                self.rule(event.createEventAssignment(), key, formula)

    def leftovers(self) -> None:
        for key, formula in self.equations.parts.items():
            self.rule(self.sbml.createAssignmentRule(), self.parameter(key, constant=False), formula)
        if self.equations.final_time in self.used:
            self.parameter(self.equations.final_time, self.model.end)
