"""Replace states that may all but vanish, and then regrow, by their logarithms.

No mesh follows a state through ten orders of magnitude, but its logarithm is an easy curve. A state that starts at
zero and vanishes together with another, as the exposed do with the infectious, is replaced by their ratio.
"""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array, column, evaluate, quiet
from ocp.numerics.piecewise import Piecewise, merge_edges
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.draft import Draft
from ocp.transforms.redraft import Redraft
from ocp.transforms.standard import StandardForm

# The search for states that vanish together grows with the cube of their number.
_MOST_STATES = 60
_DEGREE = 12
_TINY = 1e-100


class Logarithms(Redraft):
    # The logarithms are measured from the initial values.
    suits_any_parameters = False

    @staticmethod
    def applies(model: Model) -> bool:
        return not model.discrete and model.nx <= _MOST_STATES and bool(_references(model))

    def edit(self, draft: Draft) -> None:
        model, references = draft.model, _references(draft.model)
        x, z = draft.x, column(ca.SX.sym(name) for name in model.state_names)
        forward, backward = ca.SX(x), ca.SX(z)
        for i, k in references.items():
            grown = model.x0[k] * ca.exp(z[k])
            forward[i], backward[i] = (ca.log(x[i] / model.x0[i]), grown) if i == k else (x[i] / x[k], z[i] * grown)
            # A min of zero or less holds by itself.
            draft.bounds_to_rows(i, [-1] * int(model.x_bounds[0][i] > 0) + [1] * int(model.x_bounds[1][i] < np.inf))
        draft.substitute(x, backward)
        slopes = ca.substitute(ca.jacobian(forward, x), x, backward)
        rates = slopes @ column(state.rate for state in draft.states)
        initial = ca.substitute(forward, x, model.initial(draft.p))
        for i, state in enumerate(draft.states):
            state.symbol, state.rate, state.meaning = z[i], rates[i], x[i]
            if i in references:
                state.initial, state.guess = initial[i], (np.nan, np.nan)
                # In a guess, a state that has vanished may be slightly negative.
                state.meaning = ca.substitute(forward[i], x[references[i]], ca.fabs(x[references[i]]) + _TINY)
        costates = ca.SX.sym("costates", model.nx)
        self._natural = ca.Function("natural", [z, costates], [backward, ca.densify(slopes.T @ costates)])
        self._changed = np.isin(np.arange(model.nx), list(references))

    @property
    def relatively_accurate(self) -> Array:
        return self._changed

    def restore(self, solved: Trajectory) -> Trajectory:
        edges = _gentle_edges(solved.states.select(np.flatnonzero(self._changed)))
        own = solved.costates or solved.states
        with quiet():
            both = Piecewise.sampled(
                edges, _DEGREE, lambda t: np.hstack(evaluate(self._natural, solved.states(t), own(t)))
            )
        states, costates = map(both.select, np.split(np.arange(both.width), 2))
        return replace(super().restore(solved), states=states, costates=solved.costates and costates)


def in_logarithms(plain: StandardForm) -> StandardForm | None:
    """None if no state can vanish."""
    return plain.then(Logarithms(plain.model)) if Logarithms.applies(plain.model) else None


def _references(model: Model) -> dict[int, int]:
    """For each state to be changed, the state whose logarithm measures it. The dynamics are probed at random points."""
    random, count = np.random.default_rng(0), 16
    t = np.linspace(model.start, model.end, count)
    x = random.uniform(0.1, 1, (count, model.nx)) * np.where(model.x0 != 0, model.x0, np.abs(model.x0).max())
    lower, upper = model.u_bounds
    shares = random.uniform(0, 1, (count, model.nu))
    with quiet():
        u = np.where(np.isfinite(upper - lower), lower + (upper - lower) * shares, np.clip(shares, lower, upper))

    def rates_without(states: Array) -> Array:
        return evaluate(model.dynamics, t, x * ~states, u, model.p[None])[0]

    def closed(states: Array) -> Array:
        """The largest part of these states that stays at zero once it is all there."""
        while (fed := states & (rates_without(states) != 0).any(axis=0)).any():
            states = states & ~fed
        return states

    each = np.eye(model.nx, dtype=bool)
    positive = np.array([(rates_without(own)[:, own] >= 0).all() for own in each])
    candidates = closed(positive & model.has_initial & ~model.has_final & (model.x0 >= 0))
    groups = {}
    for k in np.flatnonzero(candidates & (model.x0 > 0)).tolist():
        group = candidates
        # Infection stops without the susceptible too; the large states go first, since it is the small that vanish.
        for other in np.argsort(-model.x0):
            smaller = closed(group & ~each[other])
            group = smaller if smaller[k] else group
        groups[k] = group
    references = {k: k for k in groups}
    for k in sorted(groups, key=lambda k: groups[k].sum()):
        references = dict.fromkeys(np.flatnonzero(groups[k]).tolist(), k) | references
    return references


def _gentle_edges(logarithms: Piecewise) -> Array:
    """Edges between which no exponential changes by more than a polynomial can follow."""
    change = np.nan_to_num(np.ptp(logarithms.on(np.linspace(0, 1, 9)), axis=1).max(axis=1))
    pieces, edges = np.clip(np.ceil(change / 1.5), 1, 100).astype(int), logarithms.edges
    return merge_edges(*(np.linspace(edges[k], edges[k + 1], count + 1) for k, count in enumerate(pieces)))
