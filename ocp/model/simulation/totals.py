"""A model's outcomes, added up along a trajectory."""

from __future__ import annotations

import numpy as np

from ocp.model.model import Model
from ocp.model.timing.timeline import timeline_of
from ocp.numerics.arrays import Array, evaluate, quiet
from ocp.numerics.piecewise import gauss, merge_edges
from ocp.numerics.trajectory import Trajectory

_TOLERANCE, _MOST_HALVINGS, _MOST_PIECES = 1e-9, 20, 20_000


def outcome_totals(model: Model, run: Trajectory) -> dict[str, float]:
    """Integrals over the horizon, or in discrete time sums over its steps."""
    if (function := model.outcomes) is None:
        return {}

    def values(times: Array) -> Array:
        return evaluate(function, times, run.states(times), run.controls(times), run.parameters[None])[0]

    def areas(pieces: Array, count: int) -> Array:
        nodes, weights = gauss(count)
        times = (pieces[:, :1] + np.diff(pieces) * nodes).ravel()
        return np.diff(pieces) * (weights @ values(times).reshape(len(pieces), count, -1))

    if model.discrete:
        return dict(
            zip(model.outcome_names, values(np.unique(run.states.edges)[:-1]).sum(axis=0).tolist(), strict=True)
        )
    own = timeline_of([function], [])
    special = [find(run.parameters, run.start, run.end) for find in (own.breaks, own.marks)]
    edges = merge_edges(run.states.edges, run.controls.edges, *special)
    pieces, totals = np.column_stack([edges[:-1], edges[1:]]), np.zeros(len(model.outcome_names))
    with quiet():
        allowed = _TOLERANCE * np.abs(areas(pieces, 13)).sum(axis=0)
        for left in range(_MOST_HALVINGS, -1, -1):
            fine = areas(pieces, 20)
            rough = (np.abs(fine - areas(pieces, 13)) > allowed).any(axis=1) & (left > 0 and len(pieces) < _MOST_PIECES)
            totals += fine[~rough].sum(axis=0)
            if not rough.any():
                break
            first, last = pieces[rough].T
            pieces = np.column_stack([np.append(first, (first + last) / 2), np.append((first + last) / 2, last)])
    return dict(zip(model.outcome_names, totals.tolist(), strict=True))
