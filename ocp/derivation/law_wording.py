"""A control law as sentences and formulas."""

from __future__ import annotations

import math
from collections.abc import Iterator

import sympy as sp

from ocp.derivation.conditions import SymbolicConditions, equation
from ocp.derivation.items import Display, Item, Sentence
from ocp.derivation.laws import Law, Singular

# A line cannot break inside a fraction, so the numerator of a law with more operations gets a line of its own.
_LONG_LAW = 16


def branches(conditions: SymbolicConditions, law: Law, switching: sp.Expr) -> list[tuple[sp.Expr, sp.Basic]]:
    """Each bound, and the values of the switching function at which the control takes it."""
    width = law.proviso if law.kind == "threshold" else sp.S.Zero
    assert width is not None
    tests = [sp.Gt(switching, width, evaluate=False), sp.Lt(switching, -width, evaluate=False)][:: conditions.sense]
    return [(bound, test) for bound, test in zip((law.lower, law.upper), tests, strict=True) if bound is not None]


def describe_law(conditions: SymbolicConditions, law: Law, letter: str) -> Iterator[Item]:
    control, name, model = law.control, conditions.name, conditions.model
    formula = None if law.formula is None else conditions.stepped(law.formula)
    switching = sp.Symbol(f"{letter}_{control.name}")
    if law.kind == "idle":
        yield (name, " does not depend on ", control, ".")
    elif law.kind == "levels":
        yield from _levels(conditions, law)
    elif law.kind in ("fixed", "closed"):
        positive = law.proviso is not None and sp.Gt(conditions.stepped(law.proviso), 0, evaluate=False)
        remark = () if law.proviso is None else ("provided that ", positive)
        if law.kind == "fixed" or sp.count_ops(law.formula) <= _LONG_LAW:
            yield Display(equation(control, formula), remark)
        else:
            offset = conditions.new_symbol(f"A_{control.name}")
            yield Display(equation(control, law.within_bounds(offset / law.slope.diff(control))), remark)
            yield Display(equation(offset, conditions.stepped(-law.slope.xreplace({control: 0}))))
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


def _levels(conditions: SymbolicConditions, law: Law) -> Iterator[Item]:
    model, index = conditions.model, conditions.calculus.u.index(law.control)
    levels = next(levels for levels in model.levels if levels.control == index)
    listed = ", ".join(
        f"{value:g}" + f" ({name})" * bool(name) for value, name in zip(levels.values, levels.names, strict=True)
    )
    best, over = (
        "greatest" if model.maximize else "least",
        f", over each period of {model.hold[index]:g}," * bool(model.hold[index]),
    )
    yield (
        law.control,
        f" takes the levels {listed}. If levels may be mixed, only those are used at which ",
        conditions.name,
        f"{over} is {best}" + ", with its later effects." if model.delays else f"{over} is {best}.",
    )
    yield ("The best plan in whole levels is found by search, and need not meet that condition.",)


def _stationary(conditions: SymbolicConditions, law: Law, slope: sp.Symbol) -> Iterator[Item]:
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
    elif law.kind == "stationary" and not (model.discrete or model.algebraic or model.delays):
        best = "greatest" if model.maximize else "least"
        yield ("Among such values and any kinks, ", control, " is the one at which ", conditions.name, f" is {best}.")
    if law.formula is not None:
        yield Display(equation(control, conditions.stepped(law.formula)), ("between the bounds",) if signs else ())


def _singular(
    conditions: SymbolicConditions, singular: Singular, control: sp.Symbol, switching: sp.Symbol
) -> Iterator[Item]:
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
