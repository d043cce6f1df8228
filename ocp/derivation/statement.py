"""The problem itself, as sentences and formulas."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence

import casadi as ca
import sympy as sp

from ocp.derivation.conditions import ConstraintRow, SymbolicConditions, equation
from ocp.derivation.events import Events
from ocp.derivation.items import Display, Item, Sentence
from ocp.derivation.phases import PhaseConditions
from ocp.model.formulas.notation import At


def in_each_phase(
    phases: Sequence[PhaseConditions], events: Events, items: Callable[[PhaseConditions], Iterable[Item]]
) -> Iterator[Item]:
    """The items under the name of each phase, or once if they are the same in all."""
    found = [list(items(part)) for part in phases]
    if all(listed == found[0] for listed in found):
        yield from found[0]
        return
    for part, end, listed in zip(phases, events.phase_ends, found, strict=True):
        assert part.phase is not None
        yield (f"In the phase {part.phase.name}, until ", events.times.get(end, end), ":")
        yield from listed


def _range(variable: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> Sentence:
    if lower == upper:
        return (equation(variable, lower),)
    ends = [sp.Ge(variable, lower, evaluate=False)] if lower != -sp.oo else []
    ends += [sp.Le(variable, upper, evaluate=False)] if upper != sp.oo else []
    return (ends[0], " and ", ends[1]) if len(ends) == 2 else tuple(ends)


def constraint(conditions: SymbolicConditions, row: ConstraintRow) -> sp.Basic:
    left, right = conditions.at_end(row.formula) if row in conditions.terminal else row.formula, sp.S.Zero
    if row in conditions.integral:
        left, right = conditions.over_horizon(left), conditions.limits[conditions.integral.index(row)]
    return equation(left, right) if row.equality else sp.Le(left, right, evaluate=False)


def problem(conditions: SymbolicConditions, events: Events, phases: Sequence[PhaseConditions]) -> Iterator[Item]:
    model, calculus, start, end = conditions.model, conditions.calculus, conditions.start, conditions.end
    varies = len({part.conditions.running for part in phases}) > 1
    if model.has_objective:
        yield ("Maximise" if model.maximize else "Minimise",)
        running = conditions.new_symbol("L") if varies else phases[0].conditions.running
        yield Display(conditions.at_end(conditions.terminal_cost) + events.cost() + conditions.over_horizon(running))
        yield ("subject to",)

    def equations(part: PhaseConditions) -> Iterator[Item]:
        own = part.conditions
        if model.has_objective and varies:
            yield Display(equation(running, own.running))
        for state, rate in zip(calculus.x, own.rates, strict=True):
            yield Display(equation(At(state, calculus.t + 1) if model.discrete else rate_of(conditions, state), rate))
        yield from (Display(equation(sp.S.Zero, row.formula)) for row in own.algebraic.values())
        yield from (Display(constraint(own, row), ("at all times",)) for row in own.path)

    yield from in_each_phase(phases, events, equations)
    if model.phases and (conditions.terminal or conditions.integral or events.times):
        yield ("and",)
    yield from events.statement()
    given: list[Sentence] = []
    for time, values, known in ((start, model.initial, model.has_initial), (end, model.final, model.has_final)):
        ends = zip(calculus.x, calculus.of(values), known, strict=True)
        given += [(equation(At(state, time), value),) for state, value, fixed in ends if fixed]
    yield from (Display(constraint(conditions, row)) for row in (*conditions.terminal, *conditions.integral))
    if ends_given := model.control_ends:
        for k, (time, known) in enumerate(((start, ends_given.has_initial), (end, ends_given.has_final))):
            ends = zip(calculus.controls, calculus.of(ends_given.values, k), known, strict=True)
            given += [(equation(At(control, time), value),) for control, value, fixed in ends if fixed]
    if model.delays:
        t, _, _, p = calculus.arguments
        history = calculus.convert(
            model.delays.history(t, ca.if_else(model.has_initial * 1.0, model.initial(p), calculus.arguments[1]), p)
        )
        sources = (source for source, _ in conditions.lookahead.origins.values())
        given += [
            (equation(s, value), " before the start") for s, value in dict(zip(sources, history, strict=True)).items()
        ]
    free = [calculus.p[index] for index in model.free]
    for symbols, bounds in (
        (calculus.x, model.state_bounds),
        (calculus.controls, model.control_bounds),
        *([(calculus.algebraic, model.algebraic.bounds)] if model.algebraic else []),
        (free, model.free_bounds),
    ):
        given += map(_range, symbols, calculus.of(bounds, 0), calculus.of(bounds, 1))
    if not model.free_end:
        horizon = calculus.of(model.horizon)[0]
        given.append((equation(end, sp.Float(model.end) if horizon == end else horizon),))
    if listed := [part for sentence in given if sentence for part in (*sentence, "; ")]:
        yield ("with ", *listed[:-1])


def rate_of(conditions: SymbolicConditions, variable: sp.Symbol) -> sp.Expr:
    return sp.Derivative(variable, conditions.calculus.t, evaluate=False)
