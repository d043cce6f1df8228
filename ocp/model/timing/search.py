"""Numerical searches along the time axis. A `Signal` gives a row of values for each of an array of times."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ocp.numerics.arrays import Array, finite
from ocp.numerics.piecewise import basis, merge_edges, spread

Signal = Callable[[Array], Array]

_SAMPLES, _SECTIONS, _MOST_PIECES = 1024, 8, 40_000
_DEGREE = 12
# Just inside a piece, for the right side of a jump at its ends.
_NODES = np.clip((1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2, 1e-9, 1 - 1e-9)
_FIT = np.linalg.inv(basis(_NODES, _DEGREE))
_TOLERANCE = 1e-8
# An integrator or a first mesh sees unaided what takes more than this share of the horizon.
_WIDE = 1 / 16


def changes(modes: Signal, start: float, end: float, known: Array) -> tuple[Array, Array]:
    """The times, other than the `known`, at which whole-numbered modes change; and for each, which of them do."""
    size = max(abs(start), abs(end))
    sides = np.add.outer(known, [-1e-12 * size, 1e-12 * size])
    times = np.unique(np.append(np.linspace(start, end, _SAMPLES + 1), sides))[None]
    found, which = [], []
    while times.size and times.size <= _MOST_PIECES * _SECTIONS:
        values = np.nan_to_num(modes(times.ravel()), nan=0.5).reshape(*times.shape, -1)
        differs = values[:, 1:] != values[:, :-1]
        # Very close together, further changes are rounding, and would multiply at each pass.
        differs &= (differs.cumsum(axis=1) == 1) | (np.ptp(times, axis=1) > 1e-6 * size)[:, None, None]
        left, right, differs = (part[differs.any(axis=2)] for part in (times[:, :-1], times[:, 1:], differs))
        new = known.searchsorted(left) == known.searchsorted(right, "right")
        narrow = right - left <= 1e-15 * size
        found.append(right[new & narrow])
        which.append(differs[new & narrow])
        times = np.linspace(left[new & ~narrow], right[new & ~narrow], _SECTIONS + 1, axis=1)
    if not found:
        return np.zeros(0), modes(np.array([start]))[:0] != 0
    # Day 7 should be 7, not its neighbour among the floats.
    return np.round(np.concatenate(found), 13 - int(np.ceil(np.log10(size)))), np.concatenate(which)


def fine_edges(signal: Signal, noise: Signal, breaks: Array, seeds: Array) -> Array:
    """The edges of the narrow pieces, when the horizon is cut until a polynomial follows the signal on each.

    `breaks` include the ends. Every peak and steep step must have one of the `seeds` on it.
    """
    span = breaks[-1] - breaks[0]
    edges = merge_edges(breaks, seeds)
    sizes = np.abs(_sampled(signal, edges[:-1], edges[1:])).max(axis=(0, 1))
    allowed = _TOLERANCE * sizes + finite(noise(spread(edges, _NODES).ravel())).max(axis=0)
    edges = _joined(signal, _halved(signal, edges, allowed, 1e-9 * span), breaks, allowed)
    cuts = np.flatnonzero(~np.isin(edges, breaks))
    cuts = cuts[edges[cuts + 1] - edges[cuts - 1] < _WIDE * span]
    return np.setdiff1d(edges[np.concatenate([cuts - 1, cuts, cuts + 1])], breaks)


def _sampled(signal: Signal, left: Array, right: Array) -> Array:
    times = left[:, None] + (right - left)[:, None] * _NODES
    return finite(signal(times.ravel())).reshape(*times.shape, -1)


def _halved(signal: Signal, edges: Array, allowed: Array, shortest: float) -> Array:
    left, right = edges[:-1], edges[1:]
    while len(edges) < _MOST_PIECES:
        errors = np.abs((_FIT @ _sampled(signal, left, right))[:, -2:]).sum(axis=1)
        # Towards a singular point, as of sqrt(t), it is enough that the error adds nothing to an integral.
        errors *= np.minimum(1, 1e-5 * (right - left) / shortest)[:, None]
        rough = (errors > allowed).any(axis=1) & (right - left > shortest)
        if not rough.any():
            break
        middle = (left + right)[rough] / 2
        left, right, edges = np.append(left[rough], middle), np.append(middle, right[rough]), np.append(edges, middle)
    return np.unique(edges)


def _joined(signal: Signal, edges: Array, breaks: Array, allowed: Array) -> Array:
    """Drop each edge across which one polynomial gives the values on both sides."""
    needed = np.isin(edges, breaks)
    while not needed.all():
        tried = np.flatnonzero(~needed)
        # Of neighbours, only every other one at a time.
        tried = tried[(tried % 2 == 1) | (needed[tried - 1] & needed[tried + 1])]
        tried = tried if len(tried) else np.flatnonzero(~needed)
        left, middle, right = edges[tried - 1], edges[tried], edges[tried + 1]
        share = ((middle - left) / (right - left))[:, None]
        weights = basis(np.hstack([share * _NODES, share + (1 - share) * _NODES]), _DEGREE)
        joint = weights.reshape(len(tried), -1, _DEGREE + 1) @ _FIT @ _sampled(signal, left, right)
        apart = np.concatenate([_sampled(signal, left, middle), _sampled(signal, middle, right)], axis=1)
        spare = (np.abs(joint - apart) <= allowed).all(axis=(1, 2))
        needed[tried[~spare]] = True
        edges, needed = np.delete(edges, tried[spare]), np.delete(needed, tried[spare])
    return edges
