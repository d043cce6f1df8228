"""The axisymmetric finite-volume heat balance, as a sparse CasADi function.

Each node owns the ring that reaches half way to its neighbours. Heat that leaves a ring through a face enters the next
one, so the scheme conserves energy by construction. Node (i, j) of the grid has the index i * len(z) + j.
"""

from __future__ import annotations

import casadi as ca
import numpy as np
from scipy import sparse

from heat.engine.grid import NodeGrid
from heat.inputs.shipment import Shipment


def _halves(inner: np.ndarray, outer: np.ndarray) -> sparse.csr_array:
    """The (node, cell) matrix that hands the inner part of each cell to one node and the outer part to the next."""
    return sparse.diags_array([inner, outer], offsets=[0, -1], shape=(inner.size + 1, inner.size)).tocsr()


def _constant(matrix: sparse.sparray) -> ca.DM:
    return ca.DM(sparse.csc_matrix(matrix))


class Volumes:
    """The discrete model `capacity * dT/dt = gain(T, ambient, power)` at the `free` nodes.

    The other nodes lie on a face held at the ambient temperature. `balance` gives `gain` and `inflow`, the heat that
    enters from outside, in watts. `power` is drawn evenly from the exposed faces of the contents.
    """

    def __init__(self, shipment: Shipment, grid: NodeGrid) -> None:
        self.grid = grid
        r, z = grid.r.nodes, grid.z.nodes
        middle, copies = (r[1:] + r[:-1]) / 2, 2 if grid.mirrored else 1
        self._rings = _halves(np.pi * (middle**2 - r[:-1] ** 2), np.pi * (r[1:] ** 2 - middle**2))
        self._slices = _halves(np.diff(z) / 2, np.diff(z) / 2) * copies

        materials = [shipment.contents, *(layer.material for layer in shipment.layers)]
        regions = np.maximum.outer(grid.r.regions, grid.z.regions)
        conductivity = np.array([material.conductivity for material in materials])[regions]
        self.capacity = self._integrate(np.array([material.capacity for material in materials])[regions])
        self.volume = self._integrate(np.ones(regions.shape))
        contents = self._integrate((regions == 0).astype(float))
        self.contents = np.flatnonzero(contents)
        self.shares = contents[self.contents] / contents.sum()
        self.centre = int(np.searchsorted(self.contents, np.argmin(abs(z))))

        radial = (2 * np.pi * middle / np.diff(r))[:, None] * (conductivity @ self._slices.T)
        axial = (self._rings @ conductivity) * copies / np.diff(z)
        surface, fixed, jacket = np.zeros((3, r.size * z.size))
        outside = self._faces(np.ones(r.size - 1), np.ones(z.size - 1))
        inside = self._faces(1.0 * (grid.r.regions == 0), 1.0 * (grid.z.regions == 0))
        for transfer, outer_area, inner_area in zip(shipment.faces, outside, inside, strict=True):
            if np.isinf(transfer):
                fixed += outer_area
            else:
                surface += transfer * outer_area
            jacket += inner_area * (transfer > 0)
        self.free = np.flatnonzero(fixed == 0)
        self.balance = self._balance(
            np.append(radial.ravel(), axial.ravel()), surface * (fixed == 0), jacket / (jacket.sum() or 1.0)
        )

        # The balance is linear, so its derivatives are all that an implicit step needs.
        inputs = self.balance.name_in()
        derivatives = ["jac:gain:T", "jac:gain:power", "jac:inflow:T"]
        conduction, cooling, loss = self.balance.factory("linear", inputs, derivatives)(0, 0, 0)
        self.conductance = -conduction.sparse()
        self.cooling = cooling.full().ravel()
        self.loss = -loss.full().ravel()

    def _integrate(self, per_cell: np.ndarray) -> np.ndarray:
        return (self._rings @ per_cell @ self._slices.T).ravel()

    def _faces(self, r_cells: np.ndarray, z_cells: np.ndarray) -> np.ndarray:
        """The area that each node has of the side, bottom and top of the cylinder made of the marked cells."""
        areas = np.zeros((3, *self.grid.shape))
        wall, levels = np.flatnonzero(r_cells)[-1] + 1, np.flatnonzero(z_cells)
        top = levels[-1] + 1
        areas[0, wall] = 2 * np.pi * self.grid.r.nodes[wall] * (self._slices @ z_cells)
        areas[1, :, top if self.grid.mirrored else levels[0]] = areas[2, :, top] = self._rings @ r_cells
        return areas.reshape(3, -1)

    def _balance(self, conductances: np.ndarray, surface: np.ndarray, jacket: np.ndarray) -> ca.Function:
        def differences(size: int) -> sparse.csr_array:
            return _halves(-np.ones(size - 1), np.ones(size - 1)).T

        rows, columns = self.grid.shape
        radial = sparse.kron(differences(rows), sparse.eye_array(columns), format="csr")
        axial = sparse.kron(sparse.eye_array(rows), differences(columns), format="csr")
        across_faces = _constant(sparse.vstack([radial, axial]))
        place = _constant(sparse.eye_array(rows * columns, format="csc")[:, self.free])
        held = ca.DM(np.isin(np.arange(rows * columns), self.free, invert=True).astype(float))

        unknown, ambient, power = ca.MX.sym("T", self.free.size), ca.MX.sym("ambient"), ca.MX.sym("power")
        field = place @ unknown + held * ambient
        conducted = -(across_faces.T @ (ca.DM(conductances) * (across_faces @ field)))
        convected = ca.DM(surface) * (ambient - field)
        gain = place.T @ (conducted + convected - ca.DM(jacket) * power)
        inflow = ca.sum1(convected) - ca.dot(held, conducted)
        return ca.Function(
            "balance", [unknown, ambient, power], [gain, inflow], ["T", "ambient", "power"], ["gain", "inflow"]
        )

    def measures(self, contents: np.ndarray) -> np.ndarray:
        """Centre, mean, warmest and coldest (..., 4) of temperatures (..., node of the contents)."""
        values = contents[..., self.centre], contents @ self.shares, contents.max(axis=-1), contents.min(axis=-1)
        return np.stack(values, axis=-1)
