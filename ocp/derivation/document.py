"""The problem and its conditions as headings, sentences and formulas, ready for any notation."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import sympy as sp

from ocp.derivation.conditions import ConstraintRow, SymbolicConditions, equation
from ocp.derivation.events import Events
from ocp.derivation.items import Display, Item, Sentence
from ocp.derivation.law_wording import describe_law
from ocp.derivation.phases import PhaseConditions
from ocp.derivation.statement import constraint, in_each_phase, problem, rate_of
from ocp.model.formulas.notation import At


def sections(
    conditions: SymbolicConditions, events: Events, phases: Sequence[PhaseConditions]
) -> dict[str, list[Item]]:
    """Heading -> content. A model without an objective has only the first."""
    parts = {"Problem": list(problem(conditions, events, phases))}
    if conditions.model.has_objective:
        letter = conditions.new_letter("phi", "sigma", "psi") if conditions.model.nu else ""

        def each(items: Callable[[SymbolicConditions], Iterator[Item]]) -> list[Item]:
            return list(in_each_phase(phases, events, lambda part: items(part.conditions)))

        def laws(part: PhaseConditions) -> list[Item]:
            return [item for law in part.laws for item in describe_law(part.conditions, law, letter)]

        parts |= {
            "Hamiltonian": [*each(_hamiltonian), *_meanings(conditions)],
            "Adjoint equations": [*each(_adjoint), *_adjoint_remarks(conditions)],
            "Algebraic conditions": each(algebraic_conditions),
            "Jumps of the costates": list(events.costate_jumps()),
            "Transversality conditions": list(transversality(conditions, events)),
            "Control law": list(in_each_phase(phases, events, laws)),
        }
    rows = [(item.formula,) if isinstance(item, Display) else item for items in parts.values() for item in items]
    shown = [part for row in rows for part in row if not isinstance(part, str)]
    calculus = conditions.calculus
    if used := calculus.definitions_in(shown):
        parts["Problem"].append(("where",))
    for symbol in used:
        table = symbol in calculus.tables
        parts["Problem"].append(
            Display(symbol, ("is a given function of time",))
            if table
            else Display(equation(symbol, calculus.meaning(symbol.name)))
        )
    return {heading: items for heading, items in parts.items() if items}


def _hamiltonian(conditions: SymbolicConditions) -> Iterator[Item]:
    yield Display(equation(conditions.name, conditions.stepped(conditions.hamiltonian)))
    yield from (_multiplier(conditions, row) for row in conditions.path)


def _meanings(conditions: SymbolicConditions) -> Iterator[Item]:
    yield ("A costate is the derivative of the optimal objective with respect to its state.",)
    yield from (_multiplier(conditions, row) for row in conditions.integral)
    yield from (
        (row.multiplier, " is the multiplier of the equation of ", z, ".") for z, row in conditions.algebraic.items()
    )


def algebraic_conditions(conditions: SymbolicConditions) -> Iterator[Display]:
    """H is stationary in each algebraic variable, which gives the multipliers of their equations."""
    for variable in conditions.algebraic:
        yield Display(equation(conditions.stepped(conditions.slope(variable)), 0), ("by ", variable))


def _multiplier(conditions: SymbolicConditions, row: ConstraintRow) -> Sentence:
    kind, when = ("", "wherever") if row in conditions.path else ("constant ", "if")
    sign = "may have either sign" if row.equality else f"is never negative, and is zero {when} that does not bind"
    return (row.multiplier, f" is the {kind}multiplier of ", constraint(conditions, row), f". It {sign}.")


def _adjoint(conditions: SymbolicConditions) -> Iterator[Item]:
    discrete = conditions.model.discrete
    for costate, right in zip(conditions.costates, conditions.adjoint, strict=True):
        left = At(costate, conditions.calculus.t) if discrete else rate_of(conditions, costate)
        yield Display(equation(left, conditions.stepped(right)))


def _adjoint_remarks(conditions: SymbolicConditions) -> Iterator[Item]:
    discrete = conditions.model.discrete
    if conditions.model.delays:
        yield ("The terms at later times are what a variable does after its delay, if that is within the horizon.",)
    if bounded := list(conditions.bound_multipliers):
        first, multiplier = bounded[0], conditions.bound_multipliers[bounded[0]]
        gain = ("While ", first, " is on a bound, the equation of its costate gains ", conditions.bound_term(first))
        signs = (sp.Ge(multiplier, 0), " on an upper bound and ", sp.Le(multiplier, 0), " on a lower one.")
        yield (*gain, ", with ", *signs, " Likewise for the other states with bounds." * (len(bounded) > 1))
    of_states = [row for row in conditions.path if not conditions.calculus.depends(row.formula, conditions.calculus.u)]
    if not discrete and (conditions.bound_multipliers or of_states):
        yield ("Costates may jump where a bound or constraint on the states alone is met or left, and at the end.",)


def transversality(conditions: SymbolicConditions, events: Events) -> Iterator[Item]:
    model, calculus = conditions.model, conditions.calculus
    for state, costate in zip(calculus.x, conditions.costates, strict=True):
        if state in conditions.final_costates:
            remark = ("unless ", state, " ends on a bound") if state in conditions.bound_multipliers else ()
            yield Display(equation(At(costate, conditions.end), conditions.final_costates[state]), remark)
        else:
            yield (At(costate, conditions.end), " is free, since ", At(state, conditions.end), " is given.")
    for state, costate, known in zip(calculus.x, conditions.costates, model.has_initial, strict=True):
        if not known:
            remark = ("unless ", state, " starts on a bound") if state in conditions.bound_multipliers else ()
            yield Display(equation(At(costate, conditions.start), 0), remark)
    for index in model.free:
        slope = conditions.stationarity(index) + events.slope(calculus.p[index])
        yield Display(equation(slope, 0), ("unless ", calculus.p[index], " is on a bound"))
    if model.phases and model.free:
        yield ("A phase of no length also counts as a bound.",)
    if model.delays and (model.free or not model.has_initial.all()):
        yield ("Where the history before the start depends on what is chosen, its effect must be added to these.",)
    yield from (_multiplier(conditions, row) for row in conditions.terminal)
