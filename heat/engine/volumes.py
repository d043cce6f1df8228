"""The finite-volume heat balance of a cylinder or a box, as a sparse CasADi function.

Each node owns the ring or brick that reaches half way to its neighbours, and its mirror images. Heat that leaves one
through a face enters the next, so the scheme conserves energy by construction. Nodes are numbered with z fastest.
"""

from __future__ import annotations

from functools import reduce

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from heat.engine.grid import NodeGrid
from heat.inputs.shipment import Shipment


def _halves(inner: np.ndarray, outer: np.ndarray) -> sparse.csr_array:
    """The (node, cell) matrix that hands the inner part of each cell to one node and the outer part to the next."""
    return sparse.diags_array([inner, outer], offsets=[0, -1], shape=(inner.size + 1, inner.size)).tocsr()


def _constant(values: sparse.sparray | np.ndarray) -> ca.DM:
    """By way of lists, which CasADi reads ten times as fast as arrays."""
    if isinstance(values, np.ndarray):
        return ca.DM(values.tolist())
    matrix = sparse.csc_array(values).sorted_indices()
    return ca.DM(ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist()), _constant(matrix.data))


class _Direction:
    """One coordinate's factor in every volume and area. A straight one stands for `copies` mirror images."""

    def __init__(self, nodes: np.ndarray, radial: bool, copies: int) -> None:
        middle, widths = (nodes[1:] + nodes[:-1]) / 2, np.diff(nodes)
        if radial:
            self.extent = _halves(np.pi * (middle**2 - nodes[:-1] ** 2), np.pi * (nodes[1:] ** 2 - middle**2))
        else:
            self.extent = _halves(widths / 2, widths / 2) * copies
        self.girth = 2 * np.pi * nodes if radial else np.full(nodes.size, float(copies))
        self.passage = sparse.diags_array((2 * np.pi * middle if radial else copies) / widths)


def _apply(factors: list[sparse.sparray], per_cell: np.ndarray) -> np.ndarray:
    """Multiply each axis of `per_cell` by its own matrix, and flatten."""
    for factor in factors:
        per_cell = (factor @ per_cell.reshape(per_cell.shape[0], -1)).T.reshape(*per_cell.shape[1:], -1)
    return per_cell.ravel()


