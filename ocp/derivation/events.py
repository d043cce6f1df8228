"""The conditions where states jump, a phase ends, or the equations switch at a time that is chosen."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import sympy as sp

from ocp.derivation.calculus import combination
from ocp.derivation.conditions import ConstraintRow, SymbolicConditions, equation
from ocp.derivation.items import Display, Item, side
from ocp.model.formulas.notation import At


class Events:
    def __init__(self, conditions: SymbolicConditions) -> None:
        self._conditions = conditions
        model, calculus = conditions.model, conditions.calculus
        # Each jump's time, new states and cost
        self.jumps = [
            (calculus.of(jump.time)[0], calculus.of_jump(jump.reset), calculus.of_jump(jump.cost)[0])
            for jump in model.jumps
        ]
        self.phase_ends = [calculus.of(phase.end)[0] for phase in model.phases[:-1]] + [conditions.end] * bool(
            model.phases
        )
        letter = conditions.new_letter("chi", "zeta", "xi") if any(phase.terminal for phase in model.phases) else ""
        self.limits: list[tuple[sp.Expr, ConstraintRow]] = [
            (end, row)
            for number, (phase, end) in enumerate(zip(model.phases, self.phase_ends, strict=True), 1)
            for row in conditions.rows(phase.terminal, f"{letter}{number}_")
        ]

    @cached_property
    def times(self) -> dict[sp.Expr, sp.Symbol]:
        """A name for each distinct time at which something happens."""
        conditions, calculus = self._conditions, self._conditions.calculus
        free = [calculus.p[k] for k in conditions.model.free]
        chosen = (
            [time for time in calculus.of(conditions.model.switch_times) if calculus.depends(time, free)]
            if free
            else []
        )
        listed = [*self.phase_ends[:-1], *(time for time, *_ in (*self.jumps, *self.limits)), *chosen]
        named: dict[sp.Expr, sp.Symbol] = {}
        for time in listed:
            same = next(
                (name for other, name in named.items() if sp.expand(calculus.written_out(time - other)) == 0), None
            )
            named[time] = same or (
                time if time == conditions.end else conditions.new_symbol(f"T{len(set(named.values())) + 1}")
            )
        return named

    def before(self, formula: sp.Expr, time: sp.Expr) -> sp.Expr:
        """With the states just before that time."""
        calculus, name = self._conditions.calculus, self.times[time]
        written = calculus.written_out(formula, [calculus.t, *calculus.x])
        return written.xreplace({state: At(state, side(name, "-")) for state in calculus.x} | {calculus.t: name})

    def cost(self) -> sp.Expr:
        return sp.Add(*(self.before(cost, time) for time, _, cost in self.jumps))

    def statement(self) -> Iterator[Item]:
        """As part of the problem."""
        calculus = self._conditions.calculus
        for time, reset, _ in self.jumps:
            for state, new in zip(calculus.x, reset, strict=True):
                if new != state:
                    yield Display(equation(At(state, side(self.times[time], "+")), self.before(new, time)))
        for time, row in self.limits:
            left = self.before(row.formula, time)
            yield Display(equation(left, 0) if row.equality else sp.Le(left, 0, evaluate=False))
        for name, time in {name: time for time, name in self.times.items() if name != time}.items():
            yield Display(equation(name, time))

    def costate_jumps(self) -> Iterator[Item]:
        conditions, calculus = self._conditions, self._conditions.calculus
        for time, reset, cost in self.jumps:
            name = self.times[time]
            for state, costate in zip(calculus.x, conditions.costates, strict=True):
                if (value := self._jump_slope(time, reset, cost, state)) != At(costate, side(name, "+")):
                    yield Display(equation(At(costate, side(name, "-")), value))
        for time, row in self.limits:
            for state, costate in zip(calculus.x, conditions.costates, strict=True):
                if (gain := self._limit_slope(time, row, state)) != 0:
                    yield (At(costate, side(self.times[time], "-")), " gains ", gain, ".")
            sign = "may have either sign" if row.equality else "is never negative, and is zero if that does not bind"
            yield (row.multiplier, f" is the constant multiplier of {row.label}. It {sign}.")
        if self.times:
            yield (
                "A minus marks a value just before a time, a plus just after it. Costates not named are continuous.",
            )
        if len({self.times[time] for time, *_ in self.jumps}) < len(self.jumps):
            yield ("Jumps at one time act in the order given, each on the result of the one before.",)

    def slope(self, variable: sp.Symbol) -> sp.Expr:
        """What they add to the derivative of the optimal objective by a decision or the final time."""
        conditions, calculus = self._conditions, self._conditions.calculus
        terms = [self._jump_slope(*jump, variable) for jump in self.jumps]
        terms += [self._limit_slope(time, row, variable) for time, row in self.limits]
        for name, time in {name: time for time, name in self.times.items()}.items():
            moved = [self._jump_slope(*jump, calculus.t) for jump in self.jumps if self.times[jump[0]] == name]
            step = At(conditions.name, side(name, "-")) - At(conditions.name, side(name, "+"))
            terms.append(calculus.derivative(time, variable) * sp.Add(step, *moved))
        return sp.Add(*terms)

    def _jump_slope(self, time: sp.Expr, reset: list[sp.Expr], cost: sp.Expr, variable: sp.Symbol) -> sp.Expr:
        after = [At(costate, side(self.times[time], "+")) for costate in self._conditions.costates]
        parts = {sp.S.One: cost, **dict(zip(after, reset, strict=True))}
        derivative = self._conditions.calculus.derivative
        return combination({key: self.before(derivative(part, variable), time) for key, part in parts.items()})

    def _limit_slope(self, time: sp.Expr, row: ConstraintRow, variable: sp.Symbol) -> sp.Expr:
        slope = self._conditions.calculus.derivative(row.formula, variable)
        return self._conditions.sense * row.multiplier * self.before(slope, time)
