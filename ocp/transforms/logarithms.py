"""A standard form in which states that may all but vanish, and then regrow, are replaced by their logarithms.

No mesh follows a state through ten orders of magnitude, but its logarithm is an easy curve. A state that starts at
zero and vanishes together with another, as the exposed do with the infectious, is replaced by their ratio.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array, column, evaluate, quiet
from ocp.numerics.piecewise import Piecewise, merge_edges
from ocp.numerics.trajectory import Multipliers, Trajectory
from ocp.transforms.draft import Draft, Row
from ocp.transforms.standard import StandardForm

# The search for states that vanish together grows with the cube of their number.
_MOST_STATES = 60
_DEGREE = 12


@dataclass(frozen=True, eq=False)
class LogarithmicForm(StandardForm):
    plain: StandardForm
    # (states, costates) here -> the same in the plain form
    natural: ca.Function
    changed: Array
    # For each path row that stands for a bound on a changed state: -1 for a min or 1 for a max, in that state's column.
    bound_rows: Array

    @property
    def vanishing_states(self) -> Array:
        return np.isin(np.arange(self.original.nx), self.state_origins[self.changed])

    def restore(self, solved: Trajectory, passive: bool = True) -> Trajectory:
        edges = _gentle_edges(solved.states.select(np.flatnonzero(self.changed)))
        own = solved.costates or solved.states
        with quiet():
            both = Piecewise.sampled(
                edges, _DEGREE, lambda t: np.hstack(evaluate(self.natural, solved.states(t), own(t)))
            )
        states, costates = map(both.select, np.split(np.arange(both.width), 2))
        multipliers = solved.multipliers and self._plain_multipliers(solved.multipliers)
        plain = replace(solved, states=states, costates=solved.costates and costates, multipliers=multipliers)
        return self.plain.restore(plain, passive)

    def _plain_multipliers(self, own: Multipliers) -> Multipliers:
        count, degree = len(self.plain.model.path), max(own.path.degree, own.state_bounds.degree)
        edges = merge_edges(own.path.edges, own.state_bounds.edges)
        bounds = Piecewise.sampled(
            edges, degree, lambda t: own.state_bounds(t) + own.path(t)[:, count:] @ self.bound_rows
        )
        return Multipliers(own.path.select(range(count)), bounds, own.terminal, own.integral)


def in_logarithms(plain: StandardForm) -> LogarithmicForm | None:
    """None if no state can vanish."""
    model = plain.model
    if model.discrete or model.nx > _MOST_STATES:
        return None
    references = _references(model)
    if not references:
        return None
    draft = Draft(model)
    x, z = draft.x, column(ca.SX.sym(name) for name in model.state_names)
    forward, backward = ca.SX(x), ca.SX(z)
    for i, k in references.items():
        grown = model.x0[k] * ca.exp(z[k])
        forward[i], backward[i] = (ca.log(x[i] / model.x0[i]), grown) if i == k else (x[i] / x[k], z[i] * grown)
    slopes = ca.substitute(ca.jacobian(forward, x), x, backward)
    bound_rows = _bounds_to_rows(draft, list(references))
    rates = slopes @ ca.substitute(column(state.rate for state in draft.states), x, backward)
    initial = ca.substitute(forward, x, model.initial(draft.p))
    for i, state in enumerate(draft.states):
        state.symbol, state.rate = z[i], rates[i]
        if i in references:
            state.initial, state.guess = initial[i], (np.nan, np.nan)
    draft.running, draft.terminal_cost = (ca.substitute(e, x, backward) for e in (draft.running, draft.terminal_cost))
    for row in (*draft.path, *draft.terminal, *draft.integral):
        row.expression = ca.substitute(row.expression, x, backward)
    costates = ca.SX.sym("costates", model.nx)
    path_origins = np.append(plain.path_origins, np.full(len(bound_rows), -1))
    return LogarithmicForm(
        **vars(replace(plain, model=draft.close(), path_origins=path_origins)),
        plain=plain,
        natural=ca.Function("natural", [z, costates], [backward, ca.densify(slopes.T @ costates)]),
        changed=np.isin(np.arange(model.nx), list(references)),
        bound_rows=bound_rows,
    )


def _bounds_to_rows(draft: Draft, changed: list[int]) -> Array:
    """A min of zero or less holds by itself."""
    model, rows = draft.model, []
    for i in changed:
        state, lower, upper = draft.states[i], *(bounds[i] for bounds in model.x_bounds)
        for side, word, bound, needed in ((-1, "min", state.lower, lower > 0), (1, "max", state.upper, upper < np.inf)):
            if needed:
                draft.path.append(Row(side * (state.symbol - bound), False, f"{word} of {model.state_names[i]}", None))
                rows.append(side * (np.arange(model.nx) == i))
        state.lower, state.upper = -np.inf, np.inf
    return np.reshape(rows, (len(rows), model.nx))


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
