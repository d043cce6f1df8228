"""Delayed values: from the history before the start, and from the trajectory after it."""

from __future__ import annotations

import numpy as np

from ocp.errors import InputError
from ocp.model.model import Model
from ocp.numerics.arrays import Array, evaluate, vector
from ocp.numerics.piecewise import Piecewise, merge_edges

# A discontinuity is smoother by one derivative each time that it comes round; after so many it no longer shows.
_MOST_ECHOES = 8


class Past:
    """What has been simulated so far of the states, controls and algebraic variables that are delayed."""

    def __init__(self, model: Model, p: Array, x0: Array, degree: int) -> None:
        assert model.delays is not None
        self._model, self._delays, self._p, self._x0 = model, model.delays, p, x0
        self._lags = vector(model.delays.lags(p))
        if not (self._lags >= 0).all():
            raise InputError(f"a delay cannot be negative, as it is in {model.delays.names[self._lags.argmin()]}")
        self.lags = np.unique(self._lags)
        self._count, self._edges = 0, np.full(65, model.start)
        self._coefficients = np.zeros((64, degree + 1, len(self._lags)))
        # The times at which something is not smooth, and how often it has come round by then.
        self._rough: dict[float, int] = {}

    def propose(self, right: float, coefficients: Array) -> None:
        """The next piece of (x, u), for the time being: a short delay reaches into it."""
        if self._count == len(self._coefficients):
            self._edges, self._coefficients = (np.concatenate([a, a]) for a in (self._edges, self._coefficients))
        self._edges[self._count + 1] = right
        self._coefficients[self._count] = 0
        self._coefficients[self._count, : len(coefficients)] = coefficients[:, self._delays.sources]

    def accept(self) -> None:
        self._count += 1

    def values(self, times: Array, within: float = 0.0) -> Array:
        """A row of delayed values for each time, up to the end of the proposed piece. Steps are read `within` them."""
        known = Piecewise(self._edges[: self._count + 2], self._coefficients[: self._count + 1])
        return self.read(known, times, within)

    def read(self, sources: Piecewise, times: Array, within: float = 0.0) -> Array:
        values = np.empty((len(times), len(self._lags)))
        for lag in self.lags:
            columns, earlier = self._lags == lag, times - lag
            found = sources(earlier + within)
            if (before := earlier + within < self._model.start).any():
                found[before] = evaluate(self._delays.history, earlier[before], self._x0[None], self._p[None])[0]
            values[:, columns] = found[:, columns]
        return values

    def edges_seen(self, left: float, right: float) -> Array:
        """The times well inside a piece at which a delay reaches an edge of an earlier one."""
        edges, margin = self._edges[: self._count + 1], 1e-6 * (right - left)
        windows = edges.searchsorted(np.add.outer(-self.lags, [left + margin, right - margin]))
        return np.concatenate([edges[first:last] + lag for lag, (first, last) in zip(self.lags, windows, strict=True)])

    def with_echoes(self, edges: Array) -> Array:
        """The edges, and where each comes round for the first time."""
        echoes = np.add.outer(edges, self.lags).ravel()
        self._rough = dict.fromkeys(echoes[echoes < edges[-1]].tolist(), 1)
        return merge_edges(edges, list(self._rough))

    def echo_within(self, left: float, right: float) -> float | None:
        """The best place at which to cut a piece: where the roughest discontinuity comes round again."""
        times = np.add.outer(list(self._rough), self.lags)
        inside = np.abs(times - (left + right) / 2) < (0.5 - 1e-6) * (right - left)
        rounds = np.array(list(self._rough.values()))[inside.nonzero()[0]]
        if not inside.any() or rounds.min() >= _MOST_ECHOES:
            return None
        best = np.lexsort((np.abs(times[inside] - (left + right) / 2), rounds))[0]
        self._rough[time := float(times[inside][best])] = int(rounds[best]) + 1
        return time


def with_delayed(model: Model, states: Piecewise, controls: Piecewise, p: Array) -> Piecewise:
    """The whole of u along a trajectory, from its `controls` and algebraic variables."""
    if model.delays is None:
        return controls
    controls = controls.select(np.arange(model.nu + len(model.algebraic_names)))
    x0 = np.where(model.has_initial, vector(model.initial(p)), states(model.start)[0])
    past, edges = Past(model, p, x0, 0), merge_edges(states.edges, controls.edges)
    if model.discrete:
        steps = np.hstack([states(edges[:-1]), controls(edges[:-1] + 0.5)])
        earlier = past.read(Piecewise.steps(edges, steps[:, model.delays.sources]), edges[:-1], within=0.5)
        return Piecewise.steps(edges, np.hstack([steps[:, model.nx :], earlier]))
    degree = max(states.degree, controls.degree)
    sources = Piecewise.sampled(edges, degree, lambda t: np.hstack([states(t), controls(t)])).select(
        model.delays.sources
    )
    return Piecewise.sampled(past.with_echoes(edges), degree, lambda t: np.hstack([controls(t), past.read(sources, t)]))