class Volumes:
    """The discrete model `d(enthalpy)/dt = gain(T, ambient, power)` at the `free` nodes.

    The other nodes lie on a face held at the ambient temperature. `balance` gives `gain` and `inflow`, the heat that
    enters from outside, in watts. `power` is drawn evenly from the exposed faces of the contents. `parts` is the volume
    (region, node) that each node has of the contents and of each layer. While nothing melts, the enthalpy is
    `capacity * T`.
    """

    def __init__(self, shipment: Shipment, grid: NodeGrid) -> None:
        self.grid = grid
        *sides, z = grid.lines
        self._directions = [_Direction(line.nodes, not grid.is_box, 2) for line in sides]
        self._directions.append(_Direction(z.nodes, False, 2 if grid.mirrored else 1))
        extents = [direction.extent for direction in self._directions]

        self.materials = shipment.materials
        regions = reduce(np.maximum.outer, (line.regions for line in grid.lines))
        self.parts = np.array([_apply(extents, 1.0 * (regions == region)) for region in range(len(self.materials))])
        self.volume = self.parts.sum(axis=0)
        self.capacity = self.weighted(1.0)
        self.contents = np.flatnonzero(self.parts[0])
        self.shares = self.parts[0, self.contents] / self.parts[0].sum()
        self.centre = int(np.searchsorted(self.contents, np.argmin(abs(z.nodes))))

        conductivity = np.array([material.conductivity for material in self.materials])[regions]
        conductances = [
            _apply([*extents[:axis], direction.passage, *extents[axis + 1 :]], conductivity)
            for axis, direction in enumerate(self._directions)
        ]
        surface, fixed, jacket = np.zeros((3, self.volume.size))
        outside, inside = self._faces(len(self.materials) - 1), self._faces(0)
        for transfer, outer_area, inner_area in zip(shipment.faces, outside, inside, strict=True):
            if np.isinf(transfer):
                fixed += outer_area
            else:
                surface += transfer * outer_area
            jacket += inner_area * (transfer > 0)
        self.free = np.flatnonzero(fixed == 0)
        self.touches_ambient = bool(fixed[self.contents].any())
        self.balance = self._balance(np.concatenate(conductances), surface * (fixed == 0), jacket / (jacket.sum() or 1))

        # The balance is linear in the temperatures, so its derivatives are all that an implicit step needs.
        # Asked for together, they take a time that grows with the square of the nodes.
        conduction, cooling, loss = (
            self.balance.factory("linear", self.balance.name_in(), [derivative])(0, 0, 0)
            for derivative in ("jac:gain:T", "jac:gain:power", "jac:inflow:T")
        )
        self.conductance = -conduction.sparse()
        self.cooling = cooling.full().ravel()
        self.loss = -loss.full().ravel()

    def weighted(self, per_region: ArrayLike) -> np.ndarray:
        """Each node's heat capacity in each region, times that region's value, and summed."""
        return np.array([material.capacity for material in self.materials]) * per_region @ self.parts

    def _faces(self, last_region: int) -> np.ndarray:
        """The area that each node has of the side, bottom and top of the body made of the regions up to this one."""
        cells = [line.regions <= last_region for line in self.grid.lines]
        spread = [direction.extent @ within for direction, within in zip(self._directions, cells, strict=True)]

        def face(axis: int, node: int) -> np.ndarray:
            girth = self._directions[axis].girth
            at_node = girth * (np.arange(girth.size) == node)
            return reduce(np.multiply.outer, [*spread[:axis], at_node, *spread[axis + 1 :]]).ravel()

        *sides, top = (face(axis, np.flatnonzero(within)[-1] + 1) for axis, within in enumerate(cells))
        ends = [top / 2, top / 2] if self.grid.mirrored else [face(len(sides), np.flatnonzero(cells[-1])[0]), top]
        return np.array([sum(sides), *ends])

    def _balance(self, conductances: np.ndarray, surface: np.ndarray, jacket: np.ndarray) -> ca.Function:
        def differences(axis: int) -> sparse.csr_array:
            factors = [sparse.eye_array(size) for size in self.grid.shape]
            ones = np.ones(self.grid.shape[axis] - 1)
            factors[axis] = _halves(-ones, ones).T
            return reduce(lambda left, right: sparse.kron(left, right, format="csr"), factors)

        across_faces = _constant(sparse.vstack([differences(axis) for axis in range(len(self.grid.lines))]))
        place = _constant(sparse.eye_array(self.volume.size, format="csc")[:, self.free])
        held = _constant(np.isin(np.arange(self.volume.size), self.free, invert=True).astype(float))

        unknown, ambient, power = ca.MX.sym("T", self.free.size), ca.MX.sym("ambient"), ca.MX.sym("power")
        field = place @ unknown + held * ambient
        conducted = -(across_faces.T @ (_constant(conductances) * (across_faces @ field)))
        convected = _constant(surface) * (ambient - field)
        gain = place.T @ (conducted + convected - _constant(jacket) * power)
        inflow = ca.sum1(convected) - ca.dot(held, conducted)
        return ca.Function(
            "balance", [unknown, ambient, power], [gain, inflow], ["T", "ambient", "power"], ["gain", "inflow"]
        )

    def measures(self, contents: np.ndarray) -> np.ndarray:
        """Centre, mean, warmest and coldest (..., 4) of temperatures (..., node of the contents)."""
        values = contents[..., self.centre], contents @ self.shares, contents.max(axis=-1), contents.min(axis=-1)
        return np.stack(values, axis=-1)
