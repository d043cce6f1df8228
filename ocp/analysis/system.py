"""A model as a field g(x; q) whose zeros are its equilibria.

g is the rate of change, or in discrete time the change in one step, so that one theory serves both.
q holds the model's vector p and then the controls. Time stands still at `start` unless a method takes it.
Algebraic variables are solved for, and a delayed value is the present one.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping
from functools import cached_property

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from ocp.analysis.steady import algebraic_values, with_present_values
from ocp.model.model import Model
from ocp.numerics.arrays import Array, column, evaluate, vector
from ocp.numerics.graph import nodes, operands


class Dense:
    """Evaluates sparse symbolic matrices into NumPy arrays; columns come out flat."""

    def __init__(self, inputs: list[ca.SX], outputs: list[ca.SX]) -> None:
        self._function = ca.Function("dense", inputs, outputs)
        self._layouts = [(output.shape, tuple(map(np.array, output.sparsity().get_triplet()))) for output in outputs]

    def __call__(self, *arguments: ArrayLike) -> list[Array]:
        results = []
        for (shape, places), values in zip(self._layouts, evaluate(self._function, *arguments), strict=True):
            results.append(np.zeros(shape))
            if values.size:
                results[-1][places] = values[0]
        return results


class SymbolicSystem:
    """The symbolic side of an EpidemicSystem, shared by all its variants."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.t, self.x, wide, self.p = model.symbols()
        self.u = wide[: model.nu] if model.nu else ca.SX(0, 1)
        self.q = ca.vertcat(self.p, self.u)
        self.algebraic, self.closed_form = algebraic_values(model, self.t, self.x, self.u, self.p)
        self.timed_infections, self.timed_change = self._rates(
            with_present_values(model, self.x, self.u, self.algebraic)
        )
        self.change, self.infections = ca.substitute(
            [self.timed_change, self.timed_infections], [self.t], [ca.SX(model.start)]
        )
        self.changes = ca.Function("changes", [self.x, self.q], [self.change])

    def _rates(self, wide: ca.SX) -> tuple[ca.SX, ca.SX]:
        model, arguments = self.model, (self.t, self.x, wide, self.p)
        infections = model.epidemic.infections(*arguments) if model.epidemic else ca.SX.zeros(model.nx)
        return infections, model.dynamics(*arguments) - (self.x if model.discrete else 0)

    @cached_property
    def widened(self) -> ca.Function:
        """(t, x, u, p) -> u with the algebraic variables and delayed values that the model's functions also take."""
        wide = with_present_values(self.model, self.x, self.u, self.algebraic)
        return ca.Function("widened", [self.t, self.x, self.u, self.p], [wide])

    @cached_property
    def by_delayed(self) -> Dense:
        """The Jacobian of g by the delayed values, and theirs by the states that they were."""
        wide = with_present_values(self.model, self.x, self.u, self.algebraic)
        first = self.model.nu + self.algebraic.numel()
        delayed = ca.SX.sym("delayed", wide.numel() - first)
        slopes = ca.jacobian(self._rates(ca.vertcat(self.u, self.algebraic, delayed))[1], delayed)
        outputs = [ca.substitute(slopes, delayed, wide[first:]), ca.jacobian(wide[first:], self.x)]
        return Dense([self.x, self.q], ca.substitute(outputs, [self.t], [ca.SX(self.model.start)]))

    @cached_property
    def linearised(self) -> Dense:
        return Dense([self.x, self.q], [self.change, ca.jacobian(self.change, self.x)])

    @cached_property
    def infections_linearised(self) -> Dense:
        return Dense([self.x, self.q], [ca.jacobian(self.infections, self.x)])

    @cached_property
    def per_capita(self) -> Dense:
        z = ca.SX.sym("z", self.x.numel())
        held, moved = (ca.SX.sym(name, self.algebraic.numel()) for name in ("held", "moved"))
        both = ca.vertcat(*self._rates(with_present_values(self.model, self.x, self.u, held)))
        both = _hold_denominators(both, ca.vertcat(self.x, held), ca.vertcat(z, moved))
        if held.numel():
            (both,) = ca.substitute([both], [held, moved], [self.algebraic, ca.substitute(self.algebraic, self.x, z)])
        infections, change = both[: z.numel()], both[z.numel() :]
        outputs = [ca.jacobian(infections, z), ca.jacobian(change - infections, z), infections]
        return Dense([self.t, z, self.x, self.q], outputs)


