"""The problem and its conditions as headings, sentences and formulas, ready for any notation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import sympy as sp

from ocp.derivation.conditions import ConstraintRow, SymbolicConditions, equation
from ocp.derivation.items import Display, Item, Sentence
from ocp.derivation.law_wording import describe_law
from ocp.derivation.laws import Law
from ocp.model.formulas.notation import At


def sections(conditions: SymbolicConditions, laws: Sequence[Law]) -> dict[str, list[Item]]:
    """Heading -> content. A model without an objective has only the first."""
    parts = {"Problem": list(_problem(conditions))}
    if conditions.model.has_objective:
        letter = conditions.new_letter("phi", "sigma", "psi") if laws else ""
        parts |= {
            "Hamiltonian": list(_hamiltonian(conditions)),
            "Adjoint equations": list(_adjoint(conditions)),
            "Transversality conditions": list(transversality(conditions)),
            "Control law": [item for law in laws for item in describe_law(conditions, law, letter)],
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


def _constraint(conditions: SymbolicConditions, row: ConstraintRow) -> sp.Basic:
    left, right = conditions.at_end(row.formula) if row in conditions.terminal else row.formula, sp.S.Zero
    if row in conditions.integral:
        left, right = conditions.over_horizon(left), conditions.limits[conditions.integral.index(row)]
    return equation(left, right) if row.equality else sp.Le(left, right, evaluate=False)


def _problem(conditions: SymbolicConditions) -> Iterator[Item]:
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
    for row in (*conditions.path, *conditions.terminal, *conditions.integral):
        yield Display(_constraint(conditions, row), ("at all times",) if row in conditions.path else ())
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


def _rate(conditions: SymbolicConditions, variable: sp.Symbol) -> sp.Expr:
    return sp.Derivative(variable, conditions.calculus.t, evaluate=False)


def _hamiltonian(conditions: SymbolicConditions) -> Iterator[Item]:
    yield Display(equation(conditions.name, conditions.stepped(conditions.hamiltonian)))
    yield ("A costate is the derivative of the optimal objective with respect to its state.",)
    yield from (_multiplier(conditions, row) for row in (*conditions.path, *conditions.integral))


def _multiplier(conditions: SymbolicConditions, row: ConstraintRow) -> Sentence:
    kind, when = ("", "wherever") if row in conditions.path else ("constant ", "if")
    sign = "may have either sign" if row.equality else f"is never negative, and is zero {when} that does not bind"
    return (row.multiplier, f" is the {kind}multiplier of ", _constraint(conditions, row), f". It {sign}.")


def _adjoint(conditions: SymbolicConditions) -> Iterator[Item]:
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


def transversality(conditions: SymbolicConditions) -> Iterator[Item]:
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
    yield from (_multiplier(conditions, row) for row in conditions.terminal)
