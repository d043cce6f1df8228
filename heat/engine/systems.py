"""Solvers for `(diag(inertia) + conductance) x = b`, the symmetric positive definite system of every implicit step.

A cylinder's is factorised. A box's would fill in too much, so conjugate gradients solve it.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, cg, splu

from heat.engine.grid import NodeLine
from heat.engine.refinement import TooFine
from heat.engine.volumes import Volumes

# A layer under this part of the shipment's size is a film. Across a foil, plain iteration was seen never to converge.
_FILM = 0.01
_MOST_ITERATIONS = 5000
# Up to here a box's factors take a tenth of a second.
_FACTORISED_NODES = 4000


class BandedSystem:
    """Factorised anew for each solve, which for a cylinder's narrow band is faster than a sparse factorisation."""

    def __init__(self, volumes: Volumes) -> None:
        matrix = sparse.csr_matrix(volumes.conductance)
        self._order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
        self._lower = sparse.tril(matrix[self._order][:, self._order], format="coo")
        self._bands = self._lower.row - self._lower.col

    def solve(self, inertia: np.ndarray, b: np.ndarray, moving: np.ndarray, reduction: float) -> np.ndarray:
        """The x that is zero except at the `moving` nodes, and solves their rows."""
        moving, lower = moving[self._order], self._lower
        band = np.zeros((self._bands.max() + 1, b.size), order="F")
        band[self._bands, lower.col] = lower.data * (moving[lower.row] & moving[lower.col])
        band[0] += np.where(moving, inertia[self._order], 1.0)
        x = np.empty(b.size)
        x[self._order] = solveh_banded(band, b[self._order] * moving, overwrite_ab=True, lower=True, check_finite=False)
        return x


def _merged_across_films(line: NodeLine) -> np.ndarray:
    """A number for each node, which those on one path across a film share."""
    widths = np.diff(line.nodes)
    stretch = np.append(0, np.cumsum(np.diff(line.regions) != 0))
    film = np.bincount(stretch, widths)[stretch] < _FILM * widths.sum()
    return np.append(0, np.cumsum(~film))


class IteratedSystem:
    """Preconditioned by the diagonal and, where there are films, by that of the nodes merged across them."""

    def __init__(self, volumes: Volumes) -> None:
        self._matrix = sparse.dia_array(volumes.conductance)
        self._diagonal = self._matrix.diagonal()
        lines = [_merged_across_films(line) for line in volumes.grid.lines]
        self._groups = None
        if any(line[-1] + 1 < line.size for line in lines):
            groups = reduce(lambda outer, line: np.add.outer(outer * line.size, line), lines).ravel()[volumes.free]
            self._groups = np.unique(groups, return_inverse=True)[1]
            links = sparse.triu(volumes.conductance, k=1, format="coo")
            inside = self._groups[links.row] == self._groups[links.col]
            self._inside = links.row[inside], links.col[inside], links.data[inside]

    def _preconditioner(self, diagonal: np.ndarray, moving: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        groups, alone = self._groups, moving / diagonal
        if groups is None:
            return lambda residual: alone * residual
        rows, columns, links = self._inside
        merged = np.bincount(groups, diagonal * moving)
        merged += 2 * np.bincount(groups[rows], links * (moving[rows] & moving[columns]), merged.size)
        together = np.divide(moving, merged[groups], out=np.zeros(moving.size), where=merged[groups] > 0)
        return lambda residual: alone * residual + together * np.bincount(groups, residual)[groups]

    def solve(self, inertia: np.ndarray, b: np.ndarray, moving: np.ndarray, reduction: float) -> np.ndarray:
        """As `BandedSystem.solve`, until the residual has shrunk by the factor `reduction`."""
        matrix, diagonal = self._matrix.copy(), self._diagonal + inertia
        matrix.data[matrix.offsets == 0] = diagonal
        kept = moving.astype(float)
        operator = LinearOperator(matrix.shape, lambda x: kept * (matrix @ x), dtype=float)
        helper = LinearOperator(matrix.shape, self._preconditioner(diagonal, moving), dtype=float)
        x, unfinished = cg(operator, b * kept, rtol=reduction, maxiter=_MOST_ITERATIONS, M=helper)
        if unfinished:
            raise TooFine("failed", ["the materials of this box differ too much in conductivity to be solved"])
        return x


def changing_system(volumes: Volumes) -> BandedSystem | IteratedSystem:
    """For steps that each have a matrix of their own."""
    planar = sorted(volumes.grid.shape)[0] == 2
    return IteratedSystem(volumes) if volumes.grid.is_box and not planar else BandedSystem(volumes)


def repeated_solver(volumes: Volumes, inertia: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """For many right sides (node, k) with one matrix."""
    matrix = sparse.csc_matrix(sparse.diags_array(inertia) + volumes.conductance)
    if not volumes.grid.is_box or inertia.size <= _FACTORISED_NODES:
        return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve

    # Successive fields of a decay are nearly combinations of earlier ones, so those are tried first: see Fischer,
    # "Projection techniques for iterative solution of Ax = b with successive right-hand sides".
    system, everywhere, basis = IteratedSystem(volumes), np.ones(inertia.size, bool), np.empty((0, inertia.size))

    def solve(b: np.ndarray) -> np.ndarray:
        nonlocal basis
        x = (basis @ b) @ basis
        residual, allowed = b - matrix @ x, 1e-9 * np.linalg.norm(b)
        if (left := np.linalg.norm(residual)) > 3 * allowed > 0:
            new = system.solve(inertia, residual, everywhere, float(allowed / left))
            x += new
            new -= (basis @ (matrix @ new)) @ basis
            basis = np.vstack([basis[-40:], new / np.sqrt(new @ (matrix @ new))])
        return x

    return lambda sides: np.column_stack([solve(b) for b in sides.T])
