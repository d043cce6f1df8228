"""Vector-valued piecewise polynomials, the common form of every trajectory."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from ocp.numerics.arrays import Array


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def basis(nodes: ArrayLike, degree: int) -> Array:
    """Legendre polynomials shifted to [0, 1], a row for each node."""
    x = 2 * np.asarray(nodes, dtype=float).ravel() - 1
    # Bonnet's recurrence; NumPy's legvander spends most of its time on checks at these sizes.
    rows = np.empty((degree + 1, len(x)))
    rows[0], rows[1:2] = 1, x
    slopes, falls = _recurrence(degree)
    np.multiply(slopes, x, out=rows[2:])
    for fall, before, last, row in zip(falls, rows, rows[1:], rows[2:], strict=False):
        row *= last
        row -= fall * before
    return rows.T


@cache
def _recurrence(degree: int) -> tuple[Array, list[float]]:
    n = np.arange(1, max(degree, 1))
    return ((2 * n + 1) / (n + 1))[:, None], (n / (n + 1)).tolist()


@lru_cache(maxsize=256)
def _rule_basis(nodes: bytes, degree: int) -> Array:
    return basis(np.frombuffer(nodes), degree)


@lru_cache(maxsize=256)
def _rule_fit(nodes: bytes) -> Array:
    return np.linalg.inv(_rule_basis(nodes, len(np.frombuffer(nodes)) - 1))


@cache
def _differentiation(degree: int) -> Array:
    return legendre.legder(np.eye(degree + 1))


def _key(nodes: ArrayLike) -> bytes:
    """The same few rules are used again and again."""
    return np.asarray(nodes, dtype=float).tobytes()


def spread(edges: Array, nodes: Array) -> Array:
    """The times, shape (intervals, nodes), of nodes given on [0, 1]."""
    return edges[:-1, None] + np.diff(edges)[:, None] * nodes


@dataclass(frozen=True, eq=False)
class Piecewise:
    """`coefficients[k, d, j]` multiplies the Legendre polynomial of degree d on interval k in component j.

    The function may jump at edges. Outside the edges it holds its end values.
    """

    edges: Array
    coefficients: Array

    @classmethod
    def through(cls, edges: ArrayLike, nodes: ArrayLike, values: ArrayLike) -> Piecewise:
        """Interpolate `values`, shape (intervals, nodes, width), at the same nodes of [0, 1] in every interval."""
        return cls(np.asarray(edges, dtype=float), _rule_fit(_key(nodes)) @ np.asarray(values, dtype=float))

    @classmethod
    def sampled(cls, edges: Array, degree: int, function: Callable[[Array], Array]) -> Piecewise:
        """Interpolate a function of an array of times at Gauss nodes, which avoid the edges and their jumps."""
        nodes = gauss(degree + 1)[0]
        values = function(spread(edges, nodes).ravel())
        return cls.through(edges, nodes, values.reshape(len(edges) - 1, degree + 1, values.shape[1]))

    @classmethod
    def steps(cls, edges: ArrayLike, values: ArrayLike) -> Piecewise:
        """Constant on each interval; `values` has shape (intervals, width)."""
        return cls(np.asarray(edges, dtype=float), np.asarray(values, dtype=float)[:, None, :])

    @classmethod
    def lines(cls, edges: ArrayLike, values: ArrayLike) -> Piecewise:
        """Straight lines through `values`, shape (edges, width)."""
        points = np.asarray(values, dtype=float)
        return cls.through(edges, [0, 1], np.stack([points[:-1], points[1:]], axis=1))

    @property
    def degree(self) -> int:
        return self.coefficients.shape[1] - 1

    @property
    def width(self) -> int:
        return self.coefficients.shape[2]

    def __call__(self, times: ArrayLike, left: bool = False) -> Array:
        """Values, shape (times, width). At an edge: the limit from the right, or with `left` from the left."""
        t = np.minimum(np.maximum(np.asarray(times, dtype=float).ravel(), self.edges[0]), self.edges[-1])
        if not self.width:
            return np.zeros((len(t), 0))
        k = self.edges[1:-1].searchsorted(t, "left" if left else "right")
        length = self.edges[k + 1] - self.edges[k]
        weights = basis((t - self.edges[k]) / np.where(length > 0, length, 1), self.degree)
        return np.einsum("nd,ndj->nj", weights, self.coefficients[k])

    def on(self, nodes: ArrayLike) -> Array:
        """Values, shape (intervals, nodes, width), at the same nodes of [0, 1] in every interval."""
        return _rule_basis(_key(nodes), self.degree) @ self.coefficients

    def derivative(self) -> Piecewise:
        slopes = _differentiation(self.degree) @ self.coefficients
        return Piecewise(self.edges, slopes * (2 / np.diff(self.edges))[:, None, None])

    def integral(self) -> Piecewise:
        """The antiderivative that is zero at the first edge."""
        lengths = np.diff(self.edges)
        areas = legendre.legint(self.coefficients, lbnd=-1, axis=1) * (lengths / 2)[:, None, None]
        areas[1:, 0] += np.cumsum(self.coefficients[:-1, 0] * lengths[:-1, None], axis=0)
        return Piecewise(self.edges, areas)

    def select(self, columns: ArrayLike) -> Piecewise:
        return Piecewise(self.edges, self.coefficients[:, :, np.asarray(columns, dtype=int)])

    def scaled(self, factors: ArrayLike) -> Piecewise:
        return Piecewise(self.edges, self.coefficients * np.asarray(factors))

    def magnitude(self) -> Array:
        """The largest absolute value of each component, to the accuracy needed for scaling."""
        return np.abs(self.on(np.arange(self.degree + 2) / (self.degree + 1))).max(axis=(0, 1))


def merge_edges(*groups: ArrayLike) -> Array:
    """All the given times in order, without those that differ only by rounding. The first and last are kept."""
    times = np.unique(np.concatenate([np.ravel(group) for group in groups]))
    kept = times[np.append(True, np.diff(times) > 1e-13 * (times[-1] - times[0]))]
    kept[-1] = times[-1]
    return kept


def split_edges(edges: Array, pieces: Array) -> Array:
    """Each interval in its own number of equal pieces."""
    old = np.repeat(np.arange(len(pieces)), pieces)
    shares = (np.arange(len(old)) - (np.cumsum(pieces) - pieces)[old]) / pieces[old]
    return np.append(edges[old] + shares * np.diff(edges)[old], edges[-1])


def pieces_of(excess: Array, order: Array | float) -> Array:
    """Into how many, up to 4, to split intervals whose errors of this order are so many times too large."""
    return np.where(excess > 1, np.clip(np.ceil((2 * np.abs(excess)) ** (1 / order)), 2, 4), 1).astype(int)


def with_times(edges: Array, times: Array, margin: float) -> Array:
    """The edges and the times, but for those within this share of their interval from its ends."""
    right = np.searchsorted(edges, times).clip(1, len(edges) - 1)
    apart = np.minimum(edges[right] - times, times - edges[right - 1]) > margin * np.diff(edges)[right - 1]
    return np.union1d(edges, times[apart])


def summits(times: Array, values: Array) -> Array:
    """For each row, the time of the top of the parabola through its largest value and the two beside it."""
    around = np.clip(values.argmax(axis=1), 1, values.shape[1] - 2)[:, None] + [-1, 0, 1]
    t, v = np.take_along_axis(times, around, 1), np.take_along_axis(values, around, 1)
    slopes, middles = np.diff(v) / np.diff(t), (t[:, 1:] + t[:, :-1]) / 2
    top = middles[:, 0] + np.diff(middles)[:, 0] * slopes[:, 0] / (slopes[:, 0] - slopes[:, 1])
    return np.clip(top, t[:, 0], t[:, 2])
