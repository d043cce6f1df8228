"""The problem and its conditions as headings, sentences and formulas, ready for any notation."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import sympy as sp

from ocp.derivation.conditions import Conditions, Row, equation
from ocp.derivation.laws import Law, Singular
from ocp.model.notation import At

# Words, with formulas between them
Sentence: TypeAlias = tuple[str | sp.Basic, ...]


@dataclass(frozen=True)
class Display:
    """A formula on a line of its own."""

    formula: sp.Basic
    remark: Sentence = ()


Item: TypeAlias = Sentence | Display


def sections(conditions: Conditions, laws: Sequence[Law]) -> dict[str, list[Item]]:
    """Heading -> content. A model without an objective has only the first."""
    parts = {"Problem": list(_problem(conditions))}
    if conditions.model.has_objective:
        letter = conditions.new_letter("phi", "sigma", "psi") if laws else ""
        parts |= {
            "Hamiltonian": list(_hamiltonian(conditions)),
            "Adjoint equations": list(_adjoint(conditions)),
            "Transversality conditions": list(transversality(conditions)),
            "Control law": [item for law in laws for item in _law(conditions, law, letter)],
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


def _range(variable: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> Sentence:
    if lower == upper:
        return (equation(variable, lower),)
    ends = [sp.Ge(variable, lower, evaluate=False)] if lower != -sp.oo else []
    ends += [sp.Le(variable, upper, evaluate=False)] if upper != sp.oo else []
    return (ends[0], " and ", ends[1]) if len(ends) == 2 else tuple(ends)


def _relation(row: Row, left: sp.Expr, right: sp.Expr = sp.S.Zero) -> sp.Basic:
    return equation(left, right) if row.equality else sp.Le(left, right, evaluate=False)


def _problem(conditions: Conditions) -> Iterator[Item]:
    model, calculus, start, end = conditions.model, conditions.calculus, conditions.start, conditions.end
    if model.has_objective:
        yield ("Maximise" if model.maximize else "Minimise",)
        yield Display(conditions.at_end(conditions.terminal_cost) + conditions.over_horizon(conditions.running))
        yield ("subject to",)
    for state, rate in zip(calculus.x, conditions.rates, strict=True):
        yield Display(equation(At(state, calculus.t + 1) if model.discrete else _rate(conditions, state), rate))
    given: list[Sentence] = []
    for time, values, known in ((start, model.initial, model.has_initial), (end, model.final, model.has_final)):
        ends = zip(calculus.x, calculus.of(values), known, strict=True)
        given += [(equation(At(state, time), value),) for state, value, fixed in ends if fixed]
    for row in conditions.path:
        yield Display(_relation(row, row.formula), ("at all times",))
    for row in conditions.terminal:
        yield Display(_relation(row, conditions.at_end(row.formula)))
    for row, limit in zip(conditions.integral, conditions.limits, strict=True):
        yield Display(_relation(row, conditions.over_horizon(row.formula), limit))
    free = [calculus.p[index] for index in model.free]
    for symbols, bounds in (
        (calculus.x, model.state_bounds),
        (calculus.u, model.control_bounds),
        (free, model.free_bounds),
    ):
        given += map(_range, symbols, calculus.of(bounds, 0), calculus.of(bounds, 1))
    if not model.free_end:
        horizon = calculus.of(model.horizon)[0]
        given.append((equation(end, sp.Float(model.end) if horizon == end else horizon),))
    if listed := [part for sentence in given if sentence for part in (*sentence, "; ")]:
        yield ("with ", *listed[:-1])


def _rate(conditions: Conditions, variable: sp.Symbol) -> sp.Expr:
    return sp.Derivative(variable, conditions.calculus.t, evaluate=False)


def _hamiltonian(conditions: Conditions) -> Iterator[Item]:
    yield Display(equation(conditions.name, conditions.stepped(conditions.hamiltonian)))
    yield ("A costate is the derivative of the optimal objective with respect to its state.",)
    for row in conditions.path:
        yield _multiplier(row, "", "at times when the constraint does not bind")
    for row in conditions.integral:
        yield _multiplier(row, "constant ", "if the constraint does not bind", "the integral constraint ")


def _multiplier(row: Row, kind: str, when: str, what: str = "") -> Sentence:
    sign = "It may have either sign." if row.equality else f"It is never negative, and is zero {when}."
    return (row.multiplier, f" is the {kind}multiplier of {what}{row.label}. {sign}")


def _adjoint(conditions: Conditions) -> Iterator[Item]:
    discrete = conditions.model.discrete
    for costate, right in zip(conditions.costates, conditions.adjoint, strict=True):
        left = At(costate, conditions.calculus.t) if discrete else _rate(conditions, costate)
        yield Display(equation(left, conditions.stepped(right)))
    if bounded := list(conditions.bound_multipliers):
        first, multiplier = bounded[0], conditions.bound_multipliers[bounded[0]]
        gain = ("While ", first, " is on a bound, the equation of its costate gains ", conditions.bound_term(first))
        signs = (sp.Ge(multiplier, 0), " on an upper bound and ", sp.Le(multiplier, 0), " on a lower one.")
        yield (*gain, ", with ", *signs, " Likewise for the other states with bounds." * (len(bounded) > 1))
    of_states = [row for row in conditions.path if not conditions.calculus.depends(row.formula, conditions.calculus.u)]
    if not discrete and (conditions.bound_multipliers or of_states):
        yield ("Costates may jump where a bound or constraint on the states alone is met or left, and at the end.",)


def transversality(conditions: Conditions) -> Iterator[Item]:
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
        yield Display(equation(conditions.stationarity(index), 0), ("unless ", calculus.p[index], " is on a bound"))
    for row in conditions.terminal:
        yield _multiplier(row, "constant ", "if the constraint does not bind", "the terminal constraint ")


def branches(conditions: Conditions, law: Law, switching: sp.Expr) -> list[tuple[sp.Expr, sp.Basic]]:
    """Each bound, and the values of the switching function at which the control takes it."""
    width = law.proviso if law.kind == "threshold" else sp.S.Zero
    assert width is not None
    tests = [sp.Gt(switching, width, evaluate=False), sp.Lt(switching, -width, evaluate=False)][:: conditions.sense]
    return [(bound, test) for bound, test in zip((law.lower, law.upper), tests, strict=True) if bound is not None]


def _law(conditions: Conditions, law: Law, letter: str) -> Iterator[Item]:
    control, name, model = law.control, conditions.name, conditions.model
    formula = None if law.formula is None else conditions.stepped(law.formula)
    switching = sp.Symbol(f"{letter}_{control.name}")
    if law.kind == "idle":
        yield (name, " does not depend on ", control, ".")
    elif law.kind in ("fixed", "closed"):
        positive = law.proviso is not None and sp.Gt(conditions.stepped(law.proviso), 0, evaluate=False)
        yield Display(equation(control, formula), () if law.proviso is None else ("provided that ", positive))
    elif law.kind in ("held", "stationary"):
        yield ("The derivative of ", name, " with respect to ", control, " is")
        yield Display(equation(switching, conditions.stepped(law.slope)))
        yield from _stationary(conditions, law, switching)
    else:
        shape = {"linear": "linear", "threshold": "linear on each side of zero"}
        curved = "convex" if model.maximize else "concave"
        yield (name, f" is {shape.get(law.kind, curved)} in ", control, ", with the switching function")
        yield Display(equation(switching, formula))
        for bound, test in branches(conditions, law, switching):
            yield Display(equation(control, bound), ("where ", test))
        if law.kind == "threshold":
            yield Display(equation(control, 0), ("between those thresholds",))
        elif law.singular:
            yield from _singular(conditions, law.singular, control, switching)
        elif law.kind == "linear":
            yield ("While ", equation(switching, 0), ", ", control, " takes the values that keep it so.")


def _stationary(conditions: Conditions, law: Law, slope: sp.Symbol) -> Iterator[Item]:
    model, control = conditions.model, law.control
    index = conditions.calculus.u.index(control)
    subject: Sentence = (slope,)
    if law.kind == "held":
        total = "sum" if model.discrete else "integral"
        yield (control, f" is constant in periods of {model.hold[index]:g}.")
        subject = (f"The {total} of ", slope, " over a period")
    ends = zip((law.lower, law.upper), ("negative", "positive")[:: conditions.sense], strict=True)
    signs = [part for end, sign in ends if end is not None for part in (f", never {sign} at ", equation(control, end))]
    yield (*subject, " is zero between the bounds" if signs else " is zero", *signs, ".")
    if math.isfinite(model.max_rate[index]):
        yield (f"This holds away from the times at which the limit of {model.max_rate[index]:g} on its rate binds.",)
    elif law.kind == "stationary" and not model.discrete:
        best = "greatest" if model.maximize else "least"
        yield ("Among such values and any kinks, ", control, " is the one at which ", conditions.name, f" is {best}.")
    if law.formula is not None:
        yield Display(equation(control, conditions.stepped(law.formula)), ("between the bounds",) if signs else ())


def _singular(conditions: Conditions, singular: Singular, control: sp.Symbol, switching: sp.Symbol) -> Iterator[Item]:
    order = (len(singular.vanishing) + 1) // 2
    parts = [singular.offset, singular.gain]
    short = sum(map(sp.count_ops, parts)) < 10
    offset, gain = parts if short else [conditions.new_symbol(f"{letter}_{control.name}") for letter in "AB"]
    away = " away from constraints" if conditions.path or conditions.bound_multipliers else ""
    yield (f"On a singular arc{away}, ", equation(switching, 0), " and so are its derivatives in time:")
    for formula in (*singular.vanishing, offset + gain * control):
        yield Display(equation(formula, 0))
    if not short:
        yield from (("where",), Display(equation(offset, singular.offset)), Display(equation(gain, singular.gain)))
    kelley = (sp.Ge if conditions.sense * (-1) ** order > 0 else sp.Le)(gain, 0, evaluate=False)
    yield (f"The singular control is of order {order}, and can be optimal only where ", kelley, ":")
    yield Display(equation(control, -offset / gain))
