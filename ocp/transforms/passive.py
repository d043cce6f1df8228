"""Leave out the states on which no cost, limit or other needed state depends, and integrate them afterwards."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.model.simulation.integration import integrate
from ocp.numerics.arrays import Array, vector
from ocp.numerics.piecewise import Piecewise, merge_edges
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.draft import Draft, Variable
from ocp.transforms.redraft import Redraft
from ocp.transforms.sampling import add, scatter


class PassiveStates(Redraft):
    @staticmethod
    def applies(model: Model) -> bool:
        return not needed_states(model).all()

    def edit(self, draft: Draft) -> None:
        self._needed = needed_states(draft.model)
        draft.states = [state for state, keep in zip(draft.states, self._needed, strict=True) if keep]

    @property
    def left_out(self) -> Array:
        return ~self._needed

    def complete(self, restored: Trajectory) -> Trajectory:
        states, controls, p = restored.states, restored.controls, restored.parameters
        edges = merge_edges(states.edges, controls.edges)
        if self.model.discrete:
            given = Piecewise.steps(edges, np.hstack([states(edges[:-1]), controls(edges[:-1])]))
        else:
            degree = max(states.degree, controls.degree)
            given = Piecewise.sampled(edges, degree, lambda t: np.hstack([states(t), controls(t)]))
        places = np.flatnonzero(self.left_out)
        run = integrate(self._driven_model(), given, p=p, x0=vector(self.source.initial(p))[places])
        return replace(restored, states=add(states, scatter(run.states, places, self.source.nx)))

    def _driven_model(self) -> Model:
        """The passive states alone, with the source's (x, u) as controls."""
        draft = Draft(self.source)
        pairs = list(zip(draft.states, self._needed, strict=True))
        draft.controls[:0] = [state if keep else Variable(ca.SX.sym("unused"), None) for state, keep in pairs]
        draft.controls += [Variable(v.symbol, None) for group in (draft.algebraic, draft.delayed) for v in group]
        draft.states, draft.algebraic, draft.delayed = [state for state, keep in pairs if not keep], [], []
        draft.running, draft.terminal_cost, draft.path, draft.terminal, draft.integral = ca.SX(0), ca.SX(0), [], [], []
        return draft.close()


def needed_states(model: Model) -> Array:
    """All of them, if none is."""
    needed = ~model.has_initial | model.has_final | np.isfinite(model.x_bounds).any(axis=0)
    if model.delays:
        needed[model.delays.sources[model.delays.sources < model.nx]] = True
        needed[model.delays.history.jac_sparsity(0, 1).get_col()] = True
    equations = [model.algebraic.residuals] if model.algebraic else []
    along, at_end = (
        (model.running, model.path.function, model.integral.function, *equations),
        (model.terminal_cost, model.terminal.function),
    )
    for functions, place in ((along, 1), (at_end, 0)):
        for function in functions:
            needed[function.jac_sparsity(0, place).get_col()] = True
    rates, feeding = (np.array(part, dtype=int) for part in model.dynamics.jac_sparsity(0, 1).get_triplet())
    while not needed[more := feeding[needed[rates]]].all():
        needed[more] = True
    return needed | ~needed.any()
