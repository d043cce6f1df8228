"""A scenario, and which parts of a model differ between scenarios."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import casadi as ca
import numpy as np

from ocp.errors import InputError
from ocp.model.model import Model
from ocp.numerics.arrays import Array, column


@dataclass(frozen=True)
class Scenario:
    """One future: values for some parameters and initial states, in place of the model's."""

    name: str
    weight: float
    parameters: Mapping[str, float]
    initial: Mapping[str, float] = field(default_factory=dict)

    def vector(self, model: Model, p: Array) -> Array:
        """`p` with this scenario's values."""
        changed = p.copy()
        changed[[model.parameter_names.index(name) for name in self.parameters]] = list(self.parameters.values())
        return changed

    def applied_to(self, model: Model) -> Model:
        changed = model.with_parameters(self.parameters)
        if not self.initial:
            return changed
        p = model.symbols()[3]
        initial = ca.Function("initial", [p], [self.initial_state(model, p)])
        return replace(changed, initial=initial, has_initial=self.has_initial(model))

    def initial_state(self, model: Model, p: ca.SX) -> ca.SX:
        own = model.initial(p)
        return column(self.initial.get(name, own[i]) for i, name in enumerate(model.state_names))

    def has_initial(self, model: Model) -> Array:
        return model.has_initial | np.isin(model.state_names, list(self.initial))


def objective_differs(model: Model, scenarios: Sequence[Scenario]) -> bool:
    """Whether one plan may cost more in one scenario than in another."""
    costs = [(model.running, "txup"), (model.terminal_cost, "xp"), *((jump.cost, "txp") for jump in model.jumps)]
    return any(differs(model, varied_entries(model, scenarios), *cost).any() for cost in costs)


def differs(model: Model, varied: Array, function: ca.Function, arguments: str) -> Array:
    """Which outputs depend on something that each scenario has of its own. `varied` marks such entries of p."""
    symbols = dict(zip("txup", model.symbols(), strict=True))
    own = [*ca.vertsplit(symbols["u"])[model.nu :], *(symbols["p"][k] for k in np.flatnonzero(varied).tolist())]
    values = function(*(symbols[letter] for letter in arguments))
    # A derivative would miss what enters only through a condition.
    names = {symbol.element_hash() for symbol in (*ca.vertsplit(symbols["x"]), *own) if symbol.numel()}
    return np.array(
        [any(symbol.element_hash() in names for symbol in ca.symvar(values[k])) for k in range(values.numel())], bool
    )


def varied_entries(model: Model, scenarios: Sequence[Scenario]) -> Array:
    return np.append(
        np.isin(model.parameter_names, list({name for one in scenarios for name in one.parameters})), False
    )


def refuse_what_must_be_shared(model: Model, varied: Array) -> None:
    shared = {"the final time": [model.horizon], "the time of a jump": [jump.time for jump in model.jumps]}
    shared["a phase"] = [function for phase in model.phases for function in (phase.end, phase.values)]
    shared["the first or last value of a control"] = [model.control_ends.values] if model.control_ends else []
    for what, functions in shared.items():
        used = {k for f in functions for out in range(f.n_out()) for k in f.jac_sparsity(out, 0).get_col()}
        for k in sorted(used & set(np.flatnonzero(varied))):
            raise InputError(f"{model.parameter_names[k]} sets {what}, which cannot differ between scenarios")
