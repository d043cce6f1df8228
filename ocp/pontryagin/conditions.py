"""Pontryagin's conditions, derived from a model in standard form.

H = L + costate . f + price . q, where q are the integrands of the integral constraints. Every path constraint and
state bound is a row c <= 0. Its order is the number of time derivatives it takes for a control to appear; that
derivative is adjoined to H (the indirect adjoining of Bryson, Denham and Dreyfus; see Hartl, Sethi and Vickson,
"A survey of the maximum principles for optimal control problems with state constraints").
"""

from __future__ import annotations

import copy
import operator
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array, column, evaluate, pattern

T = TypeVar("T")
HIGHEST_ORDER = 2


@dataclass(frozen=True)
class Limit:
    """A row c <= 0 (or == 0): path constraint number `index`, or with a `side` that bound of state `index`."""

    expression: ca.SX
    label: str
    equality: bool
    index: int
    side: int = 0


@dataclass(frozen=True)
class Points:
    """Values of all variables, a row per point. `multipliers` has a column for every limit."""

    t: Array
    x: Array
    costates: Array
    u: Array
    multipliers: Array
    prices: Array
    p: Array


class Conditions:
    def __init__(self, model: Model, slides: dict[int, int] | None = None) -> None:
        self.model = model
        # Rows that are no constraints but hold along a kink -> the first of that kink's two rows
        self.slides = slides or {}
        self.t, self.x, self.u, self.p = t, x, u, p = model.symbols()
        self.free = np.array(model.free, dtype=int)
        self.constant = np.setdiff1d(np.arange(len(model.p)), self.free)
        self.z, self.constants = pick(p, self.free), pick(p, self.constant)
        self.held = model.hold > 0
        self.costates, self.prices = ca.SX.sym("costate", model.nx), ca.SX.sym("price", len(model.integral))
        self.f, self.running = model.dynamics(t, x, u, p), model.running(t, x, u, p)
        self.integrands = model.integral.function(t, x, u, p)
        self.hamiltonian = self.running + ca.dot(self.costates, self.f) + ca.dot(self.prices, self.integrands)
        path = model.path.function(t, x, u, p)
        self.limits = [Limit(path[k], name, model.path.equality[k], k) for k, name in enumerate(model.path.labels)]
        for side, word, bounds, values in zip(
            (-1, 1), ("min", "max"), model.state_bounds(p), model.x_bounds, strict=True
        ):
            self.limits += [
                Limit(side * (x[i] - bounds[i]), f"the {word} of {model.state_names[i]}", False, i, side)
                for i in np.flatnonzero(np.isfinite(values)).tolist()
            ]
        self.rows = column(limit.expression for limit in self.limits)
        self.equality = np.array([limit.equality for limit in self.limits], dtype=bool)
        self.multipliers = ca.SX.sym("multiplier", len(self.limits))
        self.row_controls = pattern(self.rows, u)
        self.mixed = np.count_nonzero(self.row_controls & ~self.held, axis=1) > 0
        self._cache: dict[Hashable, Any] = {}

    def cached(self, key: Hashable, build: Callable[[], T]) -> T:
        if key not in self._cache:
            self._cache[key] = build()
        return self._cache[key]

    def at(self, key: Hashable, build: Callable[[], Iterable[ca.SX]], points: Points) -> list[Array]:
        """Evaluate expressions, which are built and compiled the first time that `key` is seen."""
        symbols = [self.t, self.x, self.costates, self.u, self.multipliers, self.prices, self.p]
        function = self.cached(key, lambda: ca.Function("probe", symbols, [ca.densify(e) for e in build()]))
        return evaluate(function, *(np.atleast_2d(v) if k else v for k, v in enumerate(vars(points).values())))

    def chain(self, row: int) -> list[ca.SX]:
        """A limit and its time derivatives, until a control appears or the order is beyond those handled."""

        def differentiate() -> list[ca.SX]:
            chain = [self.limits[row].expression]
            while not self._steerable(chain[-1]) and len(chain) <= HIGHEST_ORDER:
                chain.append(ca.jacobian(chain[-1], self.t) + ca.jtimes(chain[-1], self.x, self.f))
            return chain

        return self.cached(("chain", row), differentiate)

    def order(self, row: int) -> int | None:
        """None if the controls cannot hold this limit over a stretch of time, so that it can only be touched."""
        chain = self.chain(row)
        return self.cached(("order", row), lambda: len(chain) - 1 if self._steerable(chain[-1]) else None)

    def _steerable(self, expression: ca.SX) -> bool:
        return bool(ca.depends_on(expression, pick(self.u, ~self.held)))

    def augmented(self, rows: tuple[int, ...]) -> ca.SX:
        """H with the given limits adjoined."""
        return self.hamiltonian + ca.dot(pick(self.multipliers, rows), self.adjoined(rows))

    def adjoined(self, rows: tuple[int, ...]) -> ca.SX:
        return column(self.chain(row)[-1] for row in rows)

    def adjoint(self, hamiltonian: ca.SX) -> ca.SX:
        """The costates' rate of change."""
        return -ca.gradient(hamiltonian, self.x)

    def stationarity(self, rows: tuple[int, ...], points: Points) -> tuple[Array, Array]:
        """The first and second derivative of the augmented H in each control."""

        def build() -> list[ca.SX]:
            slope = ca.gradient(self.augmented(rows), self.u)
            return [slope, ca.diag(ca.jacobian(slope, self.u))]

        slope, curvature = self.at(("stationarity", rows), build, points)
        return slope, curvature

    def steering(self, row: int, points: Points) -> Array:
        """How each control moves the derivative of a limit in which controls first appear."""
        return self.at(("steering", row), lambda: [ca.gradient(self.chain(row)[-1], self.u)], points)[0]

    def row_values(self, points: Points) -> Array:
        return self.at("rows", lambda: [self.rows], points)[0]

    @cached_property
    def mixed_rows(self) -> tuple[int, ...]:
        return tuple(np.flatnonzero(self.mixed).tolist())

    @property
    def coupled(self) -> Array:
        """Which pairs of controls meet in a term of H or of a mixed constraint."""

        def build() -> Array:
            return pattern(ca.densify(ca.gradient(self.augmented(self.mixed_rows), self.u)), self.u)

        return self.cached("coupled controls", build)

    @property
    def ends(self) -> tuple[ca.SX, Array]:
        """The terminal constraints followed by the fixed final values, and which of them are equalities."""
        return self.cached("end rows", self._end_rows)

    def _end_rows(self) -> tuple[ca.SX, Array]:
        model = self.model
        misses = pick(self.x - model.final(self.p), model.has_final)
        equality = np.append(model.terminal.equality, np.ones(misses.numel(), dtype=bool))
        return ca.vertcat(model.terminal.function(self.x, self.p), misses), equality


