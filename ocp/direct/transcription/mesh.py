"""Meshes of intervals, each with its own number of Radau points."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ocp.numerics.arrays import Array, among
from ocp.numerics.piecewise import Piecewise, basis, split_edges, with_times

# What a mesh works out from its degrees alone.
_OF_DEGREES = ("first", "last", "interval", "places", "weights", "groups")


class Radau(NamedTuple):
    """The rule on (0, 1] whose last node is 1. Collocation at its nodes is the Radau IIA method."""

    nodes: Array
    weights: Array
    # Values at the nodes -> Legendre coefficients.
    fit: Array
    # Values at 0 and the nodes -> Legendre coefficients, and -> slopes at the nodes.
    fit_with_start: Array
    slopes: Array


@cache
def radau(degree: int) -> Radau:
    nodes = (legendre.legroots([0] * (degree - 1) + [-1, 1]).real + 1) / 2
    nodes[-1] = 1
    fit = np.linalg.inv(basis(nodes, degree - 1))
    fit_with_start = np.linalg.inv(basis(np.append(0, nodes), degree))
    return Radau(nodes, fit[0], fit, fit_with_start, 2 * basis(nodes, degree - 1) @ legendre.legder(fit_with_start))


@dataclass(frozen=True, eq=False)
class Arcs:
    """What is prescribed between the switches of controls that enter linearly. The switching times are unknowns.

    Columns of `imposed`, `ignored` and `met` are the limits, as `Equations` numbers them.
    """

    switches: Array
    imposed: Array  # (arcs, limits): held as equations
    ignored: Array  # (arcs, limits): on their limit only as a consequence of the imposed ones
    singular: Array  # (arcs, controls): determined by no limit
    met: Array  # (switches, limits): of the next arc, and already equations at the switch
    degrees: Array  # (arcs,): of the one polynomial that a singular control follows across its intervals


@dataclass(frozen=True, eq=False)
class Mesh:
    edges: Array
    degrees: Array
    # The edges at which a limit becomes active or inactive while the controls stay continuous.
    corners: Array = field(default_factory=lambda: np.zeros(0))
    arcs: Arcs | None = None
    # A survey looks for arcs: controls that enter linearly are constant on each interval, so they cannot ring, and
    # their limits hold only at the edges.
    survey: bool = False
    # (intervals, controls): where, in a survey, such a control does vary, since it follows a limit that moves.
    following: Array | None = None
    # (intervals, controls): where such a control continues the step before.
    joined: Array | None = None
    # Whether all controls are constant on each interval, which leaves them no gaps between nodes to exploit.
    stepped: bool = False
    # Whether controls lack their highest Legendre term. The quadrature is one degree too short to weigh that term's
    # effect through the states, which makes the programme concave in it if the cost hardly curves.
    tamed: bool = False

    def __len__(self) -> int:
        return len(self.degrees)

    @property
    def switches(self) -> Array:
        return self.arcs.switches if self.arcs else np.zeros(0)

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def middles(self) -> Array:
        return self.edges[:-1] + self.lengths / 2

    @cached_property
    def first(self) -> Array:
        """For each interval the number of its first node."""
        return np.cumsum(self.degrees) - self.degrees

    @cached_property
    def last(self) -> Array:
        return np.cumsum(self.degrees) - 1

    @cached_property
    def interval(self) -> Array:
        """For each node the number of its interval."""
        return np.repeat(np.arange(len(self)), self.degrees)

    @cached_property
    def places(self) -> Array:
        """For each node its place in its interval, on (0, 1]."""
        return np.concatenate([radau(degree).nodes for degree in self.degrees.tolist()])

    @cached_property
    def weights(self) -> Array:
        return np.concatenate([radau(degree).weights for degree in self.degrees.tolist()])

    @cached_property
    def times(self) -> Array:
        """Of the nodes. Those on edges are a hair inside, to be on the right side of whatever jumps there."""
        right = self.edges[1:][self.interval]
        return np.minimum(right - (1 - self.places) * self.lengths[self.interval], np.nextafter(right, -np.inf))

    @cached_property
    def groups(self) -> list[tuple[Radau, Array, Array]]:
        """For each degree: its rule, its intervals and their nodes, shape (intervals, degree)."""
        intervals = {degree: np.flatnonzero(self.degrees == degree) for degree in sorted(set(self.degrees.tolist()))}
        return [(radau(degree), own, self.first[own, None] + np.arange(degree)) for degree, own in intervals.items()]

    def through(self, values: Array) -> Piecewise:
        """Polynomials through values at the nodes, or through a value at the start as well and then continuous."""
        continuous = len(values) > len(self.interval)
        coefficients = np.zeros((len(self), self.degrees.max() + 1, values.shape[1]))
        for rule, intervals, nodes in self.groups:
            known = values[np.hstack([nodes[:, :1], nodes + 1]) if continuous else nodes]
            # Fitting the differences keeps a constant exactly constant.
            fitted = (rule.fit_with_start if continuous else rule.fit) @ (known - known[:, :1])
            fitted[:, 0] += known[:, 0]
            coefficients[intervals, : known.shape[1]] = fitted
        return Piecewise(self.edges, coefficients)

    def shift_left_ends(self, function: Piecewise, shifts: Array) -> None:
        """Add to each interval's polynomial one that vanishes at its nodes, and is `shifts` at its left end."""
        halves = shifts * ((-1.0) ** self.degrees / 2)[:, None]
        function.coefficients[np.arange(len(self)), self.degrees] += halves
        function.coefficients[np.arange(len(self)), self.degrees - 1] -= halves

    def with_edges(self, edges: Array) -> Mesh:
        """Other edges; each new interval takes the degree that was at its middle."""
        old = np.searchsorted(self.edges[1:-1], (edges[:-1] + edges[1:]) / 2)
        following = None if self.following is None else self.following[old]
        joined = None if self.joined is None else self.joined[old] | ~among(edges[:-1], self.edges)[:, None]
        corners = self.corners[among(self.corners, edges)]
        return replace(
            self, edges=edges, degrees=self.degrees[old], corners=corners, following=following, joined=joined
        )

    def moved(self, edges: Array) -> Mesh:
        """The same intervals, corners and switches at other times."""
        arcs = self.arcs and replace(self.arcs, switches=edges[np.searchsorted(self.edges, self.switches)])
        twin = replace(self, edges=edges, corners=edges[np.searchsorted(self.edges, self.corners)], arcs=arcs)
        vars(twin).update({name: known for name, known in vars(self).items() if name in _OF_DEGREES})
        return twin

    def split(self, pieces: Array) -> Mesh:
        """Each interval in its own number of equal pieces."""
        return self.with_edges(split_edges(self.edges, pieces))

    def around_pulses(self, marks: Array) -> Mesh:
        """With edges at the marks of pulses so narrow that they could fall between the dozen points in an interval at
        which its error is estimated. Refinement finds the others."""
        gaps = np.diff(marks, prepend=-np.inf, append=np.inf)
        lengths = self.lengths[np.searchsorted(self.edges[1:-1], marks)]
        narrow = marks[np.minimum(gaps[:-1], gaps[1:]) < lengths / 12]
        return self.with_edges(with_times(self.edges, narrow, 0)) if len(narrow) else self

    def including(self, times: Array, kept: Array) -> Mesh:
        """With edges at `times`. Edges that would leave slivers beside them go, unless they are among `kept`."""
        if not len(times):
            return self
        distance = self.edges[1:-1, None] - times
        near = ((distance >= 0) & (distance < 0.3 * self.lengths[:-1, None])) | (
            (distance <= 0) & (-distance < 0.3 * self.lengths[1:, None])
        )
        stays = np.concatenate([[True], ~near.any(axis=1) | among(self.edges[1:-1], kept), [True]])
        return self.with_edges(np.union1d(self.edges[stays], times))


def uniform_mesh(knots: Array, intervals: int, degree: int) -> Mesh:
    """About so many intervals of equal length, with an edge at every knot."""
    pieces = np.ceil(intervals * np.diff(knots) / (knots[-1] - knots[0]) - 1e-6).astype(int)
    return Mesh(knots, np.full(len(knots) - 1, degree)).split(np.maximum(pieces, 1))


def fitted_mesh(knots: Array, intervals: int, degree: int, states: Piecewise, most: int) -> Mesh:
    """A uniform mesh, halved where its polynomials would miss these states by more than about a thousandth."""
    mesh, sizes = uniform_mesh(knots, intervals, degree), states.magnitude()
    for _ in range(12):
        terms = np.abs(Piecewise.sampled(mesh.edges, degree + 4, states).coefficients[:, degree + 1 :]).sum(axis=1)
        coarse = (terms > 2e-3 * sizes).any(axis=1)
        if not coarse.any() or (len(mesh) + coarse.sum()) * degree > most:
            break
        mesh = mesh.split(1 + coarse)
    return mesh
