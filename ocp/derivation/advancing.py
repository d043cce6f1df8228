"""What a delay adds to the conditions: a variable now also acts one lag later, if that is within the horizon.

See Göllmann, Kern and Maurer, "Optimal control problems with delays in state and control variables subject to mixed
control-state constraints".
"""

from __future__ import annotations

import sympy as sp

from ocp.derivation.calculus import Calculus
from ocp.model.formulas.notation import At
from ocp.model.model import Model


class Lookahead:
    """`multipliers` are those that change with time, beside the costates."""

    def __init__(
        self, model: Model, calculus: Calculus, costates: list[sp.Symbol], multipliers: list[sp.Symbol]
    ) -> None:
        self._model, self._calculus, self._costates = model, calculus, costates
        sources = [*calculus.x, *calculus.controls, *calculus.algebraic]
        lags = calculus.of(model.delays.lags) if model.delays else []
        places = model.delays.sources if model.delays else ()
        # Delayed value -> what it is of, and how long ago
        self.origins = {d: (sources[k], lag) for d, k, lag in zip(calculus.delayed, places, lags, strict=True)}
        # A variable at a later time is written with a twin of its symbol, so that it is not taken for the present one.
        varying = [*sources, *costates, *multipliers, *calculus.tables] if model.delays else []
        self.twins = {symbol: sp.Dummy(symbol.name) for symbol in varying}

    def later(self, formula: sp.Expr, lag: sp.Expr) -> sp.Expr:
        """The formula at t + lag, and 0 beyond the horizon."""
        calculus, step = self._calculus, int(self._model.discrete)

        def at(symbol: sp.Symbol, shift: sp.Expr) -> sp.Expr:
            return symbol if shift == 0 else At(self.twins[symbol], calculus.t + shift)

        moved = {symbol: at(symbol, lag + step * (symbol in self._costates)) for symbol in self.twins}
        moved |= {delayed: at(source, lag - own) for delayed, (source, own) in self.origins.items()}
        written = calculus.written_out(formula, [calculus.t, *calculus.x, *calculus.u])
        within = sp.Heaviside(calculus.p[-1] - lag - calculus.t, 0)
        return within * written.xreplace(moved | {calculus.t: calculus.t + lag})