class EpidemicSystem:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.equations = SymbolicSystem(model)
        self.names = (*model.parameter_names, "tf", *model.control_names)
        self.q = np.concatenate([model.p, model.u_default])
        self.infected = np.isin(model.state_names, model.epidemic.infected if model.epidemic else ())
        # Mask of the states that new infections enter
        self.entered = np.array([not self.equations.timed_infections[k].is_zero() for k in range(model.nx)])

    def value(self, name: str) -> float:
        return float(self.q[self.names.index(name)])

    def with_value(self, name: str, value: float) -> EpidemicSystem:
        return self.with_values({name: value})

    def with_values(self, values: Mapping[str, float]) -> EpidemicSystem:
        """The same equations with some parameters or controls changed."""
        changed = copy.copy(self)
        if parameters := {name: value for name, value in values.items() if name in self.model.parameter_names}:
            changed.model = self.model.with_parameters(parameters)
        changed.q = np.concatenate([changed.model.p, changed.model.u_default])
        changed.q[[self.names.index(name) for name in values]] = list(values.values())
        return changed

    def changes(self, states: Array) -> Array:
        """g at each row of `states`."""
        return evaluate(self.equations.changes, np.atleast_2d(states), self.q)[0]

    def linearise(self, x: Array) -> tuple[Array, Array]:
        """g and its Jacobian."""
        change, jacobian = self.equations.linearised(x, self.q)
        return change.ravel(), jacobian

    def delayed_jacobians(self, x: Array) -> dict[float, Array]:
        """By lag, the part of the Jacobian that acts only after it."""
        if self.model.delays is None:
            return {}
        lags, (slopes, sources) = vector(self.model.delays.lags(self.model.p)), self.equations.by_delayed(x, self.q)
        parts = {float(lag): slopes[:, lags == lag] @ sources[lags == lag] for lag in np.unique(lags[lags > 0])}
        return {lag: part for lag, part in parts.items() if part.any()}

    def infection_jacobian(self, x: Array) -> Array:
        return self.equations.infections_linearised(x, self.q)[0]

    def per_capita(self, z: Array, x: Array, q: Array | None = None, t: float | None = None) -> list[Array]:
        """The Jacobians of the new infections and of all other change, and the new infections, at the state z.

        Denominators keep the value they have at x. So a total such as S + I + R stays put, and the entries are rates
        per person: at z = 0 only transitions that need no contact are left.
        """
        return self.equations.per_capita(self.model.start if t is None else t, z, x, self.q if q is None else q)

    def passive(self, sizes: Array) -> Array:
        """Mask of the uninfected states that feed back into nothing, such as a count of deaths."""
        feeds = self.linearise(sizes * np.linspace(0.11, 0.23, len(sizes)))[1] != 0
        passive = np.zeros(len(sizes), dtype=bool)
        while ((found := ~feeds[~passive].any(axis=0) & ~self.infected) != passive).any():
            passive = found
        return passive

    def initial_slopes(self) -> Array:
        """The derivative of the initial state with respect to q."""
        q = self.equations.q
        return Dense([q], [ca.jacobian(self.model.initial(q[: len(self.model.p)]), q)])(self.q)[0]

    def gradient(self, scalar: ca.SX, x: Array) -> tuple[Array, Array]:
        """The gradients, by x and by q, of an expression in the equations' symbols."""
        inputs = [self.equations.x, self.equations.q]
        by_x, by_q = ca.Function("gradient", inputs, [ca.gradient(scalar, symbols) for symbols in inputs])(x, self.q)
        return vector(by_x), vector(by_q)

    def named(self, states: ArrayLike, separator: str = ", ") -> str:
        """The names of some states, given by mask or by index, shortened for a message."""
        names = np.array(self.model.state_names)[np.asarray(states)].tolist()
        return separator.join(names if len(names) <= 8 else [*names[:4], "...", names[-1]])


def _hold_denominators(expressions: ca.SX, x: ca.SX, z: ca.SX) -> ca.SX:
    """The expressions with z in place of x, except in denominators."""
    roots = ca.vertsplit(expressions)
    changed = {old.element_hash(): new for old, new in zip(ca.vertsplit(x), ca.vertsplit(z), strict=True)}
    for node in nodes(roots):
        parts = operands(node)
        if not parts or node.op() == ca.OP_INV:
            continue
        if node.op() in (ca.OP_POW, ca.OP_CONSTPOW) and parts[1].is_constant() and float(parts[1]) < 0:
            continue
        keys = [part.element_hash() for part in parts[: 1 if node.op() == ca.OP_DIV else 2]]
        if any(key in changed for key in keys):
            parts[: len(keys)] = [changed.get(key, part) for key, part in zip(keys, parts, strict=False)]
            changed[node.element_hash()] = (ca.SX.unary if len(parts) == 1 else ca.SX.binary)(node.op(), *parts)
    return column(changed.get(root.element_hash(), root) for root in roots)