def conditions_of(model: Model) -> Conditions:
    """The model's conditions, reusing what was compiled for a model that differs only in its parameter values."""
    parts = [part for name, part in vars(model).items() if name != "p" and name in Model.__dataclass_fields__]
    # They are kept on the model's own function, and so live just as long.
    known, conditions = vars(model.dynamics).get("_conditions", ([], None))
    if conditions is None or any(map(operator.is_not, parts, known)):
        conditions = Conditions(model)
        vars(model.dynamics)["_conditions"] = parts, conditions
    conditions = copy.copy(conditions)
    conditions.model = model
    return conditions


def is_decided_at_end(c: Conditions, row: int, time: float, end: float) -> bool:
    """Whether at this time a limit concerns only values that are given anyway, so that it needs no multiplier."""
    model, expression = c.model, c.limits[row].expression
    if model.start < time < end or c.row_controls[row].any():
        return False
    given, known = (model.initial, model.has_initial) if time <= model.start else (model.final, model.has_final)
    used = pattern(expression, c.x)[0]
    moved = pattern(expression, c.z).any() or pattern(given(c.p), c.z)[used].any()
    return bool(known[used].all() and not moved)


def pick(entries: ca.SX, which: Any) -> ca.SX:
    """The entries of a column chosen by indices or by a mask; an empty choice gives an empty column."""
    chosen = np.asarray(which)
    return column(entries[int(i)] for i in (np.flatnonzero(chosen) if chosen.dtype == bool else chosen))
